// The stored references: their list, and the trend of the one that is chosen.

import { call, latestOnly, referencePath } from "./api.js";
import { button, byId, fill, fold, html } from "./dom.js";
import { downloader } from "./files.js";
import { counted, time } from "./format.js";
import { offerReferences } from "./options.js";
import { attempt } from "./problems.js";
import { go, linkTo } from "./questions.js";
import { answerView, table } from "./result.js";

const PAGE_SIZE = 50;
const nextSignal = latestOnly();
let lastChosen;

/** `ask` is the question whose form is shown, if any. */
export function showReferences(ask, chosen) {
  const signal = nextSignal();
  for (const id of ["references", "trend"]) byId(id).hidden = ask !== "check";
  fill(byId("trend"));
  if (ask === "differ") loadPage(signal).then(({ references }) => offerReferences(references), () => offerReferences([]));
  if (ask === "check") attempt(byId("references-error"), () => showList(chosen, signal))();
}

/** One that has no label is listed under its file's name, which only its full record holds. */
async function named(reference, signal) {
  const whole = reference.label || "reading" in reference ? reference : await call(referencePath(reference.id), { signal });
  return { ...reference, name: whole.label || whole.reading?.file_name || whole.reading?.files[0] || `Reference ${whole.id.slice(0, 8)}` };
}

async function loadPage(signal, cursor) {
  const page = await call(`v1/references?${new URLSearchParams({ limit: PAGE_SIZE, ...(cursor && { cursor }) })}`, { signal });
  return { ...page, references: await Promise.all(page.references.map((each) => named(each, signal))) };
}

async function showList(chosen, signal, cursor, earlier = []) {
  const page = await loadPage(signal, cursor);
  const references = [...earlier, ...page.references];
  if (!chosen) {
    const { id } = references.find((each) => each.id === lastChosen) ?? references[0] ?? {};
    return go(id ? { ask: "check", reference: id } : { ask: "reference" }, { replace: true });
  }
  lastChosen = chosen;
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

async function showTrend({ id, name }, signal) {
  const [trend, about] = await Promise.all(["trend", "view"].map((part) => call(`web/references/${encodeURIComponent(id)}/${part}`, { signal })));
  const box = html("div", { class: "problem", role: "alert" });
  const download = downloader(referencePath(id), name, box);
  const erase = attempt(box, async () => {
    if (!confirm(`Delete the reference “${name}” and its trend from the server?`)) return;
    await call(referencePath(id), { method: "DELETE" });
    go({ ask: "check" }, { replace: true });
    byId("question").focus();
  });
  const rows = trend.latest.map(({ check_id: job, curve_id: curve, time: when, passed, distance }) =>
    [html("a", { href: linkTo({ job }) }, curve), time(when), passed ? "passes" : "FAILS", distance]);
  const details = fold(["About this reference", about.doubts.length > 0 && html("span", { class: "count" }, counted(about.doubts.length, "warning"))],
    answerView(about));
  details.open = trend.checked === 0;
  fill(byId("trend"),
    html("h3", {}, "The trend of ", html("bdi", {}, name)),
    trend.checked === 0 ? html("p", { class: "help" }, "No curve has been checked against it yet.") : answerView(trend),
    trend.drawn < trend.checked && html("p", { class: "help" }, `The chart has the latest ${trend.drawn} curves, and the table in CSV has all.`),
    rows.length > 0 && table({ title: "The latest curves", head: ["Curve", "Time", "Verdict", "Distance"], rows, words: 3 }),
    details,
    html("div", { class: "chips downloads" },
      download("Trend (CSV)", "trend.csv"), download("Trend (SVG)", "trend.svg"), download("Save the reference", "file", "reference.covband"),
      button("Delete the reference", erase)),
    box);
}
