// The files: choosing them, seeing how they were read, and correcting that.

import { call, formFields, latestOnly, multipart } from "./api.js";
import { CAN_BE_MARKED, showCorner } from "./corner.js";
import { button, byId, copy, fill, html, save } from "./dom.js";
import { keepFiles, keptFiles } from "./draft.js";
import { ifReadable, readFields, schemaField, suggest, writeFields } from "./fields.js";
import { batchName, chosen, dropped, isSavedReference, snapshot, totalSize } from "./files.js";
import { bytes, counted, learnOptions, percent, plain } from "./format.js";
import { offerChannels, offerGroups } from "./options.js";
import { excluded, offerCurves, setExcluded } from "./picker.js";
import { clearProblem, showProblem } from "./problems.js";
import { describeReading, offer, offers } from "./reading.js";
import { schemaOf } from "./schema.js";
import { showCurves } from "./treatment.js";

const [nextSignal, nextCorner] = [latestOnly(), latestOnly()];
const [invitation, formats] = [byId("file-name").textContent, byId("file-hint").textContent];
let schema;
let examples;
let listeners;
let ask;
let reference;
let fields = {};
let files = [];
let subjects;
let reading = null;
let isExample = false;
let filesKey;
// The column that named the batches, while a question is shown that has no use for it.
let groupColumn;
// The batch while a sample's form is shown, and the other way round.
let other = { files: [] };
// How a job's file was read, until a file of that name is chosen: {name, read, leftOut}.
let awaited = null;

export const chosenFiles = () => files;
export const sourceChoices = () => ({ read: readFields(fields), subjects });
/** Null while the files are unread. */
export const groupCount = () => reading && Math.max(1, new Set(reading.groups).size);

const settings = () => ifReadable(() => readFields(fields)) ?? {};
const noSettings = () => Object.fromEntries(Object.keys(fields).map((name) => [name, undefined]));
const send = (path, values, signal, onUpload) => call(path, { method: "POST", body: multipart(files, formFields(values)), signal, onUpload });
const held = () => ({ files, filesKey, read: settings(), subjects, isExample, groupColumn, leftOut: [...excluded] });

/** All that was chosen, for `restoreFiles` after a reload. The files themselves are kept apart. */
export const sourceState = () => ({ ask, awaited, both: [held(), other].map((each) => ({ ...each, files: undefined })) });

export async function restoreFiles(state) {
  const [shown, hidden] = await Promise.all(state.both.map(async (each) => {
    const kept = await keptFiles(each.filesKey);
    return kept.length > 0 ? { ...each, files: kept } : { files: [] };
  }));
  [ask, awaited, other] = [state.ask, state.awaited, hidden];
  hold(shown);
}

/** Returns whether the files that are held are that file. */
export function awaitFile(wanted) {
  awaited = wanted;
  const marks = marksFor(files);
  if (!marks && reading) offerChannels(reading.channels);
  if (!marks) return false;
  hold({ ...held(), ...marks });
  preview();
  return true;
}

function marksFor(obtained) {
  if (!obtained.some(({ name }) => [name, name.split("/").pop()].includes(awaited?.name))) return null;
  const { read, leftOut } = awaited;
  awaited = null;
  return { read, leftOut };
}

/** `given` holds the listeners `beforeDrop` and `onNewFiles`. */
export function setUpSource(openapi, allExamples, given) {
  [schema, examples, listeners] = [schemaOf(openapi, "ReadOptions"), allExamples, given];
  learnOptions(schema);
  fill(byId("read-help"), plain(schema.description));
  for (const input of [byId("file"), byId("folder")]) {
    input.addEventListener("change", () => {
      const picked = chosen(input);
      listeners.beforeDrop();
      if (picked.length) choose((signal) => snapshot(picked, signal, showCount));
      input.value = ""; // or choosing the same file after editing it would do nothing
    });
  }
  byId("choose-folder").addEventListener("click", () => byId("folder").click());
  byId("read-form").addEventListener("change", () => preview());
  byId("read-form").addEventListener("submit", (event) => event.preventDefault());
  byId("cells").addEventListener("toggle", () => byId("corner").dataset.read !== JSON.stringify(settings()) && loadCorner());
  byId("copy-read").addEventListener("click", ({ target }) => copy(byId("read-json").textContent, target));
  byId("clear-read").addEventListener("click", () => {
    byId("cells").firstElementChild.focus();
    changeSource({ read: noSettings() });
  });
  for (const type of ["dragover", "dragleave", "drop"]) document.addEventListener(type, onDrag);
}

