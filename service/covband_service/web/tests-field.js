// The list of models to test, each with a box for every parameter of its family.

import { button, fill, html } from "./dom.js";
import { group, readFields, schemaField, unlessDefault } from "./fields.js";
import { variants } from "./schema.js";

/** `families` are the models that GET /v1/models lists. */
export function testsField(pointer, schema, families) {
  const list = html("div", {});
  const add = button("Add a model", () => {
    const unused = names.find((name) => !rows.some((row) => row.select.value === name));
    rows.push(newRow({ model: unused ?? names[0] }));
    changed(rows.at(-1).select);
  }, { class: "link" });
  const { properties } = schema.items;
  const names = properties.model.enum;
  const usual = schema.default.map((test) => Object.fromEntries(Object.entries(test).filter(([, v]) => v != null)));
  const rows = usual.map(newRow);

  function newRow({ model, ...typed }) {
    const choices = names.map((name) => html("option", { value: name, selected: name === model }, name.replace("matern", "Matérn").replace("gaussian", "Gaussian")));
    return { typed, select: html("select", { onchange: (event) => changed(event.target) }, choices) };
  }

  // Pointers hold a row's position, so rows are drawn afresh whenever the list changes.
  function drawRow(row, at) {
    const family = families.find(({ name }) => name === row.select.value);
    row.fields = {};
    for (const name of family.parameters) {
      const blank = variants(properties[name])[0].type === "array" ? "a list" : "fitted";
      row.fields[name] = schemaField(`${pointer}/${at}/${name}`, properties[name], blank);
      const input = row.fields[name].element.querySelector("input");
      input.value = row.typed[name] ?? "";
      input.title = properties[name].description.replaceAll("`", "");
      input.addEventListener("input", () => (row.typed[name] = input.value));
    }
    row.select.title = family.description;
    row.select.setAttribute("aria-label", `Model ${at + 1}`);
    const remove = button("×", () => {
      rows.splice(at, 1);
      changed(add);
    }, { class: "remove", "aria-label": `Remove model ${at + 1}` });
    const place = { "data-pointer": `${pointer}/${at}`, "data-title": `Model ${at + 1}` };
    return html("div", { class: "test", role: "group", "aria-label": `Test ${at + 1}`, ...place },
      row.select, html("div", { class: "parameters" }, Object.values(row.fields).map(({ element }) => element)), remove);
  }

  function changed(focused) {
    fill(list, rows.map(drawRow));
    add.disabled = rows.length >= schema.maxItems;
    focused?.focus();
    list.dispatchEvent(new Event("input", { bubbles: true }));
  }

  changed();
  const read = () => unlessDefault(rows.map((row) => ({ model: row.select.value, ...readFields(row.fields) })), usual);
  const write = (tests = usual) => {
    rows.splice(0, rows.length, ...tests.map(newRow));
    changed();
  };
  const description = `${schema.description} Leave a parameter empty to have it fitted.`;
  return group(pointer, { description }, { element: [list, add], read, write });
}
