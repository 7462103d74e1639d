// The chart beside the form: the curves as they were read or, once there are steps, as those treat them.

import { latestOnly } from "./api.js";
import { curvesChart } from "./curves-chart.js";
import { announceInput, byId, fill, html } from "./dom.js";
import { choice, fixOptions } from "./options.js";
import { excluded } from "./picker.js";
import { clearProblem, showProblem } from "./problems.js";

const PAUSE_IN_TYPING = 250;
const nextSignal = latestOnly();
let wavenumbers;
let source = null;
let chart = null;
let drawn;
let channel = 0;
let shown;
let timer;
// Every curve that has been seen under these steps. A preview lacks those that are left out, and they must stay in view.
let seen = {};

export function setUpTreatment(pattern) {
  wavenumbers = new RegExp(pattern, "i");
}

/** `treat(options, channel, signal)` asks the server for the same files' preview. Without a reading, there is no chart. */
export function showCurves(reading, treat) {
  const labels = () => {
    const x = choice("x_label") ?? reading.x_label ?? "";
    return { x, y: drawn.sample.y_label ?? choice("y_label") ?? reading.y_label, falling: wavenumbers.test(x) };
  };
  const onchange = ({ target }) => {
    channel = target.selectedIndex;
    reflectTreatment();
  };
  [source, chart] = [reading && { reading, treat }, reading && curvesChart(reading, labels)];
  [shown, seen, channel] = [undefined, {}, 0];
  fill(byId("channel-menu"), reading?.channels.length > 1 && html("div", { class: "menu" }, html("label", { for: "channel" }, "Channel shown"),
    html("select", { id: "channel", onchange }, reading.channels.map((name) => html("option", {}, name)))));
  fill(byId("curves-chart"), chart?.element);
  draw(reading);
  reflectTreatment();
}

function draw(preview) {
  drawn = preview;
  chart?.show(preview);
  byId("curves-chart").classList.remove("stale");
}

export function reflectTreatment() {
  chart?.redraw();
  // Without steps the chart itself greys out what is left out.
  const names = source && choice("preprocess") ? ["preprocess", "x_range", "exclude"] : [];
  const options = Object.fromEntries(names.map((name) => [name, choice(name)]).filter(([, value]) => value));
  if (JSON.stringify([options, channel]) === shown) return;
  const signal = nextSignal();
  shown = JSON.stringify([options, channel]);
  clearTimeout(timer);
  clearProblem(byId("treatment-error"));
  if (!options.preprocess && channel === 0) return draw(source?.reading);
  byId("curves-chart").classList.add("stale");
  timer = setTimeout(() => treated(options, signal).then(draw, refused), PAUSE_IN_TYPING);
}

async function treated({ exclude, ...steps }, signal) {
  const key = JSON.stringify([steps, channel]);
  const learn = ({ sample: { x, curve_ids: ids, curves, groups } }) => {
    if (seen.key !== key || seen.points !== x.length) seen = { key, points: x.length, curves: new Map() };
    ids.forEach((id, at) => seen.curves.set(id, { values: curves[at], group: groups?.[at] }));
  };
  // A curve may have been left out because the steps cannot treat it. Then it is not drawn.
  if (exclude && seen.key !== key) await source.treat(steps, channel, signal).then(learn, () => {});
  const preview = await source.treat({ ...steps, exclude }, channel, signal);
  learn(preview);
  const kept = new Set(preview.sample.curve_ids);
  const ids = [...seen.curves.keys()].filter((id) => kept.has(id) || excluded.has(id));
  const each = (field) => ids.map((id) => seen.curves.get(id)[field]);
  return { ...preview, sample: { ...preview.sample, curve_ids: ids, curves: each("values"), groups: each("group") } };
}

function refused(problem) {
  draw(source.reading);
  showProblem(byId("treatment-error"), problem, { focus: false, atFields: () => false, onFix: (fix) => {
    fixOptions(fix.options);
    announceInput(byId("options"));
  } });
}
