// The files: choosing them, seeing how they were read, and correcting that.

import { call, formFields, latestOnly, multipart } from "./api.js";
import { curvesChart } from "./curves-chart.js";
import { button, byId, fill, html, save } from "./dom.js";
import { ifReadable, readFields, schemaField, suggest, writeFields } from "./fields.js";
import { batchName, chosen, dropped, snapshot, totalSize } from "./files.js";
import { bytes, counted } from "./format.js";
import { offer, offers } from "./offers.js";
import { offerGroups } from "./options.js";
import { offerCurves } from "./picker.js";
import { clearProblem, showProblem } from "./problems.js";
import { describeReading } from "./reading.js";
import { schemaOf } from "./schema.js";
import { learnOptions, plain } from "./words.js";

const nextSignal = latestOnly();
let schema = { properties: {} };
let fields = {};
let files = [];
let subjects;
let isExample = false;
let chart = null;
let onNewFiles;
const invitation = byId("file-name").textContent;

export const chosenFiles = () => files;
export const chosenSubjects = () => subjects;
export const readSettings = () => readFields(fields);
export const redrawCurves = () => chart?.redraw();

export function setUpSource(openapi, examples, newFilesListener) {
  schema = schemaOf(openapi, "ReadOptions");
  learnOptions(schema);
  onNewFiles = newFilesListener;
  fill(byId("read-help"), plain(schema.description));
  fill(byId("examples"), examples.map(({ title, description, path, read }) =>
    button(title, () => choose(() => exampleFiles(path), read), { title: description })));

  for (const input of [byId("file"), byId("folder")]) {
    input.addEventListener("change", () => {
      const picked = chosen(input);
      if (picked.length) choose((signal) => snapshot(picked, signal));
      input.value = ""; // or choosing the same file after editing it would do nothing
    });
  }
  byId("choose-folder").addEventListener("click", () => byId("folder").click());
  byId("read-form").addEventListener("change", () => preview());
  byId("read-form").addEventListener("submit", (event) => event.preventDefault());
  for (const type of ["dragover", "dragleave", "drop"]) document.addEventListener(type, onDrag);
}

function onDrag(event) {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  byId("drop").classList.toggle("over", event.type === "dragover");
  if (event.type !== "drop") return;
  const pending = dropped(event.dataTransfer);
  choose((signal) => snapshot(pending, signal));
  byId("source").scrollIntoView({ block: "nearest" });
}

async function exampleFiles(path) {
  return [new File([await call(path, { asFile: true })], path.split("/").pop())];
}

/** An example comes with its own read options. */
async function choose(obtain, exampleSettings) {
  const signal = nextSignal();
  let obtained = [];
  let problem = null;
  try {
    obtained = await obtain(signal);
  } catch (error) {
    problem = error;
  }
  if (signal.aborted) return;
  [files, subjects, isExample] = [obtained, undefined, Boolean(exampleSettings)];
  fields = Object.fromEntries(Object.entries(schema.properties).map(([name, property]) =>
    [name, schemaField(`/read/${name}`, property)]));
  writeFields(fields, exampleSettings ?? {});
  fill(byId("read-form"), Object.values(fields).map(({ element }) => element));
  const count = batchName(files).endsWith(" files") || files.length === 1 ? "" : `${counted(files.length, "file")}, `;
  fill(byId("file-name"), files.length ? html("bdi", {}, batchName(files)) : invitation);
  fill(byId("file-hint"), files.length > 0 && `${count}${bytes(totalSize(files))}. Drop or choose others.`);
  byId("corrections").hidden = files.length === 0;
  byId("read-details").open = false;
  show(null);
  offerCurves([]);
  onNewFiles();
  if (problem) showProblem(byId("read-error"), problem);
  else await preview({ focus: true });
}

/** Takes what a fix says of reading and of subjects. Resolves to whether the files can then be read. */
export function changeSource(fix) {
  subjects = fix.subjects ?? subjects;
  writeFields(fields, fix.read);
  return preview({ focus: true });
}

export async function preview({ focus = false } = {}) {
  if (files.length === 0) return false;
  const signal = nextSignal();
  const changed = Object.keys(ifReadable(readSettings) ?? {}).length;
  fill(byId("read-count"), changed > 0 && `${changed} set`);
  clearProblem(byId("read-error"));
  clearProblem(byId("submit-error"));
  fill(byId("read-status"), "Reading…");
  try {
    const body = multipart(files, formFields({ read: readSettings() }));
    const reading = await call("v1/files/preview", { method: "POST", body, signal });
    show(reading);
    offerCurves(reading.curve_ids);
    return true;
  } catch (problem) {
    show(null);
    showProblem(byId("read-error"), problem, { focus, onFix: changeSource });
    return false;
  }
}

function show(reading) {
  chart = reading && curvesChart(reading);
  fill(byId("curves-chart"), chart?.element);
  fill(byId("read-status"));
  const download = isExample && button("Download this example", () => save(files[0], files[0].name), { class: "link" });
  fill(byId("reading"), reading && [describeReading(reading), download]);
  showOffers(reading);
  offerGroups([...new Set(reading?.groups ?? [])]);
  byId("no-curves").hidden = files.length > 0;
  if (!reading) return;
  suggest(fields.sheet, reading.sheets);
  for (const field of [fields.subject_column, fields.group_column]) suggest(field, reading.label_columns);
}

function showOffers(reading) {
  const [taken, focused] = [subjects, byId("offers").querySelector(":focus")?.id];
  fill(byId("offers"),
    offers(reading, ifReadable(readSettings) ?? {}, (read) => changeSource({ read })),
    taken && offer("offer-subjects", `The curves are repeats of ${counted(new Set(taken).size, "subject")}, told by their names`,
      true, ({ target }) => (subjects = target.checked ? taken : undefined)));
  if (focused) byId(focused)?.focus();
}