/** A batch stays from one question to the next. A new sample is something else, so each waits while the other is shown. */
export function showSource(wanted, wantedReference) {
  const [before, isOtherReference] = [ask, wantedReference !== reference];
  const isUnread = !reading && !byId("read-error").hasChildNodes();
  [ask, reference] = [wanted, wantedReference];
  if (byId("examples").dataset.ask !== ask) {
    fill(byId("examples"), examples.filter(({ question }) => question === ask).map(({ title, description, path, read }) =>
      button(title, () => choose(() => exampleFiles(path), read), { title: description }))).dataset.ask = ask;
  }
  // Each reference reads a sample by its own plan.
  if (ask === before) return void ((isOtherReference || isUnread) && preview());
  if (before === "differ") {
    groupColumn = settings().group_column;
    writeFields(fields, { group_column: undefined });
  }
  const isSwapped = before && [before, ask].includes("check");
  if (isSwapped || !before) {
    const next = other;
    other = before ? held() : other;
    hold(next);
  }
  if (ask === "differ" && groupColumn !== undefined) writeFields(fields, { group_column: groupColumn });
  const isAsRead = reading && !([before, ask].includes("differ") && groupColumn !== undefined);
  if (!isAsRead) preview().then((isRead) => isRead && takeSuggestedGroups());
  else if (!takeSuggestedGroups()) showOffers();
}

export const forgetFiles = () => replaceFiles({ files: [] });

function replaceFiles(next) {
  hold({ ...next, filesKey: keepFiles(next.files, filesKey) });
  listeners.onNewFiles();
}

/** Whoever asks whether batches differ wants the column that seems to name them. */
function takeSuggestedGroups() {
  const column = ask === "differ" && !reading?.groups && reading?.suggested_group_column;
  return column && changeSource({ read: { group_column: column } });
}

async function fixReading(fix) {
  if (await changeSource(fix)) await takeSuggestedGroups();
}

function onDrag(event) {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  byId("drop").classList.toggle("over", event.type === "dragover");
  if (event.type !== "drop") return;
  const pending = dropped(event.dataTransfer);
  listeners.beforeDrop();
  choose((signal) => snapshot(pending, signal, showCount));
  byId("source").scrollIntoView({ block: "nearest" });
}

async function exampleFiles(path) {
  return [new File([await call(path, { asFile: true })], path.split("/").pop())];
}

/** An example comes with its own read options. */
async function choose(obtain, exampleSettings) {
  const signal = nextSignal();
  let problem = null;
  showBusy("Opening…");
  const obtained = await obtain(signal).catch((error) => ((problem = error), []));
  if (signal.aborted) return;
  replaceFiles({ files: obtained, read: exampleSettings, isExample: Boolean(exampleSettings), ...marksFor(obtained) });
  if (problem) showProblem(byId("read-error"), problem);
  else if (await preview({ focus: true })) await takeSuggestedGroups();
}

const showCount = (count) => showBusy(`Opening ${counted(count, "file")}…`);

/** In the place where the files were dropped. Without a text, that describes the files again. */
function showBusy(text) {
  const count = files.length > 1 ? `${counted(files.length, "file")}, ` : "";
  fill(byId("file-hint"), text ?? (files.length > 0 ? `${count}${bytes(totalSize(files))}. Drop or choose others.` : formats));
  byId("file-progress").hidden = !text;
}

/** Takes what `held` gave, of which only `files` is needed. */
function hold(next) {
  nextSignal();
  ({ files, filesKey, subjects, isExample, groupColumn } = next);
  fields = Object.fromEntries(Object.entries(schema.properties).map(([name, property]) =>
    [name, schemaField(`/read/${name}`, property)]));
  writeFields(fields, next.read ?? {});
  fill(byId("read-form"), Object.values(fields).map(({ element }) => element));
  fill(byId("file-name"), files.length ? html("bdi", {}, batchName(files)) : invitation);
  for (const id of ["corrections", "cells"]) byId(id).hidden = files.length === 0 || isSavedReference(files);
  for (const id of ["read-details", "cells"]) byId(id).open = false;
  nextCorner();
  showCorner(null);
  clearProblem(byId("read-error"));
  showSettings();
  show(null);
  offerCurves([]);
  setExcluded(next.leftOut ?? [], true);
}

