// A finished job. The wording of the verdicts and the figures of the extras come from the server, as in the report.

import { bandChart, swatch } from "./band-chart.js";
import { byId, facts, fill, fold, html, prose } from "./dom.js";
import { counted, number, percent, time } from "./format.js";
import { describeReading } from "./reading.js";

let chart = null;
let images = [];

export function clearResult() {
  chart?.stop();
  for (const url of images) URL.revokeObjectURL(url);
  images = [];
  fill(byId("result"));
}

export function showResult(job, view, downloads) {
  const { result } = job;
  chart = bandChart(result, view);
  fill(byId("result"),
    result.warnings.length > 0 && html("ul", { class: "warnings", "aria-label": "Warnings" },
      result.warnings.map(({ code, message }) => html("li", { title: code }, html("strong", {}, "Warning. "), prose(message)))),
    chart.element,
    html("p", { class: "help" }, view.band_note),
    html("h3", {}, "Tests"),
    html("ul", { class: "verdicts" }, view.verdicts.map((verdict, at) => verdictItem(verdict, view.models[at]))),
    view.notes.length > 0 && html("ul", { class: "notes help" }, view.notes.map((note) => html("li", {}, note))),
    downloads,
    view.groups.map(figureGroup),
    fold("Data and settings", record(job), job.reading && describeReading(job.reading)));
}

function verdictItem({ subject, outcome, headline, explanation, parameters }, model) {
  return html("li", { "data-outcome": outcome },
    html("h4", {}, subject, model && swatch(model)),
    html("div", {},
      html("p", { class: "headline" }, headline),
      html("p", {}, prose(explanation)),
      parameters !== "" && html("p", { class: "help" }, parameters)));
}

function figureGroup({ title, caption, figures }) {
  const pictures = figures.map((figure) => {
    const src = URL.createObjectURL(new Blob([figure.svg], { type: "image/svg+xml" }));
    images.push(src);
    return html("img", { src, alt: figure.title });
  });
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
