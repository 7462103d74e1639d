// A form's choices. Every option in the schema gets a field, and the question says which stand in the open.

import { announceInput, button, byId, fill, html } from "./dom.js";
import { convertingField, ifReadable, readFields, schemaField, suggest, writeFields } from "./fields.js";
import { TIME_ZONE, learnOptions, time, titleOf } from "./format.js";
import { pairsField, stepsField, testsField } from "./list-fields.js";
import { excludeField } from "./picker.js";
import { QUESTIONS } from "./questions.js";
import { schemaOf } from "./schema.js";

const BLANKS = {
  reference: "the first group", margin: "none", mean_margin: "none", block_length: "none", align: "no",
  x_exclude: "none, or as in 1350 to 1450", keep: "all but the far ones", good: "all",
  label: "the file's name", x_label: "as in the file", y_label: "as in the file", reference_id: "none", extends: "none",
};
const BESIDE_THE_OPTIONS = ["label", "x_label", "y_label", "measured_at", "metadata", "extends", "reference_id"];
const ABOUT_ONE_BATCH = ["label", "metadata", "x_label", "y_label", "measured_at", "x_range", "x_exclude", "domain", "max_lag", "mean_margin", "keep", "good"];
// With more, the pairs are too many to be of use unasked.
const MOST_CHANNELS_CROSSED = 5;
const SETTLED_BY_A_REFERENCE = ["preprocess", "reference"];

// The forms share their fields, so that a batch keeps its treatment from one question to the next.
const fields = {};
const namesByQuestion = {};
let ask = null;
let setByFixes = [];
let channels = [];
// What was typed since the last job was sent is meant for the next file.
const typed = new Set();
// The labels of a batch while a sample's form is shown, and the other way round.
let [otherLabels, otherTyped] = [{}, []];

const advanced = () => namesByQuestion[ask].filter((name) => !QUESTIONS[ask].open.includes(name) && fields[name].element);
const isCrossed = () => ask === "vary" && channels.length > 1 && channels.length <= MOST_CHANNELS_CROSSED;
const usual = (name) => (name === "include" && isCrossed() ? [...QUESTIONS[ask].usual.include, "cross"] : QUESTIONS[ask]?.usual?.[name]);
const crossBox = () => fields.include.element.querySelector("[value=cross]");
const valuesOf = (names) => Object.fromEntries(names.map((name) => [name, ifReadable(fields[name].read) ?? null]));
const isChanged = (name) => JSON.stringify(ifReadable(fields[name].read)) !== JSON.stringify(usual(name));
const inUse = (name) => namesByQuestion[ask]?.includes(name) && !fields[name].element?.hidden;

/** A choice may be written before the references are listed, and then waits for them. */
function referenceField(pointer, { description }, blank) {
  const field = schemaField(pointer, { description, enum: [] }, blank);
  const select = field.element.querySelector("select");
  const write = (id) => {
    if (id && ![...select.options].some(({ value }) => value === id)) select.append(html("option", { value: id }, id));
    field.write(id);
  };
  return { ...field, write };
}

/** A comma parts two entries only before another name, since a value may hold one. */
function readMetadata(text, fault) {
  const entries = text.split(/;|,(?=[^,;=]+=)/).filter((entry) => entry.trim()).map((entry) => entry.match(/^\s*([^=]*[^=\s])\s*=\s*(.*?)\s*$/)?.slice(1));
  if (entries.includes(undefined)) throw fault("Write each as name=value, with semicolons between them.");
  if (new Set(entries.map(([name]) => name)).size < entries.length) throw fault("Give each name once.");
  return Object.fromEntries(entries);
}

export function buildOptions(openapi, families) {
  const special = {
    tests: (pointer, schema) => testsField(pointer, schema, families),
    preprocess: stepsField,
    exclude: excludeField,
    pairs: pairsField,
    reference_id: referenceField,
    extends: referenceField,
    measured_at: (pointer) => convertingField(pointer, { description: `In ${TIME_ZONE}. By default, now.` }, { type: "datetime-local" },
      (text) => new Date(text).toISOString(), (iso) => time(iso).replace(" ", "T")),
    metadata: (pointer, schema) => convertingField(pointer, schema, { placeholder: "as in lot=4711; instrument=NIR 2" },
      readMetadata, (values) => Object.entries(values).map((pair) => pair.join("=")).join("; ")),
  };
  for (const [key, { request, without = [] }] of Object.entries(QUESTIONS)) {
    const { options, ...others } = schemaOf(openapi, request).properties;
    learnOptions(options);
    const own = [
      ...BESIDE_THE_OPTIONS.filter((name) => name in others).map((name) => [name, `/${name}`, others[name]]),
      ...Object.entries(options.properties).map(([name, schema]) => [name, `/options/${name}`, schema]),
    ];
    for (const [name, pointer, schema] of own) fields[name] ??= (special[name] ?? schemaField)(pointer, schema, BLANKS[name]);
    namesByQuestion[key] = own.map(([name]) => name).filter((name) => !without.includes(name));
  }
  for (const [name, { element }] of Object.entries(fields)) {
    element?.addEventListener("input", ({ target }) => target.matches("input, select") && typed.add(name));
  }
  fields.pairs.element.addEventListener("input", () => (crossBox().checked ||= Boolean(fields.pairs.read())));
  offerReferences([]);
}

/** All that the fields hold, for `restoreOptions` after a reload. */
export const optionsState = () => ({ ask, channels, otherLabels, otherTyped, setByFixes, typed: [...typed], values: valuesOf(Object.keys(fields).filter((name) => name !== "exclude")) });

