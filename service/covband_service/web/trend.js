// A reference's trend: its chart, the search for its samples, and what can be done with them.

import { Problem, asJson, call, latestOnly, query, referencePath } from "./api.js";
import { button, byId, fill, fold, html, save } from "./dom.js";
import { downloader, figureDownloader } from "./files.js";
import { TIME_ZONE, counted, time } from "./format.js";
import { attempt } from "./problems.js";
import { go, linkTo } from "./questions.js";
import { answerView, table } from "./result.js";

const VERDICTS = { any: {}, failed: { passed: false }, passed: { passed: true }, withdrawn: { withdrawn: true } };
const nextSignal = latestOnly();
// A search lasts while its samples are opened, one after another.
let [searched, asked] = [null, {}];

const placeOf = ({ check_id: job, curve_id: sample }) => ({ job, sample });
const midnight = (day, later = 0) => day && new Date(...day.split("-").map((part, at) => Number(part) + [0, -1, later][at])).toISOString();
const period = () => ({ from: midnight(asked.from), to: midnight(asked.to, 1) });
const filters = () => ({ ...period(), search: asked.search, ...VERDICTS[asked.verdict], colour_by: asked.colour, time_zone: TIME_ZONE });

export async function showTrend({ id, name, label }, signal) {
  if (searched !== id) [searched, asked] = [id, {}];
  const [view, path] = [`web/references/${encodeURIComponent(id)}`, referencePath(id)];
  const [box, chart, rows] = [html("div", { class: "problem", role: "alert" }), html("div", {}), html("div", { id: "samples" })];
  const colours = html("select", { name: "colour" });
  const chosen = new Map();
  const figures = (routeOf) => figureDownloader(downloader(view, name, box), routeOf);

  async function load(cursor, earlier = []) {
    const trend = await call(`${view}/trend?${query({ ...filters(), cursor })}`, { signal: AbortSignal.any([signal, nextSignal()]) });
    const points = [...earlier, ...trend.points.toReversed()];
    const names = new Set([asked.colour ?? "", "", ...points.flatMap(({ metadata }) => Object.keys(metadata))]);
    fill(colours, [...names].sort().map((each) => html("option", { value: each, selected: each === asked.colour }, each || "verdict")));
    if (!cursor) fill(chart, points.length > 0 && answerView(trend, figures((file) => `trend/${file}?${query(filters())}`),
      { onOpen: (x) => go(placeOf(trend.points[x - 1])) }));
    fill(rows, points.length > 0 ? sampleTable(points, chosen) : html("p", { class: "help" }, "No sample is on record for this."),
      trend.next_cursor && button("Show older samples", attempt(box, () => load(trend.next_cursor, points)), { class: "link" }));
    return trend;
  }

  const control = (title, input) => html("div", {}, html("label", { for: (input.id = `trend-${input.name}`) }, title), input);
  const input = (key, type, more) => html("input", { name: key, type, value: asked[key], ...more });
  const search = (event) => {
    event.preventDefault();
    asked = Object.fromEntries(new FormData(event.currentTarget));
    attempt(box, () => load())();
  };
  const form = html("form", { class: "filters", role: "search", onchange: ({ target, currentTarget }) => target.name !== "search" && currentTarget.requestSubmit(), onsubmit: search },
    control("Search", input("search", "search", { placeholder: "name, file or lot", oninput: ({ target }) => target.form.requestSubmit() })),
    control("From", input("from", "date")), control("Until", input("to", "date")),
    control("Verdict", html("select", { name: "verdict" }, Object.keys(VERDICTS).map((each) => html("option", { selected: each === asked.verdict }, each)))),
    control("Colour by", colours));

  const [trend, about] = await Promise.all([load().catch(() => ((asked = {}), load())), call(`${view}/view`, { signal })]);
  const details = fold(["About this reference", about.doubts.length > 0 && html("span", { class: "count" }, counted(about.doubts.length, "warning"))],
    answerView(about, figures((file) => `view?figure=${file}`)));
  details.open = trend.checked === 0;
  const download = (title, route, values, file = route) => {
    const current = () => downloader(path, name, box)(title, `${route}?${query(values())}`, file).click();
    return button(title, current);
  };
  const act = (title, action) => button(title, attempt(box, action));
  fill(byId("trend"),
    html("h3", {}, "The trend of ", html("bdi", {}, name)), form, box, chart, rows,
    html("div", { class: "chips downloads" },
      act("Add the ticked samples to the reference", () => extend(id, chosen)),
      html("a", { class: "button", href: linkTo({ ask: "reference", reference: id }) }, "Add files to the reference")),
    details,
    html("div", { class: "chips downloads" },
      download("Page to sign", "report.html", Object), download("Trend (CSV)", "trend.csv", filters), download("Trend (SVG)", "trend.svg", filters),
      download("Archive of the period", "archive.zip", period), download("Save the reference", "file", Object, "reference.covband")),
    html("div", { class: "chips downloads" },
      act("Rename", () => rename(id, label ?? name)), act("Archive the period and free its curves", () => free(path)), act("Delete the reference", () => erase(path, name))));
}

