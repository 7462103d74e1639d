// The chart beside the form: the curves as they were read or, once there are steps, as those treat them.

import { latestOnly } from "./api.js";
import { curvesChart } from "./curves-chart.js";
import { byId, fill } from "./dom.js";
import { choice, fixOptions } from "./options.js";
import { clearProblem, showProblem } from "./problems.js";

const PAUSE_IN_TYPING = 250;
const nextSignal = latestOnly();
let wavenumbers;
let source = null;
let chart = null;
let shown;
let timer;

export function setUpTreatment(pattern) {
  wavenumbers = new RegExp(pattern, "i");
}

/** `treat(options, signal)` asks the server for the same files' preview. Without a reading, there is no chart. */
export function showCurves(reading, treat) {
  source = reading && { reading, treat };
  shown = undefined;
  draw(reading);
  reflectTreatment();
}

function draw(preview) {
  const labels = () => {
    const x = choice("x_label") ?? preview.x_label ?? "";
    return { x, y: preview.sample.y_label ?? choice("y_label") ?? preview.y_label, falling: wavenumbers.test(x) };
  };
  chart = preview && curvesChart(preview, labels);
  fill(byId("curves-chart"), chart?.element).classList.remove("stale");
}

export function reflectTreatment() {
  chart?.redraw();
  // Without steps the chart greys out what is left out, and so keeps it within reach of a click.
  const names = source && choice("preprocess") ? ["preprocess", "x_range", "exclude"] : [];
  const options = Object.fromEntries(names.map((name) => [name, choice(name)]).filter(([, value]) => value));
  if (JSON.stringify(options) === shown) return;
  const [signal, isNew] = [nextSignal(), shown === undefined];
  shown = JSON.stringify(options);
  clearTimeout(timer);
  clearProblem(byId("treatment-error"));
  if (!options.preprocess) return isNew || draw(source?.reading);
  byId("curves-chart").classList.add("stale");
  timer = setTimeout(() => source.treat(options, signal).then(draw, refused), PAUSE_IN_TYPING);
}

function refused(problem) {
  draw(source.reading);
  showProblem(byId("treatment-error"), problem, { focus: false, atFields: () => false, onFix: (fix) => {
    fixOptions(fix.options);
    byId("options").dispatchEvent(new Event("input", { bubbles: true }));
  } });
}
