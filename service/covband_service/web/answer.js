// An answer as the server words and draws it: a headline, a few findings, and the figures that show them.

import { button, fold, html } from "./dom.js";
import { plain } from "./format.js";
import { plotChart } from "./plot.js";

// In pixels: the page's head, the findings and the legends, and then each warning.
const [AROUND_THE_FIGURES, A_LINE] = [400, 30];
const FIRST_SENTENCE_AND_REST = /^(.{20,}?\.) (\p{Lu}.*)$/su;

const figure = (plot, height) => html("figure", {}, html("figcaption", {}, html("bdi", {}, plot.title)), plotChart(plot, height));
const within = (low, value, high) => Math.round(Math.max(low, Math.min(value, high)));

/** `onFix` is absent where the page no longer has the files. */
export function answerView({ answer, doubts = [] }, onFix) {
  const { stamp, headline, findings, treatment, figures, tests, caption } = answer;
  const hasTwoRows = figures.length > 3 || tests.length > 0;
  const room = innerHeight - AROUND_THE_FIGURES - A_LINE * (doubts.length + Math.sign(treatment.length));
  const height = hasTwoRows ? within(165, room / 2, 280) : 270;
  return html("div", { class: "answer" },
    html("p", { class: "headline" }, stamp && html("span", { class: "stamp", "data-stamp": stamp }, stamp), html("span", {}, headline)),
    findings.length > 0 && html("ul", { class: "findings", "aria-label": "Findings" }, findings.map((text) => html("li", {}, text))),
    treatment.length > 0 && html("p", { class: "treatment" }, html("strong", {}, "Left out or treated. "), plain(treatment.join(" "))),
    messages(doubts, "Warning", onFix),
    html("div", { class: "figures", "data-count": figures.length }, figures.map((plot) => figure(plot, height))),
    tests.length > 0 && html("div", { class: "figures tests", "data-count": 3 }, tests.map((plot) => figure(plot, 0.8 * height))),
    html("p", { class: "help" }, caption, " Drag across a chart to zoom."));
}

/** A warning shows its first sentence, so that several still leave room for the figures. */
export function messages(listed, lead, onFix) {
  const isWarning = lead === "Warning";
  return listed.length > 0 && html("ul", { class: isWarning ? "warnings" : "remarks", "aria-label": `${lead}s` }, listed.map(({ message, fix }) => {
    const [, first = plain(message), rest] = (isWarning && plain(message).match(FIRST_SENTENCE_AND_REST)) || [];
    const gist = [isWarning && html("strong", {}, "Warning. "), first];
    const hint = fix && !onFix && ` ${fix.label}: choose the file and run it again, and this takes one click.`;
    return html("li", {},
      rest ? fold(gist, html("p", {}, rest, hint)) : html("p", {}, gist, hint),
      fix && onFix && button(fix.label, () => onFix(fix)));
  }));
}

export function table({ head, rows, words, title }) {
  const line = (tag, cells) => html("tr", {}, cells.map((cell, at) => html(tag, { class: at < words && "words" }, html("bdi", {}, cell))));
  const grid = html("div", { class: "table" }, html("table", {}, line("th", head), rows.map((row) => line("td", row))));
  return title ? fold(title, grid) : grid;
}
