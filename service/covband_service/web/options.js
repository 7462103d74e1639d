// A form's choices. Every option in the schema gets a field, and the question says which stand in the open.

import { byId, fill, html } from "./dom.js";
import { ifReadable, readFields, schemaField, suggest, writeFields } from "./fields.js";
import { learnOptions } from "./format.js";
import { stepsField, testsField } from "./list-fields.js";
import { excludeField } from "./picker.js";
import { QUESTIONS } from "./questions.js";
import { schemaOf } from "./schema.js";

const BLANKS = {
  reference: "the first group", margin: "none", mean_margin: "none", block_length: "none", align: "no",
  x_exclude: "none, or as in 1350 to 1450", keep: "all but the far ones", good: "all",
  label: "the file's name", x_label: "as in the file", y_label: "as in the file", measured_at: "now", reference_id: "none",
};
const BESIDE_THE_OPTIONS = ["label", "x_label", "y_label", "measured_at", "reference_id"];
const ABOUT_ONE_BATCH = ["label", "x_label", "y_label", "measured_at", "x_range", "x_exclude", "domain", "max_lag", "mean_margin", "keep", "good"];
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

export function buildOptions(openapi, families) {
  const special = {
    tests: (pointer, schema) => testsField(pointer, schema, families),
    preprocess: stepsField,
    exclude: excludeField,
    reference_id: (pointer, { description }, blank) => schemaField(pointer, { description, enum: [] }, blank),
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

export function offerReferences(references) {
  const { element, read, write } = fields.reference_id;
  const [select, chosen] = [element.querySelector("select"), read()];
  fill(select, select.firstChild, references.map(({ id, name }) => html("option", { value: id }, name)));
  write(references.some(({ id }) => id === chosen) ? chosen : undefined);
  element.hidden = references.length === 0;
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
  const changed = advanced().filter(isChanged).length;
  fill(byId("advanced-count"), changed > 0 && `${changed} changed`);
}