function sampleTable(points, chosen) {
  const rows = points.map((point) => {
    const { check_id: job, curve_id: name, label, file_name: file, metadata, passed, withdrawn } = point;
    const key = `${job} ${name}`;
    const tick = ({ target }) => (target.checked ? chosen.set(key, point) : chosen.delete(key));
    const about = [...new Set([label, file, ...Object.entries(metadata).map((pair) => pair.join("="))])].filter((each) => each && ![each, each.replace(/\.\w+$/, "")].includes(name));
    return [
      withdrawn ? "" : html("input", { type: "checkbox", "aria-label": `Tick ${name}`, checked: chosen.has(key), onchange: tick }),
      [html("a", { href: linkTo(placeOf(point)) }, name), about.length > 0 && html("small", {}, about.join(", "))],
      time(point.time),
      [passed ? "passes" : "FAILS", withdrawn && html("small", {}, `withdrawn: ${withdrawn}`)],
      point.distance,
    ];
  });
  return table({ head: ["Good", "Sample", `Time (${TIME_ZONE})`, "Verdict", "Distance"], rows, words: 4 });
}

async function extend(id, chosen) {
  if (chosen.size === 0) throw new Problem({ detail: "Tick the samples that are good first." });
  const samples = {};
  for (const { check_id: job, curve_id: name } of chosen.values()) (samples[job] ??= []).push(name);
  go({ job: (await call("v1/references", { method: "POST", ...asJson({ extends: id, samples }) })).id });
}

async function rename(id, old) {
  const label = prompt("The reference's new label:", old)?.trim();
  if (!label) return;
  await call(referencePath(id), { method: "PATCH", ...asJson({ label }) });
  go({ ask: "check", reference: id }, { replace: true });
}

async function free(path) {
  if (!asked.to) throw new Problem({ detail: "Choose the period first, with at least its last day." });
  const [when, until] = [query(period()), `${asked.from ? `from ${asked.from} ` : ""}until ${asked.to}`];
  const archive = await call(`${path}/archive.zip?${when}`, { asFile: true });
  save(archive, `covband archive ${until}.zip`);
  if (!confirm(`Once the archive is saved: erase the curves of every check ${until} from the server? Their verdicts stay.`)) return;
  const { checks } = await call(`${path}/curves?receipt=${await archive.slice(-80).text()}`, { method: "DELETE" });
  alert(`The curves of ${counted(checks, "check")} were freed.`);
}

async function erase(path, name) {
  if (!confirm(`Delete the reference “${name}” from the server, with its trend and all its checks?`)) return;
  await call(path, { method: "DELETE" });
  go({ ask: "check" }, { replace: true });
  byId("question").focus();
}
