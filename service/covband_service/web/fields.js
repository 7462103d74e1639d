// Form fields made from a JSON schema. A field is {element, read, write}, where undefined means "the default".

import { Problem } from "./api.js";
import { fill, html } from "./dom.js";
import { plain, titleOf } from "./format.js";
import { asText, parseValue, variants } from "./schema.js";

const CHOICES = { cross: "cross-covariance", fpca: "principal components", curves: "odd curves", variance: "spread along x", planning: "how many curves" };

const idOf = (pointer) => pointer.slice(1).replaceAll("/", "-");

/** `blank` words an empty field that has no default. */
export function schemaField(pointer, schema, blank = "automatic") {
  const forms = variants(schema);
  const [form] = forms;
  const attributes = { id: idOf(pointer), "aria-describedby": `${idOf(pointer)}-help` };
  if (form.items?.enum) return group(pointer, schema, checkboxes(form.items.enum, schema.default));
  if (form.maxItems === 2 && form.minItems === 2) return group(pointer, schema, interval(pointer, form.items));
  const control = forms.length === 1 && form.enum
    ? menu(form.enum, schema.default, blank, attributes)
    : textBox(pointer, schema, blank, attributes);
  const label = html("label", { for: attributes.id }, fieldTitle(pointer));
  return { ...control, element: html("div", place(pointer), label, control.element, help(pointer, schema)) };
}

/** A control of its own kind: `toValue` and `toText` convert between what it holds and what is sent. */
export function convertingField(pointer, schema, attributes, toValue, toText) {
  const input = textInput({ id: idOf(pointer), "aria-describedby": `${idOf(pointer)}-help`, ...attributes });
  const read = () => {
    if (input.validity.badInput) throw fault({ pointer, detail: "Give both the date and the time, or neither." });
    return input.value.trim() ? toValue(input.value, (detail) => fault({ pointer, detail })) : undefined;
  };
  const label = html("label", { for: input.id }, fieldTitle(pointer));
  const write = (value) => (input.value = value ? toText(value) : "");
  return { read, write, element: html("div", place(pointer), label, input, help(pointer, schema)) };
}

/** Several controls under one heading. */
export function group(pointer, schema, control) {
  const attributes = { ...place(pointer), "aria-describedby": `${idOf(pointer)}-help` };
  const legend = html("legend", {}, fieldTitle(pointer));
  return { ...control, element: html("fieldset", attributes, legend, control.element, help(pointer, schema)) };
}

/** The values of the fields that are not at their defaults. Throws one Problem for all that cannot be read. */
export function readFields(fields) {
  const values = {};
  const errors = [];
  for (const [name, field] of Object.entries(fields)) {
    try {
      const value = field.read();
      if (value !== undefined) values[name] = value;
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      errors.push(...error.errors);
    }
  }
  if (errors.length) throw fault(...errors);
  return values;
}

export function writeFields(fields, values) {
  for (const [name, value] of Object.entries(values)) fields[name].write(value ?? undefined);
}

export const suggest = (field, values) => fill(field.element.querySelector("datalist"), values.map((value) => html("option", { value })));

/** What `read` gives, or null while a field holds something unreadable. */
export function ifReadable(read) {
  try {
    return read();
  } catch (error) {
    if (error instanceof Problem) return null;
    throw error;
  }
}

export const unlessDefault = (value, usual) => (JSON.stringify(value) === JSON.stringify(usual) ? undefined : value);

const fault = (...errors) => new Problem({ detail: `${errors[0].pointer}: ${errors[0].detail}`, errors });
const choiceName = (value) => CHOICES[value] ?? value.replaceAll("_", " ");
const fieldTitle = (pointer) => titleOf(pointer.split("/").pop());
const place = (pointer) => ({ class: "field", "data-pointer": pointer, "data-title": fieldTitle(pointer) });
const help = (pointer, schema) => html("p", { class: "help", id: `${idOf(pointer)}-help` }, plain(schema.description));
const textInput = (attributes) =>
  html("input", { type: "text", autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });

function parsed(input, pointer, schema) {
  try {
    return input.value.trim() ? parseValue(input.value.trim(), schema) : undefined;
  } catch (error) {
    throw fault({ pointer, detail: error.message });
  }
}

function textBox(pointer, schema, blank, attributes) {
  const placeholder = [schema.default ?? []].flat().join(", ") || blank;
  const input = textInput({ ...attributes, placeholder, list: `${attributes.id}-choices` });
  const choices = variants(schema).flatMap((form) => form.enum ?? []).map((value) => html("option", { value }));
  const element = [input, html("datalist", { id: `${attributes.id}-choices` }, choices)];
  // Until it is edited, a written value is kept as it came: text cannot tell a heading 2 from the position 2.
  let written = {};
  const write = (value) => (written = { value, text: (input.value = asText(value)) });
  const read = () => unlessDefault(input.value === written.text ? written.value : parsed(input, pointer, schema), schema.default);
  return { element, read, write };
}

function menu(values, usual, blank, attributes) {
  const select = html("select", attributes,
    usual == null && html("option", { value: "" }, blank),
    values.map((value) => html("option", { value, selected: value === usual }, value)));
  const write = (value) => (select.value = value ?? usual ?? "");
  return { element: select, read: () => unlessDefault(select.value || undefined, usual), write };
}

function checkboxes(values, usual = []) {
  const boxes = values.map((value) => html("input", { type: "checkbox", value, checked: usual.includes(value) }));
  const labels = boxes.map((box) => html("label", { class: "choice" }, box, choiceName(box.value)));
  return {
    element: html("div", { class: "choices" }, labels),
    read: () => unlessDefault(boxes.filter((box) => box.checked).map((box) => box.value), usual),
    write: (ticked) => boxes.forEach((box) => (box.checked = (ticked ?? usual).includes(box.value))),
  };
}

function interval(pointer, items) {
  const inputs = ["from", "to"].map((end) =>
    textInput({ id: `${idOf(pointer)}-${end}`, placeholder: end, "aria-label": `${fieldTitle(pointer)} ${end}` }));
  const read = () => {
    const ends = inputs.map((input) => parsed(input, pointer, items));
    if (ends.every((end) => end === undefined)) return undefined;
    if (ends.includes(undefined)) throw fault({ pointer, detail: "Give both ends, or neither." });
    return ends;
  };
  const write = (ends) => inputs.forEach((input, at) => (input.value = ends?.[at] ?? ""));
  return { element: html("div", { class: "pair" }, inputs), read, write };
}
