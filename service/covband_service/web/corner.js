// The cells at a file's ends, coloured by their roles. Marking a cell sets read options, and the reader works out the rest.

import { button, byId, fill, html } from "./dom.js";

export const CAN_BE_MARKED = ["layout", "header_row", "x_column", "id_columns", "columns", "ignore_columns", "rows"];

const LAYOUTS = { rows: "a row", columns: "a column", long: "many rows, one value in each" };
const TOOLS = {
  heading: ["Headings", "Choose a cell in the row of headings."],
  x: ["x", "Choose a cell that holds an x."],
  id: ["Ids", "Choose a cell that names a curve. Choose it again to undo that."],
  value: ["Single columns", "Choose each column of values, such as one channel. Choose it again to undo that."],
  first: ["First value", "Choose the value at the top left. The rows above it and the columns before it hold none."],
  column: ["Last column", "Choose a cell in the last column of values."],
  row: ["Last row", "Choose a cell in the last row of values."],
  unused: ["Leave out", "Choose a column that is none of these. Choose it again to undo that."],
};
const ROLE_NAMES = { x: "x", id: "id", value: "values", subject: "subject", group: "group", unused: "" };
const LISTS = { id: "id_columns", value: "columns", unused: "ignore_columns" };
// The most that `rows` takes. A file's own last row would cut a longer file short, if the options were used again.
const TO_THE_END = 1e9;

// Until one is chosen, the tool is the one that suits the layout.
let chosenTool = null;
// The single columns that were chosen, with the options that they set. Other options start the choice anew.
let singles = null;

/** Columns count from 1. */
function asRanges(columns) {
  const runs = [];
  for (const column of columns) {
    if (runs.at(-1)?.last === column - 1) runs.at(-1).last = column;
    else runs.push({ first: column, last: column });
  }
  return runs.map(({ first, last }) => (first === last ? `#${first}` : `#${first}:#${last}`));
}

