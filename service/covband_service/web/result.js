// A finished job: the answer first, and all else in tabs. Its wording and its figures come from the server.

import { button, byId, facts, fill, fold, html } from "./dom.js";
import { batchSize, counted, number, percent, plain, time, titleOf } from "./format.js";
import { heatMapChart } from "./heat-map.js";
import { plotChart } from "./plot.js";
import { linkTo } from "./questions.js";
import { describeReading } from "./reading.js";
import { asText } from "./schema.js";

// In pixels: what a row of figures takes beside its charts, for titles and legends, and what the last caption takes.
const [BESIDE_A_ROW, BESIDE_A_SMALL_ROW, BELOW_THE_FIGURES] = [62, 22, 50];
const MOST_SMALL_IN_A_ROW = 6;
const FIRST_SENTENCE_AND_REST = /^(.{20,}?\.) (\p{Lu}.*)$/su;

/** `downloads` is {all, figure}, where `figure` is as for `titled`. `onFix` is absent where the page no longer has the job's files. `beside` stands by the tabs. */
export function showResult(job, view, downloads, onFix, beside) {
  const { further } = view.answer;
  const unlisted = job.check && job.check.samples.length > view.table.rows.length;
  fill(byId("result"), beside, tabs("Parts of the result", {
    Answer: [
      job.withdrawn.filter(({ sample_id: name }) => job.check.samples.some(({ id }) => id === name)).map(({ sample_id: name, reason, time: when }) =>
        html("p", { class: "treatment" }, html("strong", {}, "Withdrawn. "), html("bdi", {}, name), ` left the trend at ${time(when)}: `, html("bdi", {}, reason))),
      answerView(view, downloads.figure, { onFix }),
    ],
    ...(job.result && analysisTabs(view, downloads, onFix)),
    Channels: !job.result && job.channel_analysis && html("div", { class: "sections" },
      view.sections.map((each) => section(each, downloads.figure))),
    "Every sample": view.table && [
      html("p", { class: "help" }, "The furthest come first. Each distance is 1 at its limit.",
        unlisted && ` These are ${view.table.rows.length} of them, and the table in CSV has all.`),
      table({ ...view.table, rows: view.table.rows.map(([sample, ...cells]) => [html("a", { href: linkTo({ job: job.id, sample }) }, sample), ...cells]) }),
    ],
    [`Notes (${further.length + view.remarks.length})`]: [
      further.length > 0 && html("ul", { class: "further", "aria-label": "Further findings" }, further.map((text) => html("li", {}, text))),
      messages(view.remarks, "Note", onFix),
    ],
    "Record and downloads": [downloads.all, record(job), job.reading && describeReading(job.reading)],
    "How to read it": job.result && byId("reading-help").content.cloneNode(true),
  }));
}

/** Opens the tab that has the first of these parts, and goes to it. */
export function revealPart(keys) {
  const part = [...byId("result").querySelectorAll("[data-part]")].find(({ dataset }) => keys.includes(dataset.part));
  if (!part) return;
  const tab = byId(part.closest("[role=tabpanel]").getAttribute("aria-labelledby"));
  tab.click();
  tab.focus();
  part.scrollIntoView({ block: "nearest" });
}

function analysisTabs(view, downloads, onFix) {
  const oddFix = onFix && [...view.doubts, ...view.remarks].find(({ code }) => code === "odd_curves")?.fix;
  const action = (key) => key === "curves" && oddFix && button(oddFix.label, () => onFix(oddFix));
  const tabOf = ({ key }) => (/^(comparison|contrast|group)/.test(key) ? "groups" : ["models", "curves"].includes(key) ? key : "more");
  const sections = (tab) => {
    const own = view.sections.filter((each) => tabOf(each) === tab);
    return own.length > 0 && html("div", { class: "sections" },
      own.map((each) => section(each, downloads.figure, action(each.key))));
  };
  return {
    Groups: sections("groups"),
    Models: [
      sections("models"),
      html("ul", { class: "verdicts" }, view.verdicts.map(verdictItem)),
      view.notes.length > 0 && html("p", { class: "help" }, view.notes.join(" ")),
    ],
    "Odd curves": sections("curves"),
    "More figures": sections("more"),
  };
}

