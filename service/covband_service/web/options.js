// The options form. Every option in the schema gets a field: this file only says which stand in the open.

import { byId, fill } from "./dom.js";
import { ifReadable, readFields, schemaField, suggest, writeFields } from "./fields.js";
import { excludeField } from "./picker.js";
import { schemaOf } from "./schema.js";
import { testsField } from "./tests-field.js";
import { learnOptions } from "./words.js";

const FOR_GROUPS = ["reference", "margin", "mean_margin"];
const IN_THE_OPEN = [...FOR_GROUPS, "include", "x_range", "levels"];
const USEFUL_PARTS = ["mean", "correlation", "variance", "surface", "curves", "planning"];
const BLANKS = { reference: "the first group", margin: "none", mean_margin: "none", block_length: "none" };
const LABELS = { label: "the file's name", x_label: "as in the file", y_label: "as in the file" };

let fields = {};
let labels = {};
let advanced = [];
let groups = [];
let setByFixes = [];

export function buildOptions(openapi, families) {
  const { options, ...request } = schemaOf(openapi, "JobRequest").properties;
  learnOptions(options);
  const special = {
    tests: (pointer, schema) => testsField(pointer, schema, families),
    exclude: excludeField,
  };
  fields = Object.fromEntries(Object.entries(options.properties).map(([name, schema]) =>
    [name, (special[name] ?? schemaField)(`/options/${name}`, schema, BLANKS[name])]));
  labels = Object.fromEntries(Object.entries(LABELS).map(([name, blank]) => [name, schemaField(`/${name}`, request[name], blank)]));
  fields.include.write(USEFUL_PARTS);
  advanced = [...new Set(["tests", ...Object.keys(fields)])].filter((name) => !IN_THE_OPEN.includes(name) && fields[name].element);
  fill(byId("basic-options"), IN_THE_OPEN.map((name) => fields[name].element), labels.label.element);
  fill(byId("advanced-options"), labels.x_label.element, labels.y_label.element, advanced.map((name) => fields[name].element));
  offerGroups(groups);
}

export const readOptions = () => readFields(Object.fromEntries(Object.entries(fields).filter(([, { element }]) => !element?.hidden)));
export const readLabels = () => readFields(labels);
export const xRange = () => ifReadable(() => fields.x_range?.read());

export function offerGroups(names) {
  groups = names;
  for (const name of FOR_GROUPS) fields[name].element.hidden = names.length < 2;
  suggest(fields.reference, names);
}

export function fixOptions(values) {
  setByFixes.push(...Object.keys(values));
  writeFields(fields, values);
}

/** A fix was meant for one file, and must not shape the next one's result unseen. */
export function forgetFixes() {
  for (const name of [...setByFixes, "reference"]) fields[name].write(name === "include" ? USEFUL_PARTS : undefined);
  setByFixes = [];
}

/** A changed option must not hide in the fold. */
export function countAdvanced() {
  const changed = advanced.filter((name) => ifReadable(fields[name].read) !== undefined).length;
  fill(byId("advanced-count"), changed > 0 && `${changed} changed`);
}