/** The columns that an option names by position. */
function positions(option) {
  return [option ?? []].flat().flatMap((each) => {
    const [, first, last = first] = (typeof each === "number" ? `#${each}` : each).match(/^#(\d{1,6})(?::#(\d{1,6}))?$/) ?? [];
    return first > 0 ? Array.from({ length: last - first + 1 }, (_, at) => Number(first) + at) : [];
  });
}

/** A refused file's plan may stop short of what was marked, so the marks are laid over it. */
function withMarks(corner, settings) {
  const roles = [...corner.roles];
  for (const [role, name] of Object.entries({ ...LISTS, x: "x_column" })) {
    for (const column of positions(settings[name])) if (column <= roles.length) roles[column - 1] = role;
  }
  const [layout, header] = [settings.layout ?? corner.layout, settings.header_row ?? corner.header_row];
  const headingOf = (column) => corner.cells[header]?.[corner.columns.indexOf(column)] ?? `#${column}`;
  return { roles, layout, header, headingOf, rows: settings.rows ?? corner.rows };
}

function roleOfCell({ roles, layout, header, rows }, row, column) {
  const role = roles[column - 1] ?? "unused";
  if (row === header) return role === "value" ? { rows: "x", columns: "id" }[layout] ?? "heading" : "heading";
  return row < header || (rows && (row < rows[0] || row > rows[1])) ? "unused" : role;
}

/** The read options that change when a cell is marked with the tool in hand. */
function marking(tool, plan, settings, row, column) {
  const { roles, layout, header } = plan;
  // Once `rows` is given, the reader looks for headings only within them, so those that it has found are named.
  const within = (first, last) => ({ rows: [first, last], ...(header > 0 && { header_row: Math.min(header, first - 1) }) });
  if (tool === "row") return within(Math.min(plan.rows?.[0] ?? header + 1, row), row);
  if (tool === "heading" || tool === { rows: "x", columns: "id" }[layout]) {
    return { header_row: tool === "heading" && row === header ? 0 : row, ...(settings.rows?.[0] <= row && { rows: undefined }) };
  }
  const having = (role) => roles.flatMap((each, at) => (each === role ? [at + 1] : []));
  const toggled = (columns) => (columns.includes(column) ? columns.filter((each) => each !== column) : [...columns, column].sort((a, b) => a - b));
  const changes = {};
  // A column has one role, so it leaves the options that name it.
  for (const name of Object.values(LISTS)) {
    const named = positions(settings[name]);
    if (named.includes(column)) changes[name] = named.length > 1 ? asRanges(toggled(named)) : undefined;
  }
  if (settings.x_column === column) changes.x_column = undefined;
  if (tool === "x") return { ...changes, x_column: roles[column - 1] === "x" && layout === "columns" ? 0 : column };
  // To mark what the reader had only guessed confirms it.
  const isGuessedId = roles[column - 1] === "id" && !positions(settings.id_columns).includes(column);
  if (tool === "id") return { ...changes, id_columns: asRanges(isGuessedId ? having("id") : toggled(having("id"))) };
  if (tool === "unused") {
    const ignored = asRanges(toggled(positions(settings.ignore_columns)));
    return { ...changes, ignore_columns: ignored.length ? ignored : undefined };
  }
  if (tool === "value") {
    const picked = JSON.stringify([settings.columns, settings.channels]) === singles?.options ? singles.columns : [];
    const columns = toggled(picked);
    // In long form, several columns of values are channels, which go by their names.
    const areChannels = layout === "long" && columns.length > 1;
    changes.columns = columns.length > 0 && !areChannels ? asRanges(columns) : undefined;
    changes.channels = layout === "long" ? (areChannels ? columns.map(plan.headingOf) : undefined) : settings.channels;
    singles = { columns, options: JSON.stringify([changes.columns, changes.channels]) };
    return changes;
  }
  const values = having("value");
  const lastSoFar = values.at(-1) > column ? values.at(-1) : roles.length;
  const [first, last] = tool === "column" ? [Math.min(values[0] ?? 1, column), column] : [column, lastSoFar];
  const labels = values.length > 0 ? [having("x"), having("subject"), having("group")].flat() : [];
  const taken = new Set([...[settings.id_columns, settings.ignore_columns, settings.x_column].flatMap(positions), ...labels]);
  const span = positions(`#${first}:#${last}`).filter((each) => each === column || !taken.has(each));
  changes.columns = asRanges(layout === "long" ? [column] : span);
  if (tool === "column" || row === plan.rows?.[0]) return changes;
  return { ...changes, ...within(row, settings.rows?.[1] >= row ? settings.rows[1] : TO_THE_END) };
}

const radios = (name, legend, choices, checked, onchange) => html("fieldset", { class: "chips" },
  html("legend", {}, legend),
  Object.entries(choices).map(([value, text]) => html("label", { class: "choice", "data-role": name === "tool" && value },
    html("input", { type: "radio", name, id: `${name}-${value}`, checked: value === checked, onchange: () => onchange(value) }), text)));

/** The grid is one stop for Tab. The arrow keys move within it. */
function step(event) {
  const cell = event.target;
  const inRow = (row) => row?.cells[cell.cellIndex];
  const next = {
    ArrowLeft: cell.previousElementSibling,
    ArrowRight: cell.nextElementSibling,
    ArrowUp: inRow(cell.parentElement.previousElementSibling),
    ArrowDown: inRow(cell.parentElement.nextElementSibling),
  }[event.key];
  if (next === undefined) return;
  event.preventDefault();
  if (next?.matches("td")) next.focus();
}

/** `change` takes new values for some read options. A corner of null is that of a file that is no table. */
export function showCorner(corner, settings, change) {
  const box = byId("corner");
  const [focused, scrolled] = [box.querySelector(":focus")?.id, box.querySelector(".cells")];
  const [left, top] = [scrolled?.scrollLeft, scrolled?.scrollTop];
  delete box.dataset.read;
  if (!settings) [chosenTool, singles] = [null, null];
  if (!corner) return fill(box, settings && html("p", { class: "help" }, "This kind of file has no rows and columns to point at."));
  const plan = withMarks(corner, settings);
  const isWide = plan.layout === "rows" || corner.columns.length < plan.roles.length;
  const tool = () => chosenTool ?? (isWide ? "first" : "value");
  const hint = html("p", { class: "help" }, TOOLS[tool()][1]);
  const rows = Object.entries(corner.cells).map(([row, texts]) => [Number(row), texts]);
  const { columns } = corner;
  const follows = (number, before) => before !== undefined && number > before + 1 && "gap";
  const gapBefore = (at) => follows(columns[at], columns[at - 1]);

  function cell(row, at, text) {
    const column = columns[at];
    const mark = () => change(marking(tool(), plan, settings, row, column));
    return html("td", {
      class: gapBefore(at),
      id: `cell-${row}-${column}`,
      tabindex: row === rows[0][0] && column === 1 ? 0 : -1,
      title: text,
      "data-role": roleOfCell(plan, row, column),
      onclick: mark,
      onkeydown: (event) => (["Enter", " "].includes(event.key) ? (event.preventDefault(), mark()) : step(event)),
      onfocus: ({ target }) => {
        box.querySelector("td[tabindex='0']").tabIndex = -1;
        target.tabIndex = 0;
      },
    }, html("bdi", {}, text));
  }

  const grid = html("div", { class: "cells" }, html("table", { role: "grid", "aria-label": "The cells at the ends of the file" },
    html("tr", {}, html("th", {}), columns.map((column, at) =>
      html("th", { scope: "col", class: gapBefore(at) }, String(column), html("small", {}, ` ${ROLE_NAMES[plan.roles[column - 1]] ?? ""}`)))),
    rows.map(([row, texts], place) => html("tr", { class: row === plan.header ? "headings" : follows(row, rows[place - 1]?.[0]) },
      html("th", { scope: "row" }, String(row), row === plan.header && html("small", {}, " headings")),
      texts.map((text, at) => cell(row, at, text))))));
  // With one curve a row there is no column of x, and with one a column there is none of ids.
  const relaid = (layout) => change({ layout, ...{ rows: { x_column: undefined }, columns: { id_columns: undefined } }[layout] });
  fill(box,
    radios("layout", "One curve is", LAYOUTS, plan.layout, relaid),
    radios("tool", "Mark", Object.fromEntries(Object.entries(TOOLS).map(([name, [title]]) => [name, title])), tool(),
      (name) => fill(hint, TOOLS[(chosenTool = name)][1])),
    hint, grid,
    html("div", { class: "chips help" },
      grid.querySelector(".gap") && "A thick line stands for rows or columns that are not shown.",
      button("Go to the start", () => grid.scrollTo(0, 0), { class: "link" }),
      button("Go to the end", () => grid.scrollTo(grid.scrollWidth, grid.scrollHeight), { class: "link" })));
  // The table itself may start below a long preamble.
  const start = byId(`cell-${plan.header || plan.rows?.[0]}-1`);
  const far = start && start.offsetTop > grid.clientHeight / 2;
  grid.scrollTo(left ?? 0, top ?? (far ? start.offsetTop - 3 * start.offsetHeight : 0));
  if (focused) byId(focused)?.focus({ preventScroll: true });
}
