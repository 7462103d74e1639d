// Which curves are left out.

import { announceInput, button, byId, fill, html } from "./dom.js";
import { counted } from "./format.js";

const MOST_LISTED = 300;

export const excluded = new Set();
let ids = [];

const filter = html("input", { type: "search", placeholder: "Find a curve", "aria-label": "Find a curve", oninput: list });
const boxes = html("div", { class: "curve-list", role: "group", "aria-label": "Curves to leave out", onkeydown: step });
const remark = html("p", { class: "help" });

/** The option `exclude`. Its controls stand beside the curves, not among the other options. */
export function excludeField(pointer) {
  const keepAll = button("Keep all", () => setExcluded([...excluded], false), { class: "link" });
  const dropFound = button("Leave out all found", () => setExcluded(found(), true), { class: "link" });
  const place = { "data-pointer": pointer, "data-title": "Curves left out" };
  fill(byId("picker-body"), html("div", place, html("div", { class: "chips" }, filter, dropFound, keepAll), boxes, remark));
  const write = (leftOut = []) => {
    excluded.clear();
    setExcluded(leftOut, true);
  };
  // Until the files have been read again, their ids are unknown.
  const inOrder = () => (ids.length > 0 ? ids.filter((id) => excluded.has(id)) : [...excluded]);
  return { read: () => (excluded.size ? inOrder() : undefined), write };
}

export function offerCurves(curveIds) {
  ids = curveIds;
  const known = new Set(ids);
  filter.value = "";
  byId("picker").hidden = ids.length === 0;
  list();
  setExcluded([...excluded].filter((id) => !known.has(id)), false);
}

export function setExcluded(changed, out) {
  for (const id of changed) out ? excluded.add(id) : excluded.delete(id);
  for (const box of boxes.querySelectorAll("input")) box.checked = excluded.has(box.value);
  fill(byId("picker-count"), excluded.size > 0 && `${excluded.size} of ${ids.length} left out`);
  announceInput(byId("picker"));
}

/** The list is one stop for Tab, however long it is. The arrow keys move within it. */
function step(event) {
  const columns = getComputedStyle(boxes).gridTemplateColumns.split(" ").length;
  const distance = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[event.key];
  const inputs = [...boxes.querySelectorAll("input")];
  const next = inputs[inputs.indexOf(event.target) + distance];
  if (!next) return;
  event.preventDefault();
  for (const input of inputs) input.tabIndex = input === next ? 0 : -1;
  next.focus();
}

function found() {
  const wanted = filter.value.trim().toLowerCase();
  return ids.filter((id) => id.toLowerCase().includes(wanted));
}

function list() {
  const matches = found();
  const oninput = ({ target }) => setExcluded([target.value], target.checked);
  fill(boxes, matches.slice(0, MOST_LISTED).map((id, at) => html("label", { class: "choice" },
    html("input", { type: "checkbox", value: id, checked: excluded.has(id), tabindex: at ? -1 : 0, oninput }),
    html("bdi", {}, id))));
  const shown = matches.length > MOST_LISTED ? ` The first ${MOST_LISTED} are listed: search for the others.` : "";
  fill(remark, `${counted(matches.length, "curve")}. Tick those to leave out; the arrow keys move between them.${shown}`);
}