function verdictItem({ subject, outcome, headline, explanation, parameters }) {
  return html("li", { "data-outcome": outcome },
    html("h4", {}, subject),
    html("div", {},
      html("p", { class: "outcome" }, headline),
      html("p", {}, plain(explanation)),
      parameters !== "" && html("p", { class: "help" }, parameters)));
}

/** `download(name, title, kind)` gives a button that saves a figure, which the server knows by that `name`. */
const titled = (name, title, chart, download, caption = title) => html("figure", {},
  html("div", { class: "figure-head" },
    html("figcaption", { title }, html("bdi", {}, caption)), ["svg", "csv"].map((kind) => download(name, title, kind))),
  chart);

function section({ key, title, caption, figures, tables, folded }, download, action) {
  const figureOf = (at, name, chart) => titled(`${key}-${at}`, name, chart, download, name === title ? "" : name);
  const pictures = figures.flatMap((figure, at) => (figure.panels
    ? Object.entries(figure.panels).map(([name, values]) => figureOf(at, name, heatMapChart(figure, name, values)))
    : figureOf(at, figure.title, plotChart(figure))));
  const body = [
    html("p", { class: "help" }, caption),
    html("div", { class: "figures", "data-count": pictures.length }, pictures, tables.map(table)),
    action,
  ];
  const heading = html("bdi", {}, title);
  return html("section", { "data-part": key, class: pictures.length + tables.length === 1 && "half", "aria-label": title },
    folded ? fold(heading, body) : [html("h3", {}, heading), body]);
}

function withSettings({ model, step, ...settings }) {
  const given = Object.entries(settings).filter(([, value]) => value !== null).map(([name, value]) => `${name} ${asText(value)}`);
  return `${model ?? step}${given.length > 0 ? ` (${given.join(", ")})` : ""}`;
}

const AS_TEXT = {
  tests: (models) => models.map(withSettings).join("; "),
  preprocess: (steps) => steps.map(withSettings).join(", then "),
  pairs: (pairs) => pairs.map((pair) => pair.join(" with ")).join("; "),
};
const settingsOf = (options) => Object.fromEntries(Object.entries(options).map(([name, value]) => [titleOf(name), (AS_TEXT[name] ?? asText)(value)]));

function record({ id, expires_at, metadata, result: shown, channel_analysis: analysis, check, reference }) {
  const result = shown ?? analysis?.channels[0].result;
  const against = check?.reference ?? reference;
  return facts({
    ...metadata,
    Measured: check?.samples[0].measured_at && time(check.samples[0].measured_at),
    ...(result && {
      Analysed: `${batchSize({ ...result.data, channels: analysis?.channels })}, ${result.data.missing} missing`,
      "Independent units": result.data.subjects,
      x: `${number(result.data.x_min, 10)} to ${number(result.data.x_max, 10)}`,
      "Critical value": result.bands.map((band) => `${number(band.critical_value)} at ${percent(band.level)}`).join(", "),
    }),
    ...(against && {
      "The reference": `${against.label ?? against.id}, of ${counted(against.curves, "curve")}`,
      "Reference SHA-256": html("code", {}, against.sha256),
    }),
    ...settingsOf(result?.settings ?? (check ?? reference).options),
    "Data SHA-256": reference ? null : html("code", {}, analysis?.sha256 ?? result?.data.sha256 ?? check.data_sha256),
    Version: (result ?? check ?? reference).version,
    Job: html("code", {}, id),
    "Job kept until": expires_at && time(expires_at),
  });
}

/** One stop for Tab, with the first open. `contents` maps each title to its panel, and one that is empty gets no tab. */
function tabs(label, contents) {
  const entries = Object.entries(contents).filter(([, content]) => [content].flat(Infinity).some(Boolean));
  const panels = entries.map(([, content], at) =>
    html("div", { role: "tabpanel", id: `panel-${at}`, "aria-labelledby": `tab-${at}` }, content));
  const buttons = entries.map(([title], at) =>
    button(title, () => open(at), { role: "tab", id: `tab-${at}`, "aria-controls": `panel-${at}`, onkeydown: (event) => step(event, at) }));

  function open(wanted) {
    buttons.forEach((tab, at) => {
      tab.ariaSelected = String(at === wanted);
      tab.tabIndex = at === wanted ? 0 : -1;
      panels[at].hidden = at !== wanted;
    });
  }

  function step(event, at) {
    const wanted = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: -1 }[event.key];
    if (wanted === undefined || event.altKey || event.metaKey) return;
    event.preventDefault();
    const next = (wanted + buttons.length) % buttons.length;
    open(next);
    buttons[next].focus();
  }

  open(0);
  return [html("div", { role: "tablist", "aria-label": label }, buttons), panels];
}

