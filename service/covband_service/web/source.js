// The file: choosing it, seeing how it was read, and correcting that.

import { Problem, call, formFields, latestOnly, multipart } from "./api.js";
import { curvesChart } from "./curves-chart.js";
import { button, byId, fill, html, prose, save } from "./dom.js";
import { ifReadable, readFields, schemaField } from "./fields.js";
import { bytes } from "./format.js";
import { offerCurves } from "./picker.js";
import { clearProblem, showProblem } from "./problems.js";
import { describeReading } from "./reading.js";
import { schemaOf } from "./schema.js";

const nextSignal = latestOnly();
let schema = { properties: {} };
let fields = {};
let file = null;
let isExample = false;
let chart = null;
let onNewFile;

export const chosenFile = () => file;
export const readSettings = () => readFields(fields);
export const redrawCurves = () => chart?.redraw();

export function setUpSource(openapi, examples, newFileListener) {
  schema = schemaOf(openapi, "ReadOptions");
  onNewFile = newFileListener;
  fill(byId("read-help"), prose(schema.description));
  fill(byId("examples"), examples.map(({ title, description, path }) =>
    button(title, () => choose(() => exampleFile(path), true), { title: description })));

  byId("file").addEventListener("change", ({ target }) => {
    const [picked] = target.files;
    if (picked) choose((signal) => snapshot(picked, signal));
    target.value = ""; // or choosing the same file after editing it would do nothing
  });
  byId("read-form").addEventListener("change", () => preview());
  byId("read-form").addEventListener("submit", (event) => event.preventDefault());
  for (const type of ["dragover", "dragleave", "drop"]) document.addEventListener(type, onDrag);
}

function onDrag(event) {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  byId("drop").classList.toggle("over", event.type === "dragover");
  if (event.type !== "drop") return;
  const [dropped, ...others] = event.dataTransfer.files;
  choose((signal) => {
    if (others.length) throw new Problem({ detail: "Drop one file that holds all the curves, not several files." });
    return snapshot(dropped, signal);
  });
  byId("source").scrollIntoView({ block: "nearest" });
}

async function exampleFile(path) {
  return new File([await call(path, { asFile: true })], path.split("/").pop());
}

/** A copy, so that what is analysed is what was shown, even if the file changes on disk. */
async function snapshot(picked, signal) {
  // A browser reports a refusal in mid-upload as a lost connection, so the size is checked here.
  const limits = await call("v1/limits", { signal }).catch(() => null);
  if (limits && picked.size > limits.max_body_bytes) {
    const most = bytes(limits.max_body_bytes);
    throw new Problem({ detail: `The file has ${bytes(picked.size)}, and this server takes at most ${most}.` });
  }
  try {
    return new File([await picked.arrayBuffer()], picked.name);
  } catch {
    throw new Problem({ detail: "The browser could not read that. Choose a file, not a folder." });
  }
}

async function choose(obtain, example = false) {
  const signal = nextSignal();
  let obtained = null;
  let problem = null;
  try {
    obtained = await obtain(signal);
  } catch (error) {
    problem = error;
  }
  if (signal.aborted) return;
  [file, isExample] = [obtained, example];
  fields = Object.fromEntries(Object.entries(schema.properties).map(([name, property]) =>
    [name, schemaField(`/read/${name}`, property)]));
  fill(byId("read-form"), Object.values(fields).map(({ element }) => element));
  fill(byId("file-name"), file ? html("bdi", {}, file.name) : "Drop a file here, or choose one");
  fill(byId("file-hint"), file && `${bytes(file.size)}. Drop or choose another file.`);
  byId("corrections").hidden = !file;
  byId("read-details").open = false;
  show(null);
  offerCurves([]);
  onNewFile();
  if (problem) showProblem(byId("read-error"), problem);
  else await preview({ focus: true });
}

export async function preview({ focus = false } = {}) {
  if (!file) return;
  const signal = nextSignal();
  const changed = Object.keys(ifReadable(readSettings) ?? {}).length;
  fill(byId("read-count"), changed > 0 && `${changed} set`);
  clearProblem(byId("read-error"));
  clearProblem(byId("submit-error"));
  fill(byId("read-status"), "Reading the file…");
  try {
    const body = multipart(file, formFields({ read: readSettings() }));
    const reading = await call("v1/files/preview", { method: "POST", body, signal });
    show(reading);
    offerCurves(reading.curve_ids);
  } catch (problem) {
    show(null);
    showProblem(byId("read-error"), problem, { focus });
  }
}

function show(reading) {
  chart = reading && curvesChart(reading);
  fill(byId("curves-chart"), chart?.element);
  fill(byId("read-status"));
  const download = isExample && button("Download this example", () => save(file, file.name), { class: "link" });
  fill(byId("reading"), reading && [describeReading(reading), download]);
  byId("no-curves").hidden = Boolean(file);
  if (!reading) return;
  fill(byId("read-sheet-choices"), reading.sheets.map((value) => html("option", { value })));
}
