// A form's choices. Every option in the schema gets a field, and the question says which stand in the open.

import { byId, fill, html } from "./dom.js";
import { convertingField, ifReadable, readFields, schemaField, suggest, writeFields } from "./fields.js";
import { TIME_ZONE, learnOptions, time } from "./format.js";
import { stepsField, testsField } from "./list-fields.js";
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
const SETTLED_BY_A_REFERENCE = ["preprocess", "reference"];

// The forms share their fields, so that a batch keeps its treatment from one question to the next.
const fields = {};
const namesByQuestion = {};
let ask = null;
let setByFixes = [];

const advanced = () => namesByQuestion[ask].filter((name) => !QUESTIONS[ask].open.includes(name) && fields[name].element);
const usual = (name) => QUESTIONS[ask]?.usual?.[name];
const isChanged = (name) => JSON.stringify(ifReadable(fields[name].read)) !== JSON.stringify(usual(name));
const inUse = (name) => namesByQuestion[ask]?.includes(name) && !fields[name].element?.hidden;

const referenceField = (pointer, { description }, blank) => schemaField(pointer, { description, enum: [] }, blank);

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
  offerReferences([]);
}

export function showOptions(wanted) {
  if (wanted === ask) return;
  const untouched = Object.keys({ ...QUESTIONS[ask]?.usual, ...QUESTIONS[wanted].usual }).filter((name) => !isChanged(name));
  // A new sample is not the batch, and must not take its name.
  if ([ask, wanted].includes("check")) for (const name of BESIDE_THE_OPTIONS) fields[name].write(undefined);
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
  const values = choices ? { ...choices.options, ...choices.labels } : QUESTIONS[ask].usual ?? {};
  for (const name of namesByQuestion[ask]) fields[name].write(values[name]);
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
  byId("options").dispatchEvent(new Event("input", { bubbles: true }));
}

export function fixOptions(values) {
  setByFixes.push(...Object.keys(values));
  writeFields(fields, values);
}

/** A fix was meant for one file, and must not shape the next one's result unseen. */
export function forgetFixes() {
  for (const name of [...setByFixes, "reference"]) fields[name].write(usual(name));
  setByFixes = [];
}

/** What was said of one batch would mislabel the next. Its treatment stays, and stands in the open. */
export function forgetTheBatch() {
  for (const name of ABOUT_ONE_BATCH) fields[name].write(usual(name));
}

/** A changed option must not hide in the fold, and one that has no effect must not show. */
export function reflectOptions() {
  if (!ask) return;
  for (const name of SETTLED_BY_A_REFERENCE) fields[name].element.hidden = choice("reference_id") !== null;
  // A new version keeps its treatment, and one that is left over from another batch must not replace it.
  const isExtending = choice("extends") !== null;
  for (const name of ["x_range", "x_exclude", "good"]) fields[name].element.hidden = isExtending;
  fields.preprocess.element.hidden ||= isExtending;
  const changed = advanced().filter(isChanged).length;
  fill(byId("advanced-count"), changed > 0 && `${changed} changed`);
}
