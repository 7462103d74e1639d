// Options that are lists, in which each entry is of some kind and has that kind's settings: models and steps.

import { announceInput, button, fill, html } from "./dom.js";
import { group, readFields, schemaField, unlessDefault } from "./fields.js";
import { variants } from "./schema.js";

const STEP_TITLES = { snv: "SNV", msc: "MSC", savgol: "Savitzky-Golay" };
const MOST_USED_STEPS = ["snv", "savgol"];

/** `families` are the models that GET /v1/models lists. */
export function testsField(pointer, schema, families) {
  const { properties } = schema.items;
  const blank = (name) => (variants(properties[name])[0].type === "array" ? "a list" : "fitted");
  const kinds = Object.fromEntries(families.map(({ name, description, parameters }) => [name, {
    title: name.replace("matern", "Matérn").replace("gaussian", "Gaussian"),
    description,
    blanks: Object.fromEntries(parameters.map((each) => [each, blank(each)])),
  }]));
  const description = `${schema.description} Leave a parameter empty to have it fitted.`;
  return listField(pointer, { ...schema, description }, { key: "model", properties, kinds, first: [] });
}

export function stepsField(pointer, schema) {
  const step = variants(schema.items).find((form) => form["x-steps"]);
  const kinds = Object.fromEntries(Object.entries(step["x-steps"]).map(([name, { description, settings }]) => [name, {
    title: STEP_TITLES[name] ?? name,
    description,
    blanks: Object.fromEntries(Object.entries(settings).map(([setting, usual]) => [setting, String(usual ?? "automatic")])),
  }]));
  const own = { ...schema, description: "Steps that treat the curves, in order. The chart shows what they do." };
  return listField(pointer, own, { key: "step", properties: step.properties, kinds, first: MOST_USED_STEPS });
}

/** `key` is the property that names an entry's kind. A new entry is of a kind not yet used, and of one in `first` if it can be. */
function listField(pointer, schema, { key, properties, kinds, first }) {
  const [list, noun] = [html("div", {}), key[0].toUpperCase() + key.slice(1)];
  const add = button(`Add a ${key}`, () => {
    const names = [...first, ...Object.keys(kinds)];
    rows.push(newRow(names.find((name) => !rows.some((row) => row.select.value === name)) ?? names[0]));
    changed(rows.at(-1).select);
  }, { class: "link" });
  const usual = schema.default.map((entry) => Object.fromEntries(Object.entries(entry).filter(([, value]) => value != null)));
  const rows = usual.map(newRow);

  function newRow(entry) {
    const { [key]: kind, ...typed } = typeof entry === "string" ? { [key]: entry } : entry;
    const choices = Object.entries(kinds).map(([name, { title }]) => html("option", { value: name, selected: name === kind }, title));
    return { typed, select: html("select", { onchange: (event) => changed(event.target) }, choices) };
  }

  // Pointers hold a row's position, so rows are drawn afresh whenever the list changes.
  function drawRow(row, at) {
    const { description, blanks } = kinds[row.select.value];
    row.fields = {};
    for (const [name, blank] of Object.entries(blanks)) {
      row.fields[name] = schemaField(`${pointer}/${at}/${name}`, properties[name], blank);
      const input = row.fields[name].element.querySelector("input, select");
      input.value = row.typed[name] ?? "";
      input.title = properties[name].description.replaceAll("`", "");
      input.addEventListener("input", () => (row.typed[name] = input.value));
    }
    row.select.title = description;
    row.select.setAttribute("aria-label", `${noun} ${at + 1}`);
    const remove = button("×", () => {
      rows.splice(at, 1);
      changed(add);
    }, { class: "remove", "aria-label": `Remove ${key} ${at + 1}` });
    const place = { "data-pointer": `${pointer}/${at}`, "data-title": `${noun} ${at + 1}` };
    return html("div", { class: `entry ${key}`, role: "group", "aria-label": `Settings of ${key} ${at + 1}`, ...place },
      row.select, html("div", { class: "parameters" }, Object.values(row.fields).map(({ element }) => element)), remove,
      key === "step" && html("p", { class: "help" }, description));
  }

  function changed(focused) {
    fill(list, rows.map(drawRow));
    add.disabled = rows.length >= schema.maxItems;
    focused?.focus();
    announceInput(list);
  }

  changed();
  const read = () => unlessDefault(rows.map((row) => ({ [key]: row.select.value, ...readFields(row.fields) })), usual);
  const write = (entries) => {
    rows.splice(0, rows.length, ...(entries ?? usual).map(newRow));
    changed();
  };
  return group(pointer, schema, { element: [list, add], read, write });
}

/** Pairs of channels, each chosen from two menus. `offer` takes the channels' names. */
export function pairsField(pointer, schema) {
  const list = html("div", {});
  let [names, pairs] = [[], []];
  // Pairs of channels that this file lacks wait for one that has them.
  let waiting = [];
  const add = button("Add a pair", () => {
    const unused = names.flatMap((first, at) => names.slice(at + 1).map((second) => [first, second]))
      .find((pair) => !pairs.some((each) => pair.every((name) => each.includes(name))));
    change([...pairs, unused ?? names.slice(0, 2)]);
    list.lastChild.firstChild.focus();
  }, { class: "link" });

  function drawPair(pair, at) {
    const menu = (name, side) => html("select",
      { "aria-label": `${side ? "Second" : "First"} channel of pair ${at + 1}`, oninput: ({ target }) => (pair[side] = target.value) },
      names.map((each) => html("option", { value: each, selected: each === name }, each)));
    const remove = button("×", () => (change(pairs.toSpliced(at, 1)), add.focus()), { class: "remove", "aria-label": `Remove pair ${at + 1}` });
    return html("div", { class: "entry channels", "data-pointer": `${pointer}/${at}`, "data-title": `Pair ${at + 1}` }, pair.map(menu), remove);
  }

  function write(wanted = []) {
    const isOffered = (pair) => pair.every((name) => names.includes(name));
    [pairs, waiting] = [structuredClone(wanted.filter(isOffered)), wanted.filter((pair) => !isOffered(pair))];
    fill(list, pairs.map(drawPair));
  }

  function change(wanted) {
    write(wanted);
    announceInput(list);
  }

  function offer(channels) {
    names = channels;
    write([...pairs, ...waiting]);
  }
  const own = { ...schema, description: "Whose cross-covariance is estimated. Without any, it is that of all pairs." };
  return group(pointer, own, { element: [list, add], read: () => (pairs.length > 0 ? structuredClone(pairs) : undefined), write, offer });
}
