// Draws a plot that the server describes, with every value at the x under the pointer or the arrow keys.

import { axes, nearestIndex, responsiveChart } from "./chart.js";
import { fill, html, svg } from "./dom.js";
import { number } from "./format.js";

const colour = (pen) => `var(--pen-${pen.colour})`;
const filled = (pen) => ({ fill: colour(pen), opacity: pen.opacity });
const stroke = (d, pen) => svg("path",
  { d, fill: "none", stroke: colour(pen), "stroke-width": pen.width, opacity: pen.opacity, "stroke-dasharray": pen.dash.join(" ") });
const marker = (x, y, pen) => pen.marker !== "" &&
  svg("path", { class: "marker", d: pen.marker, transform: `translate(${x} ${y})`, stroke: colour(pen) });
const dot = (cx, cy, pen) => svg("circle", { cx, cy, r: pen.width / 2, ...filled(pen) });

const swatch = ({ kind, pen }) => svg("svg", { class: "swatch", width: 30, height: 12, "aria-hidden": "true" }, {
  lines: [stroke("M0 6H30", pen), marker(15, 6, pen)],
  area: svg("rect", { width: 30, height: 12, rx: 2, ...filled(pen) }),
  dots: dot(15, 6, pen),
}[kind]);

const MARKS = {
  lines: (frame, { x, rows, pen }) => rows.map((row) => [
    stroke(frame.line(x, row), pen),
    pen.marker_places.map((place) => Math.round(place * (x.length - 1)))
      .map((at) => row[at] !== null && marker(frame.across(x[at]), frame.down(row[at]), pen)),
  ]),
  area: (frame, { x, rows: [lower, upper], pen }) =>
    svg("path", { d: `${frame.line([...x, ...x.toReversed()], [...upper, ...lower.toReversed()])}z`, ...filled(pen) }),
  dots: (frame, { x, rows: [y], pen, labels }) => x.map((_, at) => {
    const [across, down] = [frame.across(x[at]), frame.down(y[at])];
    const [shift, anchor] = across < (frame.left + frame.right) / 2 ? [5, "start"] : [-5, "end"];
    return [dot(across, down, pen), labels[at] && svg("text", { x: across + shift, y: down + 4, "text-anchor": anchor }, labels[at])];
  }),
};

export function plotChart(plot, attributes = {}) {
  const switchOf = (series) => series.switch || series.part_of || series.name;
  const off = new Set(plot.series.map((series) => series.switch).filter(Boolean));
  const shown = () => plot.series.filter((series) => !off.has(switchOf(series)));
  const readable = (series) => series.kind !== "dots" && series.rows.length <= 2;
  const stops = plot.series.find(readable)?.x;
  const cursor = svg("g", {});
  let frame;
  let current = null;

  function draw(width) {
    frame = axes(width, Math.round(Math.max(230, Math.min(340, width * 0.42))), plot.x, plot.y);
    const baseline = frame.line([plot.x.low, plot.x.high], [plot.baseline, plot.baseline]);
    fill(frame.plot, svg("path", { class: "rule", d: baseline }),
      shown().map((series) => svg("g", { "data-series": series.name }, MARKS[series.kind](frame, series))), fill(cursor));
    return frame.root;
  }

  function point(at) {
    current = at;
    fill(cursor);
    if (at === null || !frame) return chart.showTooltip();
    const x = frame.across(stops[at]);
    const readings = shown().filter(readable).map((series) =>
      [series, series.rows.map((row) => row[nearestIndex(series.x, stops[at])]).filter((value) => value !== null)]);
    fill(cursor, svg("path", { class: "rule", d: `M${x} ${frame.top}V${frame.bottom}` }), readings.map(([{ pen }, values]) =>
      values.map((value) => svg("circle", { cx: x, cy: frame.down(value), r: 3, fill: colour(pen) }))));
    const rows = readings.map(([series, values]) => html("tr", {},
      html("th", {}, swatch(series), series.name), html("td", {}, values.map((value) => number(value)).join(" to "))));
    chart.showTooltip([html("strong", {}, `At ${number(stops[at], 5)}`), html("table", {}, rows)], x, frame.top);
  }

  function onkeydown(event) {
    const steps = { ArrowLeft: -1, ArrowRight: 1, PageDown: -10, PageUp: 10, Home: -Infinity, End: Infinity };
    if (event.key === "Escape") point(null);
    if (!(event.key in steps) || event.altKey || event.metaKey) return;
    event.preventDefault();
    point(Math.max(0, Math.min(stops.length - 1, (current ?? 0) + steps[event.key])));
  }

  const follow = (event) => point(nearestIndex(stops, frame.locate(event).x));
  const behaviour = !stops ? { role: "img", "aria-label": plot.title } : {
    tabindex: 0,
    role: "application",
    "aria-label": `${plot.title}. The left and right arrow keys read out its values.`,
    onpointerdown: follow,
    onpointermove: follow,
    onpointerleave: (event) => event.pointerType !== "touch" && point(null),
    onfocus: () => point(current ?? 0),
    onblur: () => point(null),
    onkeydown,
  };
  const chart = responsiveChart({ ...attributes, ...behaviour }, draw);

  const toggle = (name, ...label) => html("label", { class: "choice" }, html("input",
    { type: "checkbox", checked: !off.has(name), onchange: () => (off.delete(name) || off.add(name), chart.redraw()) }), label);
  const legend = html("div", { class: "legend", role: "group", "aria-label": `Shown in ${plot.title}` },
    plot.series.filter((series) => series.name && !series.switch && !series.part_of)
      .map((series) => toggle(series.name, swatch(series), html("bdi", {}, series.name + series.remark))),
    [...off].map((name) => toggle(name, name)));
  return [chart.element, legend];
}
