// A file's first cells, coloured by their roles. Marking a cell sets read options, and the reader works out the rest.

import { byId, fill, html } from "./dom.js";

export const CAN_BE_MARKED = ["layout", "header_row", "x_column", "id_columns", "columns", "ignore_columns", "rows"];

const LAYOUTS = { rows: "a row", columns: "a column", long: "many rows, one value in each" };
const TOOLS = {
  heading: ["Headings", "Choose a cell in the row of headings."],
  x: ["x", "Choose a cell that holds an x."],
  id: ["Ids", "Choose a cell that names a curve. Choose it again to undo that."],
  value: ["Values", "Choose the first value, at the top left. With Shift, choose the last column of values."],
  unused: ["Leave out", "Choose a column that is none of these. Choose it again to undo that."],
};
const ROLE_NAMES = { x: "x", id: "id", value: "values", subject: "subject", group: "group", unused: "" };
const LISTS = { id: "id_columns", value: "columns", unused: "ignore_columns" };
// The most that `rows` takes. A file's own last row would cut a longer file short, if the options were used again.
const TO_THE_END = 1e9;

let tool = "value";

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
  return { roles, layout, header, rows: settings.rows ?? corner.rows };
}

function roleOfCell({ roles, layout, header, rows }, row, column) {
  const role = roles[column - 1] ?? "unused";
  if (row === header) return role === "value" ? { rows: "x", columns: "id" }[layout] ?? "heading" : "heading";
  return row < header || (rows && (row < rows[0] || row > rows[1])) ? "unused" : role;
}

/** The read options that change when a cell is marked with the tool in hand. */
function marking(plan, settings, row, column, isLast) {
  const { roles, layout, header } = plan;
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
  const values = having("value");
  const lastSoFar = values.at(-1) > column ? values.at(-1) : roles.length;
  const [first, last] = isLast ? [Math.min(values[0] ?? column, column), column] : [column, lastSoFar];
  const taken = new Set([settings.id_columns, settings.ignore_columns, settings.x_column].flatMap(positions));
  const span = positions(`#${first}:#${last}`).filter((each) => each === column || !taken.has(each));
  changes.columns = asRanges(layout === "long" ? [column] : span);
  if (isLast || row === plan.rows?.[0]) return changes;
  return { ...changes, rows: [row, TO_THE_END], ...(header >= row && { header_row: row - 1 }) };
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
  if (!corner) return fill(box, settings && html("p", { class: "help" }, "This kind of file has no rows and columns to point at."));
  const plan = withMarks(corner, settings);
  const hint = html("p", { class: "help" }, TOOLS[tool][1]);
  const rows = Object.entries(corner.cells).map(([row, texts]) => [Number(row), texts]);
  const columns = rows[0][1].map((_, at) => at + 1);

  function cell(row, column, text) {
    const mark = (event) => change(marking(plan, settings, row, column, event.shiftKey));
    return html("td", {
      id: `cell-${row}-${column}`,
      tabindex: row === rows[0][0] && column === 1 ? 0 : -1,
      title: text,
      "data-role": roleOfCell(plan, row, column),
      onclick: mark,
      onkeydown: (event) => (["Enter", " "].includes(event.key) ? (event.preventDefault(), mark(event)) : step(event)),
      onfocus: ({ target }) => {
        box.querySelector("td[tabindex='0']").tabIndex = -1;
        target.tabIndex = 0;
      },
    }, html("bdi", {}, text));
  }

  const grid = html("div", { class: "cells" }, html("table", { role: "grid", "aria-label": "The first cells of the file" },
    html("tr", {}, html("th", {}), columns.map((column) =>
      html("th", { scope: "col" }, String(column), html("small", {}, ` ${ROLE_NAMES[plan.roles[column - 1]] ?? ""}`)))),
    rows.map(([row, texts]) => html("tr", {},
      html("th", { scope: "row" }, String(row), row === plan.header && html("small", {}, " headings")),
      texts.map((text, at) => cell(row, at + 1, text))))));
  // With one curve a row there is no column of x, and with one a column there is none of ids.
  const relaid = (layout) => change({ layout, ...{ rows: { x_column: undefined }, columns: { id_columns: undefined } }[layout] });
  fill(box,
    radios("layout", "One curve is", LAYOUTS, plan.layout, relaid),
    radios("tool", "Mark", Object.fromEntries(Object.entries(TOOLS).map(([name, [title]]) => [name, title])), tool,
      (name) => fill(hint, TOOLS[(tool = name)][1])),
    hint, grid,
    plan.roles.length > columns.length && html("p", { class: "help" }, `These are the first ${columns.length} of ${plan.roles.length} columns.`));
  // The table itself may start below a long preamble.
  const start = byId(`cell-${plan.header || plan.rows?.[0]}-1`);
  const far = start && start.offsetTop > grid.clientHeight / 2;
  grid.scrollTo(left ?? 0, top ?? (far ? start.offsetTop - 3 * start.offsetHeight : 0));
  if (focused) byId(focused)?.focus({ preventScroll: true });
}
