// The options form. Every option in the schema gets a field: this file only says which stand in the open.

import { byId, fill } from "./dom.js";
import { ifReadable, readFields, schemaField } from "./fields.js";
import { excludeField } from "./picker.js";
import { schemaOf } from "./schema.js";
import { testsField } from "./tests-field.js";

const IN_THE_OPEN = ["tests", "levels", "max_lag", "x_range", "include"];

let fields = {};
let advanced = [];
let label = null;

export function buildOptions(openapi, families) {
  const { options, label: labelSchema } = schemaOf(openapi, "JobRequest").properties;
  const special = {
    tests: (pointer, schema) => testsField(pointer, schema, families),
    exclude: excludeField,
  };
  fields = {};
  for (const [name, schema] of Object.entries(options.properties)) {
    fields[name] = (special[name] ?? schemaField)(`/options/${name}`, schema);
  }
  label = schemaField("/label", labelSchema, "the file's name");
  advanced = Object.keys(fields).filter((name) => !IN_THE_OPEN.includes(name) && fields[name].element);
  fill(byId("basic-options"), IN_THE_OPEN.map((name) => fields[name]?.element), label.element);
  fill(byId("advanced-options"), advanced.map((name) => fields[name].element));
}

export const readOptions = () => readFields(fields);
export const readLabel = () => label?.read();
export const xRange = () => ifReadable(() => fields.x_range?.read());

/** A changed option must not hide in the fold. */
export function countAdvanced() {
  const changed = advanced.filter((name) => ifReadable(fields[name].read) !== undefined).length;
  fill(byId("advanced-count"), changed > 0 && `${changed} changed`);
}
