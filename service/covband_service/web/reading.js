// How a file was read, in words.

import { button, facts, fold, html } from "./dom.js";
import { batchSize, counted } from "./format.js";
import { plain } from "./words.js";

const LAYOUTS = { rows: "one curve a row", columns: "one curve a column", long: "long form" };

/** With `onFix`, a note whose fix is one of reading has a button for it. */
export function describeReading(reading, onFix) {
  const missing = reading.missing ? `, ${counted(reading.missing, "value")} missing` : "";
  const source = reading.file_count > 1 ? `from ${counted(reading.file_count, "file")}` : LAYOUTS[reading.layout];
  const sizes = (noun) => reading[`${noun}s`] && ` ${counted(new Set(reading[`${noun}s`]).size, noun).replace(" ", "\u00a0")}.`;
  const doubts = new Set(reading.warnings?.filter(({ severity }) => severity === "warning").map(({ message }) => message));
  const action = (note) => {
    const fix = onFix && reading.warnings.find(({ message }) => message === note)?.fix;
    return fix && Object.keys(fix.read).length > 0 && [" ", button(fix.label, () => onFix(fix))];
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
