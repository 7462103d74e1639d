// What a file seems to hold beside its curves: subjects, groups and further tables. Each is one click to take up.

import { html } from "./dom.js";
import { counted } from "./format.js";

const COLUMNS = {
  subject_column: (column) => `Curves with the same “${column}” are repeats of one subject`,
  group_column: (column) => `Compare the groups in “${column}”`,
};

export const offer = (id, text, checked, onchange) =>
  html("label", { class: "choice" }, html("input", { type: "checkbox", id, checked, onchange }), html("bdi", {}, text));

/** `settings` are the read options in force, and `change` takes new values for some. */
export function offers(reading, settings, change) {
  const columns = Object.entries(COLUMNS).map(([name, words]) => {
    const column = settings[name] ?? reading?.[`suggested_${name}`];
    return column != null &&
      offer(`offer-${name}`, words(column), name in settings, ({ target }) => change({ [name]: target.checked ? column : undefined }));
  });
  const tables = reading?.tables.length > 1 && html("label", { class: "table-choice" }, "Table",
    html("select", { id: "offer-table", onchange: ({ target }) => change({ table: Number(target.value) }) },
      reading.tables.map(({ position, label, curves, points }) => html("option", { value: position, selected: position === reading.table },
        label, curves !== null && ` (${counted(curves, "curve")} of ${counted(points, "point")})`))));
  return [tables, columns];
}