export function restoreOptions(state) {
  showOptions(state.ask);
  offerChannels(state.channels);
  ({ otherLabels, otherTyped, setByFixes } = state);
  for (const name of state.typed) typed.add(name);
  writeFields(fields, Object.fromEntries(Object.entries(state.values).filter(([name]) => name in fields)));
}

export function showOptions(wanted) {
  if (wanted === ask) return;
  const untouched = Object.keys({ ...QUESTIONS[ask]?.usual, ...QUESTIONS[wanted].usual }).filter((name) => !isChanged(name));
  // A new sample is not the batch, and must not take its name.
  if (ask && [ask, wanted].includes("check")) {
    const labels = valuesOf(BESIDE_THE_OPTIONS);
    for (const name of BESIDE_THE_OPTIONS) fields[name].write(otherLabels[name] ?? undefined);
    const typedHere = BESIDE_THE_OPTIONS.filter((name) => typed.delete(name));
    for (const name of otherTyped) typed.add(name);
    [otherLabels, otherTyped] = [labels, typedHere];
  }
  ask = wanted;
  for (const name of untouched) fields[name].write(usual(name));
  fill(byId("basic-options"), QUESTIONS[ask].open.map((name) => fields[name].element));
  fill(byId("advanced-options"), advanced().map((name) => fields[name].element));
}

export function readChoices() {
  const values = Object.entries(readFields(Object.fromEntries(Object.entries(fields).filter(([name]) => inUse(name)))));
  const those = (beside) => Object.fromEntries(values.filter(([name]) => BESIDE_THE_OPTIONS.includes(name) === beside));
  return { options: those(false), labels: those(true) };
}

/** Takes what `readChoices` gave, or null for the defaults. */
export function writeChoices(choices) {
  const values = { ...choices?.options, ...choices?.labels };
  for (const name of namesByQuestion[ask]) fields[name].write(choices ? values[name] ?? undefined : usual(name));
  showNote();
}

/** A job's settings stand as if they had been typed, so the next file keeps them. */
export function typeChoices(choices, jobChannels) {
  offerChannels(jobChannels);
  writeChoices(choices);
  for (const name of namesByQuestion[ask]) typed.add(name);
}

export const showNote = (...content) => fill(byId("options-note"), content);

/** The cross-covariance is refused without channels, so it follows the file. */
export function offerChannels(names) {
  if (JSON.stringify(names) === JSON.stringify(channels)) return;
  channels = names;
  fields.pairs.offer(names);
  crossBox().checked = isCrossed() || Boolean(fields.pairs.read());
  announceInput(byId("options"));
}

/** One choice, or null if this form lacks it or it cannot be read. */
export const choice = (name) => (inUse(name) ? ifReadable(fields[name].read) ?? null : null);

export const offerGroups = (names) => suggest(fields.reference, names);

export function offerReferences(references, extended) {
  for (const { element, read, write } of [fields.reference_id, fields.extends]) {
    const [select, chosen] = [element.querySelector("select"), read()];
    fill(select, select.firstChild, references.map(({ id, name }) => html("option", { value: id }, name)));
    write(references.some(({ id }) => id === chosen) ? chosen : undefined);
    element.hidden = references.length === 0;
  }
  if (extended) fields.extends.write(extended);
  announceInput(byId("options"));
}

export function fixOptions(values) {
  setByFixes.push(...Object.keys(values));
  for (const name of Object.keys(values)) typed.delete(name);
  writeFields(fields, values);
}

export function markAsSent() {
  typed.clear();
  showNote();
}

/**
 * A fix was meant for one file, and what a job said of its batch would mislabel the next. The treatment stays, and so
 * does whatever was typed since. What goes is named, and can be put back.
 */
export function forgetTheBatch(wasSent) {
  const names = [...new Set([...setByFixes, "reference", ...(wasSent ? ABOUT_ONE_BATCH : [])])]
    .filter((name) => name !== "exclude" && !typed.has(name) && isChanged(name))
    // A new sample leaves the batch's choices alone.
    .filter((name) => ask !== "check" || namesByQuestion.check.includes(name));
  const [before, shown] = [valuesOf(names), names.filter((name) => namesByQuestion[ask].includes(name))];
  for (const name of names) fields[name].write(usual(name));
  setByFixes = [];
  if (shown.length === 0) return void showNote();
  const putBack = button("Put back", () => {
    writeFields(fields, before);
    for (const name of names) typed.add(name);
    showNote();
    announceInput(byId("options"));
    byId("run").focus({ preventScroll: true });
  }, { class: "link" });
  showNote(`Cleared, as they were for the file before: ${shown.map(titleOf).join(", ")}. `, putBack);
}

/** A changed option must not hide in the fold, and one that has no effect must not show. */
export function reflectOptions() {
  if (!ask) return;
  for (const name of SETTLED_BY_A_REFERENCE) fields[name].element.hidden = choice("reference_id") !== null;
  // A new version keeps its treatment, and one that is left over from another batch must not replace it.
  const isExtending = choice("extends") !== null;
  for (const name of ["x_range", "x_exclude", "good"]) fields[name].element.hidden = isExtending;
  fields.preprocess.element.hidden ||= isExtending;
  fields.pairs.element.hidden = crossBox().parentElement.hidden = channels.length < 2;
  const changed = advanced().filter(isChanged).length;
  fill(byId("advanced-count"), changed > 0 && `${changed} changed`);
}