/** Takes what a fix says of reading and of subjects. Resolves to whether the files can then be read. */
export function changeSource(fix, { focus = true } = {}) {
  subjects = fix.subjects ?? subjects;
  writeFields(fields, fix.read);
  return preview({ focus });
}

/** Takes what `sourceChoices` gave. */
export async function restoreSource(choices) {
  const isAsItWas = JSON.stringify(choices) === JSON.stringify({ read: settings(), subjects });
  subjects = choices.subjects;
  if (!isAsItWas) await changeSource({ read: { ...noSettings(), ...choices.read } });
}

function showSettings() {
  const changed = Object.keys(settings()).length;
  fill(byId("read-count"), changed > 0 && `${changed} set`);
  fill(byId("read-json"), JSON.stringify(settings()));
  byId("read-options").hidden = changed === 0;
}

export async function preview({ focus = false } = {}) {
  if (files.length === 0 || (ask === "check" && !reference)) return false;
  if (isSavedReference(files)) {
    const elsewhere = ["To store it, drop it under ", html("a", { href: "#ask=reference" }, "Make a new reference"), "."];
    fill(byId("read-status"), "This is a saved reference. ", ask === "reference" ? "It will be stored as it is." : elsewhere);
    return false;
  }
  const signal = nextSignal();
  reading = null;
  showSettings();
  for (const box of ["read-error", "submit-error"]) clearProblem(byId(box));
  fill(byId("read-status"), "Reading…");
  const sent = (share) => showBusy(share < 1 ? `Sending ${percent(share.toFixed(2))}` : `Reading ${counted(files.length, "file")}…`);
  sent(0);
  try {
    const { read } = sourceChoices();
    const path = ask === "check" ? `web/references/${encodeURIComponent(reference)}/sample` : "web/preview";
    show(await send(path, { read }, signal, sent), (options, channel, own) => send(`${path}?channel=${channel}`, { read, options }, own));
    offerCurves([...reading.curve_ids, ...(ask === "check" ? reading.unread_samples : [])]);
    loadCorner();
    return true;
  } catch (problem) {
    show(null);
    const wasTyped = problem.code?.startsWith("invalid_") ?? true;
    const isTable = await loadCorner({ open: problem.status === 422 && !wasTyped });
    const atFields = (pointer) => wasTyped || !isTable || !CAN_BE_MARKED.includes(pointer.split("/")[2]);
    if (!signal.aborted) showProblem(byId("read-error"), problem, { focus, atFields, onFix: fixReading });
    return false;
  }
}

/** The files are sent again for this, so only while it is in view. Resolves to whether there are cells to show. */
async function loadCorner({ open = false } = {}) {
  if (!open && !byId("cells").open) return false;
  const key = JSON.stringify(settings());
  const { corner } = await send("web/corner", { read: { ...(ask === "check" && reading?.options), ...settings() } }, nextCorner()).catch(() => ({}));
  if (corner === undefined) return false;
  if (corner) byId("cells").open = true;
  showCorner(corner, settings(), (read) => changeSource({ read }, { focus: false }));
  byId("corner").dataset.read = key;
  return Boolean(corner);
}

function show(found, treat) {
  reading = found;
  showBusy(null);
  showCurves(reading, treat);
  fill(byId("read-status"));
  const download = isExample && button("Download this example", () => save(files[0], files[0].name), { class: "link" });
  fill(byId("reading"), reading && [describeReading(reading, changeSource), download]);
  showOffers();
  offerGroups([...new Set(reading?.groups ?? [])]);
  byId("no-curves").hidden = files.length > 0 || ask === "check";
  if (!reading) return;
  if (ask !== "check") offerChannels(reading.channels);
  suggest(fields.sheet, reading.sheets);
  for (const field of [fields.subject_column, fields.group_column]) suggest(field, reading.label_columns);
}

function showOffers() {
  const [taken, focused] = [subjects, byId("offers").querySelector(":focus")?.id];
  fill(byId("offers"),
    offers(ask, reading, settings(), (read) => changeSource({ read })),
    taken && offer("offer-subjects", "Each curve is a subject of its own",
      true, ({ target }) => (subjects = target.checked ? taken : undefined)));
  if (focused) byId(focused)?.focus();
}
