// What a file seems to hold beside its curves: subjects, groups and further tables. Each is one click to take up.

import { html } from "./dom.js";
import { batchSize } from "./format.js";

const COLUMNS = {
  subject_column: (column) => `Curves with the same “${column}” are repeats of one subject`,
  group_column: (column) => `Compare the groups in “${column}”`,
};

/** It acts on `input`, so before the page reads the form again. */
export const offer = (id, text, checked, oninput) =>
  html("label", { class: "choice" }, html("input", { type: "checkbox", id, checked, oninput }), html("bdi", {}, text));

/** `settings` are the read options in force, and `change` takes new values for some. */
export function offers(reading, settings, change) {
  const columns = Object.entries(COLUMNS).map(([name, words]) => {
    const column = settings[name] ?? reading?.[`suggested_${name}`];
    return column != null &&
      offer(`offer-${name}`, words(column), name in settings, ({ target }) => change({ [name]: target.checked ? column : undefined }));
  });
  const tables = reading?.tables.length > 1 && html("label", { class: "table-choice" }, "Table",
    html("select", { id: "offer-table", onchange: ({ target }) => change({ table: Number(target.value) }) },
      reading.tables.map((table) => html("option", { value: table.position, selected: table.position === reading.table },
        table.label, table.curves !== null && ` (${batchSize(table)})`))));
  return [tables, columns];
}
