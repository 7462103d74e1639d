// A finished job. Its wording and its figures come from the server, as in the report.

import { byId, facts, fill, fold, html, prose } from "./dom.js";
import { counted, number, percent, time } from "./format.js";
import { heatMapChart } from "./heat-map.js";
import { plotChart } from "./plot.js";
import { describeReading } from "./reading.js";

export function showResult(job, view, downloads) {
  const { result } = job;
  fill(byId("result"),
    result.warnings.length > 0 && html("ul", { class: "warnings", "aria-label": "Warnings" },
      result.warnings.map(({ code, message }) => html("li", { title: code }, html("strong", {}, "Warning. "), prose(message)))),
    plotChart(view.plot, { id: "band-chart" }),
    html("p", { class: "help" }, view.band_note),
    html("h3", {}, "Tests"),
    html("ul", { class: "verdicts" }, view.verdicts.map(verdictItem)),
    view.notes.length > 0 && html("ul", { class: "notes help" }, view.notes.map((note) => html("li", {}, note))),
    downloads,
    view.sections.map(section),
    fold("Data and settings", record(job), job.reading && describeReading(job.reading)));
}

function verdictItem({ subject, outcome, headline, explanation, parameters }) {
  return html("li", { "data-outcome": outcome },
    html("h4", {}, subject),
    html("div", {},
      html("p", { class: "headline" }, headline),
      html("p", {}, prose(explanation)),
      parameters !== "" && html("p", { class: "help" }, parameters)));
}

function section({ title, caption, figures }) {
  const titled = (name, chart) => html("figure", {}, html("figcaption", {}, name), chart);
  const pictures = figures.map((figure) => (figure.panels
    ? Object.entries(figure.panels).map(([name, values]) => titled(name, heatMapChart(figure, name, values)))
    : titled(figure.title, plotChart(figure))));
  return html("section", { class: "extra", "aria-label": title },
    html("h3", {}, title), html("p", { class: "help" }, caption), html("div", { class: "figures" }, pictures));
}

function record({ id, expires_at, result: { data, settings, version, bands } }) {
  const given = JSON.stringify(settings, (_, value) => value ?? undefined);
  return facts({
    Analysed: `${counted(data.curves, "curve")} of ${counted(data.points, "point")}, ${data.missing} missing`,
    x: `${number(data.x_min, 10)} to ${number(data.x_max, 10)}`,
    "Critical value": bands.map((band) => `${number(band.critical_value)} at ${percent(band.level)}`).join(", "),
    "Data SHA-256": html("code", {}, data.sha256),
    Settings: html("code", {}, given),
    Version: version,
    Job: html("code", {}, id),
    "Kept until": expires_at && time(expires_at),
  });
}
