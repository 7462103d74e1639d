// What a file seems to hold beside its curves: subjects, groups and further tables. Each is one step to take up.

import { html } from "./dom.js";
import { batchSize, counted } from "./format.js";

/** It acts on `input`, so before the page reads the form again. */
export const offer = (id, text, checked, oninput) =>
  html("label", { class: "choice" }, html("input", { type: "checkbox", id, checked, oninput }), html("bdi", {}, text));

const menu = (id, title, onchange, choices) => html("div", { class: "menu" },
  html("label", { for: id }, title), html("select", { id, onchange: ({ target }) => onchange(target.value) }, choices));

/** `settings` are the read options in force, and `change` takes new values for some. */
export function offers(ask, reading, settings, change) {
  const tables = reading?.tables.length > 1 && menu("offer-table", "Table", (value) => change({ table: Number(value) }),
    reading.tables.map((table) => html("option", { value: table.position, selected: table.position === reading.table },
      table.label, table.curves !== null && ` (${batchSize(table)})`)));
  const column = settings.subject_column ?? reading?.suggested_subject_column;
  const repeats = column != null && ask !== "check" &&
    offer("offer-repeats", `Curves with the same “${column}” are repeats of one subject`, "subject_column" in settings,
      ({ target }) => change({ subject_column: target.checked ? column : undefined }));
  return [tables, ask === "differ" ? groupMenu(reading, settings, change) : ask === "vary" && groupHint(reading), repeats];
}

function groupMenu(reading, { group_column: chosen }, change) {
  const columns = [...new Set([...(reading?.label_columns ?? []), ...(chosen == null ? [] : [String(chosen)])])];
  const none = reading?.groups && chosen == null ? "the files" : "no column";
  return columns.length > 0 && menu("offer-groups", "Batches are named by", (value) => change({ group_column: value || undefined }),
    [html("option", { value: "" }, none), columns.map((name) => html("option", { value: name, selected: name === String(chosen) }, name))]);
}

function groupHint(reading) {
  const count = new Set(reading?.groups).size;
  if (count > 1) return html("p", { class: "help" }, `The curves are in ${counted(count, "group")}, so the answer will compare them.`);
  const column = reading?.suggested_group_column;
  return column != null && html("p", { class: "help" },
    "The column “", html("bdi", {}, column), "” seems to name batches. ", html("a", { href: "#ask=differ" }, "Compare them"));
}
