// How a file was read, in words, and offers to take up what it holds beside its curves: subjects, groups and tables.

import { facts, fold, html } from "./dom.js";
import { batchSize, counted, plain } from "./format.js";
import { choice, fixOptions } from "./options.js";
import { fixButton } from "./problems.js";

const LAYOUTS = { rows: "one curve a row", columns: "one curve a column", long: "long form" };

/** With `onFix`, a note whose fix is one of reading has a button for it. */
export function describeReading(reading, onFix) {
  const missing = reading.missing ? `, ${counted(reading.missing, "value")} missing` : "";
  const source = reading.file_count > 1 ? `from ${counted(reading.file_count, "file")}` : LAYOUTS[reading.layout];
  const sizes = (noun) => reading[`${noun}s`] && ` ${counted(new Set(reading[`${noun}s`]).size, noun).replace(" ", "\u00a0")}.`;
  const doubts = new Set(reading.warnings?.filter(({ severity }) => severity === "warning").map(({ message }) => message));
  const action = (note) => {
    const fix = onFix && reading.warnings.find(({ message }) => message === note)?.fix;
    return fix && Object.keys(fix.read).length > 0 && [" ", fixButton(fix, onFix)];
  };
  const unlisted = reading.set_aside_count - reading.set_aside.length;
  return html("div", { class: "reading" },
    html("p", {}, html("strong", {}, batchSize(reading)), `, ${source}${missing}.`, sizes("subject"), sizes("group")),
    reading.notes.map((note) => html("p", { class: doubts.has(note) ? "note doubt" : "note" }, plain(note), action(note))),
    reading.set_aside_count > 0 && fold(`${counted(reading.set_aside_count, "part")} set aside`,
      html("ul", { class: "set-aside", tabindex: 0 },
        reading.set_aside.map(({ kind, position, name, reason }) =>
          html("li", {}, `${kind} ${position}`, name !== "" && [" ", html("q", {}, html("bdi", {}, name))], `: ${plain(reason)}`)),
        unlisted > 0 && html("li", {}, `and ${unlisted} more`))),
    fold("File details", facts({
      Format: reading.format,
      Sheet: reading.sheet,
      Encoding: reading.encoding,
      Separator: reading.separator,
      "Decimal mark": reading.decimal,
      "Header row": reading.header_row,
      "Id columns": reading.id_columns.join(", "),
      x: reading.x_label,
      Values: reading.y_label,
    })));
}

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
  const repeats = column != null &&
    offer("offer-repeats", `Curves with the same “${column}” are ${ask === "check" ? "scans of one sample" : "repeats of one subject"}`, "subject_column" in settings,
      ({ target }) => change({ subject_column: target.checked ? column : undefined }));
  return [tables, ask === "differ" ? groupMenu(reading, settings, change) : ask === "vary" && groupHint(reading),
    ask === "reference" && goodMenu(reading, settings, change), repeats];
}

/** Nothing is chosen at first: a reference of all classes would pass the very samples that it is to catch. */
function goodMenu(reading, settings, change) {
  const column = settings.group_column ?? reading?.suggested_group_column;
  const names = reading?.groups ? [...new Set(reading.groups)] : Object.keys(reading?.suggested_groups ?? {});
  const good = choice("good") ?? [];
  const chosen = settings.group_column == null ? null : good.length === 1 ? names.indexOf(good[0]) : "all";
  const choose = (value) => {
    fixOptions({ good: value in names ? [names[value]] : undefined });
    change({ group_column: value ? column : undefined });
  };
  const option = (value, text) => html("option", { value, selected: value === chosen }, text);
  return column != null && names.length > 1 && menu("offer-good", "Which class is good?", choose,
    [option("", "choose"), names.map((name, at) => option(at, name)), option("all", good.length > 1 ? good.join(", ") : "all of them")]);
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
