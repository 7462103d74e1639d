// A finished job. Its wording and its figures come from the server, as in the report.

import { button, byId, facts, fill, fold, html } from "./dom.js";
import { batchSize, number, percent, time } from "./format.js";
import { heatMapChart } from "./heat-map.js";
import { plotChart } from "./plot.js";
import { describeReading } from "./reading.js";
import { asText } from "./typed-values.js";
import { plain, titleOf } from "./words.js";

/** `downloads` is {all, part(name)}. `onFix` is absent where the page no longer has the job's files. */
export function showResult(job, view, downloads, onFix) {
  const { summary } = job.result;
  const messages = (listed, kind, lead) => listed.length > 0 &&
    html("ul", { class: kind, "aria-label": `${lead}s` }, listed.map((warning) => warningItem(warning, lead, onFix)));
  const oddFix = onFix && view.remarks.find(({ code }) => code === "odd_curves")?.fix;
  const action = (key) => key === "curves" && oddFix && button(oddFix.label, () => onFix(oddFix));
  const sections = (listed) => html("div", { class: "sections" },
    listed.map((each) => section(each, view.tables.includes(each.key) && downloads.part(each.key), action(each.key))));
  const ofGroups = ({ key }) => /^(comparison|contrast)/.test(key);
  fill(byId("result"),
    summary && html("ul", { class: "findings", "aria-label": "Findings" }, summary.split("\n").map((line) => html("li", {}, line))),
    messages(view.doubts, "warnings", "Warning"),
    downloads.all,
    sections(view.sections.filter(ofGroups)),
    html("h3", {}, view.plot.title),
    html("p", { class: "help" }, view.band_note),
    plotChart(view.plot, { id: "band-chart" }),
    byId("reading-help").content.cloneNode(true),
    sections(view.sections.filter((each) => !ofGroups(each))),
    html("h3", {}, "Models and stationarity"),
    html("ul", { class: "verdicts" }, view.verdicts.map(verdictItem)),
    view.notes.length > 0 && html("p", { class: "help" }, view.notes.join(" ")),
    view.remarks.length > 0 && html("h3", {}, "Notes"),
    messages(view.remarks, "remarks", "Note"),
    fold("Data and settings", record(job), job.reading && describeReading(job.reading)));
}

function warningItem({ message, fix }, lead, onFix) {
  const action = fix && (onFix
    ? button(fix.label, () => onFix(fix))
    : html("p", { class: "help" }, `${fix.label}: choose the file and analyse it again, and this takes one click.`));
  return html("li", {}, html("p", {}, lead === "Warning" && html("strong", {}, "Warning. "), plain(message)), action);
}

function verdictItem({ subject, outcome, headline, explanation, parameters }) {
  return html("li", { "data-outcome": outcome },
    html("h4", {}, subject),
    html("div", {},
      html("p", { class: "headline" }, headline),
      html("p", {}, plain(explanation)),
      parameters !== "" && html("p", { class: "help" }, parameters)));
}

function section({ key, title, caption, figures, tables, folded }, download, action) {
  const titled = (name, chart) => html("figure", {}, name !== title && html("figcaption", {}, name), chart);
  const pictures = figures.flatMap((figure) => (figure.panels
    ? Object.entries(figure.panels).map(([name, values]) => titled(name, heatMapChart(figure, name, values)))
    : titled(figure.title, plotChart(figure))));
  const body = [
    html("p", { class: "help" }, caption),
    html("div", { class: "figures", "data-count": pictures.length }, pictures, tables.map(table)),
    action,
  ];
  const heading = html("bdi", {}, title);
  return html("section", { "data-part": key, class: pictures.length + tables.length === 1 && "half", "aria-label": title },
    folded ? fold(heading, body) : [html("div", { class: "section-head" }, html("h3", {}, heading), download), body]);
}

function table({ head, rows, words, title }) {
  const line = (tag, cells) => html("tr", {}, cells.map((cell, at) => html(tag, { class: at < words && "words" }, html("bdi", {}, cell))));
  const grid = html("div", { class: "table" }, html("table", {}, line("th", head), rows.map((row) => line("td", row))));
  return title ? fold(title, grid) : grid;
}

function record({ id, expires_at, result: { data, settings, version, bands } }) {
  return facts({
    Analysed: `${batchSize(data)}, ${data.missing} missing`,
    "Independent units": data.subjects,
    x: `${number(data.x_min, 10)} to ${number(data.x_max, 10)}`,
    "Critical value": bands.map((band) => `${number(band.critical_value)} at ${percent(band.level)}`).join(", "),
    ...Object.fromEntries(Object.entries(settings).map(([name, value]) =>
      [titleOf(name), asText(name === "tests" ? value.map(({ model }) => model) : value)])),
    "Data SHA-256": html("code", {}, data.sha256),
    Version: version,
    Job: html("code", {}, id),
    "Kept until": expires_at && time(expires_at),
  });
}
