// The stored references: their list, and which of them is chosen.

import { call, latestOnly, query, referencePath } from "./api.js";
import { byId, fill, html, withStorage } from "./dom.js";
import { counted, time } from "./format.js";
import { offerReferences } from "./options.js";
import { attempt } from "./problems.js";
import { go, linkTo } from "./questions.js";
import { showTrend } from "./trend.js";

const PAGE_SIZE = 50;
const nextSignal = latestOnly();
const LAST_USED = "covband-reference";
let lastChosen = withStorage(() => localStorage.getItem(LAST_USED));

/** `ask` is the question whose form is shown, if any. */
export function showReferences(ask, chosen) {
  const signal = nextSignal();
  for (const id of ["references", "trend"]) byId(id).hidden = ask !== "check";
  fill(byId("trend"));
  const offer = ({ references }) => offerReferences(references, ask === "reference" && chosen);
  if (["differ", "reference"].includes(ask)) loadPage(signal).then(offer, () => offerReferences([]));
  if (ask === "check") attempt(byId("references-error"), () => showList(chosen, signal))();
}

/** One that has no label is listed under its file's name, which only its full record holds. */
async function named(reference, signal) {
  const whole = reference.label || "reading" in reference ? reference : await call(referencePath(reference.id), { signal });
  return { ...reference, name: whole.label || whole.reading?.file_name || whole.reading?.files[0] || `Reference ${whole.id.slice(0, 8)}` };
}

async function loadPage(signal, cursor) {
  const page = await call(`v1/references?${query({ limit: PAGE_SIZE, cursor })}`, { signal });
  const references = await Promise.all(page.references.map((each) => named(each, signal)));
  for (const each of references) if (references.some((other) => other.extends === each.id)) each.name += " (earlier version)";
  return { ...page, references };
}

async function showList(chosen, signal, cursor, earlier = []) {
  const page = await loadPage(signal, cursor);
  const references = [...earlier, ...page.references];
  if (!chosen) {
    const unlisted = () => page.next_cursor && lastChosen && call(referencePath(lastChosen), { signal }).catch(() => null);
    const { id } = references.find((each) => each.id === lastChosen) || await unlisted() || references[0] || {};
    return go(id ? { ask: "check", reference: id } : { ask: "reference" }, { replace: true });
  }
  lastChosen = chosen;
  withStorage(() => localStorage.setItem(LAST_USED, chosen));
  const hadFocus = byId("references").contains(document.activeElement);
  const list = fill(byId("reference-list"), references.map(({ id, name, curves, checked, created_at: made }) => html("li", {},
    html("a", { href: linkTo({ ask: "check", reference: id }), "aria-current": id === chosen && "true" },
      html("bdi", {}, name), html("span", { class: "status" }, `${counted(curves, "curve")}, ${checked.toLocaleString("en")} checked`),
      html("time", { datetime: made }, time(made))))));
  const current = cursor ? list.children[earlier.length]?.firstChild : list.querySelector("[aria-current]");
  if (current) list.scrollTop = current.offsetTop - list.offsetTop - current.offsetHeight;
  if (hadFocus) current?.focus();
  byId("older-references").hidden = !page.next_cursor;
  byId("older-references").onclick = attempt(byId("references-error"), () => showList(chosen, signal, page.next_cursor, references));
  if (cursor) return;
  await showTrend(references.find(({ id }) => id === chosen) ?? await named(await call(referencePath(chosen), { signal }), signal), signal);
}