const within = (low, value, high) => Math.round(Math.max(low, Math.min(value, high)));

/** `onFix` is absent where the page no longer has the files. `onOpen` is for the first figure's dots. */
export function answerView({ answer, doubts = [], challenges }, download, { onFix, onOpen } = {}) {
  const { stamp, headline, findings, design, treatment, figures, tests, channels, caption } = answer;
  const smallRows = Math.ceil(channels.length / MOST_SMALL_IN_A_ROW);
  const rows = figures.length > 3 ? 2 : Math.sign(figures.length);
  const [TEST, SMALL] = [0.8, 0.55];

  /** The rows share what the words leave of the screen, which is known only when they are drawn. */
  const height = (share) => () => {
    const top = main.getBoundingClientRect().top + scrollY;
    const room = innerHeight - top - BELOW_THE_FIGURES - BESIDE_A_ROW * (rows + Math.sign(tests.length)) - BESIDE_A_SMALL_ROW * smallRows;
    const shares = rows + TEST * Math.sign(tests.length) + SMALL * smallRows;
    return share * (shares === 1 ? 270 : within(160, room / shares, 280));
  };
  const row = (key, plots, share, attributes) => html("div", { "data-count": plots.length, ...attributes }, plots.map((plot, at) =>
    titled(`${key}-${at}`, plot.title, plotChart(plot, height(share), plot === figures[0] ? onOpen : undefined), download)));
  const main = row("answer", figures, 1, { class: "figures" });
  const small = row("small", channels, SMALL, { class: "figures channels", "data-count": null });
  small.style.setProperty("--columns", Math.ceil(channels.length / smallRows));
  return html("div", { class: "answer" },
    html("p", { class: "headline" }, stamp && html("span", { class: "stamp", "data-stamp": stamp }, stamp), html("span", {}, headline)),
    findings.length > 0 && html("ul", { class: "findings", "aria-label": "Findings" }, findings.map((text) => html("li", {}, text))),
    design !== "" && html("p", { class: "design" }, design),
    treatment.length > 0 && html("p", { class: "treatment" }, html("strong", {}, "Left out or treated. "), plain(treatment.join(" "))),
    messages(doubts, "Warning", onFix),
    challenges && table(challenges),
    main,
    tests.length > 0 && row("tests", tests, TEST, { class: "figures tests", "data-count": 3 }),
    channels.length > 0 && small,
    html("p", { class: "help" }, caption, " Drag across a chart to zoom."));
}

/** A warning shows its first sentence, so that several still leave room for the figures. */
function messages(listed, lead, onFix) {
  const isWarning = lead === "Warning";
  return listed.length > 0 && html("ul", { class: isWarning ? "warnings" : "remarks", "aria-label": `${lead}s` }, listed.map(({ message, fix, fixes = [] }) => {
    const [, first = plain(message), rest] = (isWarning && plain(message).match(FIRST_SENTENCE_AND_REST)) || [];
    const gist = [isWarning && html("strong", {}, "Warning. "), first];
    const hint = fix && !onFix && ` ${fix.label}: press “Use these settings” and run the file again, and this takes one click.`;
    return html("li", {},
      rest ? fold(gist, html("p", {}, rest, hint)) : html("p", {}, gist, hint),
      onFix && (fix ? [fix] : fixes).map((each) => button(each.label, () => onFix(each))));
  }));
}

export function table({ head, rows, words, title }) {
  const line = (tag, cells) => html("tr", {}, cells.map((cell, at) => html(tag, { class: at < words && "words" }, html("bdi", {}, cell))));
  const grid = html("div", { class: "table" }, html("table", {}, line("th", head), rows.map((row) => line("td", row))));
  return title ? fold(title, grid) : grid;
}
