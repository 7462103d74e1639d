// Draws a plot that the server describes, with every value at the x under the pointer or the arrow keys.

import { ZOOM_KEYS, axes, nearestIndex, responsiveChart, roundAxis, zoomable } from "./chart.js";
import { fill, html, svg } from "./dom.js";
import { number } from "./format.js";

// A legend with more entries than this has a switch for each.
const MOST_WITHOUT_SWITCHES = 4;
const NEAR_A_DOT = 16;

const colour = (pen) => `var(--pen-${pen.colour})`;
const filled = (pen) => ({ fill: colour(pen), opacity: pen.opacity });
const stroke = (d, pen) => svg("path",
  { d, fill: "none", stroke: colour(pen), "stroke-width": pen.width, opacity: pen.opacity, "stroke-dasharray": pen.dash.join(" ") });
const marker = (x, y, pen) => pen.marker !== "" &&
  svg("path", { class: "marker", d: pen.marker, transform: `translate(${x} ${y})`, stroke: colour(pen) });
const dot = (cx, cy, pen) => svg("circle", { cx, cy, r: pen.width / 2, ...filled(pen) });

const swatch = ({ kind, pen }) => svg("svg", { class: "swatch", viewBox: "0 0 30 12", width: 22, height: 9, "aria-hidden": "true" }, {
  lines: [stroke("M0 6H30", pen), marker(15, 6, pen)],
  area: svg("rect", { width: 30, height: 12, rx: 2, ...filled(pen) }),
  dots: dot(15, 6, pen),
}[kind === "spans" ? "area" : kind]);

const MARKS = {
  lines: (frame, { x, rows, pen }) => rows.map((row) => [
    stroke(frame.line(x, row), pen),
    pen.marker_places.map((place) => Math.round(place * (x.length - 1)))
      .map((at) => row[at] !== null && marker(frame.across(x[at]), frame.down(row[at]), pen)),
  ]),
  area: (frame, { x, rows: [lower, upper], pen }) => {
    const breaks = [-1, ...[...x.keys()].filter((at) => lower[at] === null || upper[at] === null), x.length];
    const outlines = breaks.slice(1).map((end, at) => {
      const [across, below, above] = [x, lower, upper].map((values) => values.slice(breaks[at] + 1, end));
      return across.length ? `${frame.line([...across, ...across.toReversed()], [...above, ...below.toReversed()])}z` : "";
    });
    return svg("path", { d: outlines.join(""), ...filled(pen) });
  },
  spans: (frame, { x, pen }) => svg("path", {
    d: x.map((end, at) => (at % 2 ? `H${frame.across(end)}V${frame.top}z` : `M${frame.across(end)} ${frame.top}V${frame.bottom}`)).join(""),
    ...filled(pen),
  }),
  dots: (frame, { x, rows: [y], pen, labels }) => x.map((_, at) => {
    const [across, down] = [frame.across(x[at]), frame.down(y[at])];
    const [shift, anchor] = across < (frame.left + frame.right) / 2 ? [5, "start"] : [-5, "end"];
    const isNear = (_, other) => Math.abs(frame.across(x[other]) - across) < 90 && Math.abs(frame.down(y[other]) - down) < 12;
    const isCrowded = labels[at] && x.slice(0, at).some(isNear);
    return [dot(across, down, pen), labels[at] && !isCrowded && svg("text", { x: across + shift, y: down + 4, "text-anchor": anchor }, labels[at])];
  }),
};

const readable = (series) => ["lines", "area"].includes(series.kind) && series.rows.length <= 2;

/** Where the pointer and the arrow keys stop, from left to right: at each dot that has a note, or else at each x. */
function stopsOf(plot) {
  const dots = plot.series.flatMap(({ x, rows, notes }) => notes.map((note, at) => ({ x: x[at], y: rows[0][at], note })));
  const stops = dots.length ? dots : plot.series.findLast((series) => readable(series) && !series.switch)?.x.map((x) => ({ x })) ?? [];
  return stops.sort((a, b) => (plot.x.falling ? b.x - a.x : a.x - b.x));
}

/** A chart with a `height()` is one of an answer, whose legend stays small. `onOpen` takes the x of a dot that is clicked. */
export function plotChart(plot, height, onOpen) {
  const switchOf = (series) => series.switch || series.part_of || series.name;
  const off = new Set(plot.series.map((series) => series.switch).filter(Boolean));
  const shown = () => plot.series.filter((series) => !off.has(switchOf(series)));
  const stops = stopsOf(plot);
  const places = stops.map(({ x }) => x);
  const cursor = svg("g", {});
  let frame;
  let current = null;

  /** While zoomed it spans what is in view, and still the baseline that a band may leave. */
  function heightAxis() {
    if (!zoom.isZoomed() || plot.y.log || stops[0]?.note) return plot.y;
    const values = shown().flatMap(({ x, rows }) => rows.flatMap((row) => row.filter((value, at) => value !== null && zoom.holds(x[at]))));
    if (values.length === 0) return plot.y;
    const { name, low, high } = plot.y;
    if (low <= plot.baseline && plot.baseline <= high) values.push(plot.baseline);
    return roundAxis(name, values.map((value) => Math.max(low, Math.min(value, high))), 4, 0.05);
  }

  function draw(width) {
    frame = axes(width, Math.round(height?.() ?? Math.max(210, Math.min(280, width * 0.42))), zoom.axis(), heightAxis());
    const baseline = frame.line([plot.x.low, plot.x.high], [plot.baseline, plot.baseline]);
    fill(frame.plot, svg("path", { class: "rule", d: baseline }),
      shown().map((series) => svg("g", { "data-series": series.name }, MARKS[series.kind](frame, series))), fill(cursor));
    return frame.root;
  }

  function point(at) {
    current = at;
    fill(cursor);
    if (at === null || !frame || !stops[at]) return chart.showTooltip();
    const { x: place, y, note } = stops[at];
    const x = frame.across(place);
    if (note) {
      fill(cursor, svg("circle", { class: "ring", cx: x, cy: frame.down(y), r: 6 }));
      return chart.showTooltip(html("bdi", {}, note), x, frame.down(y) - 36);
    }
    const readings = shown().filter(readable).map((series) =>
      [series, series.rows.map((row) => row[nearestIndex(series.x, place)]).filter((value) => value !== null)]);
    fill(cursor, svg("path", { class: "rule", d: `M${x} ${frame.top}V${frame.bottom}` }), readings.map(([{ pen }, values]) =>
      values.map((value) => svg("circle", { cx: x, cy: frame.down(value), r: 3, fill: colour(pen) }))));
    const inWords = ({ kind }, values) =>
      values.map((value) => number(value)).join(" to ") + (kind === "area" && values.length === 1 ? " or more" : "");
    const rows = readings.map(([series, values]) => html("tr", {},
      html("th", {}, swatch(series), series.name), html("td", {}, inWords(series, values))));
    chart.showTooltip([html("strong", {}, `At ${number(place, 5)}`), html("table", {}, rows)], x, frame.top);
  }

  function onkeydown(event) {
    const steps = { ArrowLeft: -1, ArrowRight: 1, PageDown: -10, PageUp: 10, Home: -Infinity, End: Infinity };
    if (event.key === "Escape") point(null);
    if (event.key === "Enter" && stops[current]) onOpen?.(places[current]);
    if (!(event.key in steps) || event.altKey || event.metaKey || !stops.length) return;
    event.preventDefault();
    const next = Math.max(0, Math.min(stops.length - 1, (current ?? 0) + steps[event.key]));
    if (!zoom.holds(places[next])) zoom.moveTo(places[next]);
    point(next);
  }

  function isOnTheDot(event) {
    const { x } = frame.locate(event);
    const stop = stops[current];
    const top = event.clientY - frame.root.getBoundingClientRect().top;
    return stop && Math.hypot(frame.across(x) - frame.across(stop.x), top - frame.down(stop.y)) < NEAR_A_DOT;
  }

  const follow = (event) => frame && point(nearestIndex(places, frame.locate(event).x));
  const chart = responsiveChart({
    tabindex: 0,
    role: "application",
    "aria-label": `${plot.title}. The left and right arrow keys read out its values. ${onOpen ? "Enter opens one. " : ""}${ZOOM_KEYS}`,
    onpointerdown: follow,
    onpointermove: follow,
    onpointerleave: (event) => event.pointerType !== "touch" && point(null),
    onfocus: () => point(current ?? Math.max(0, places.findIndex(zoom.holds))),
    onblur: () => point(null),
    onkeydown,
    onclick: (event) => onOpen && !zoom.wasDrag() && isOnTheDot(event) && onOpen(places[current]),
  }, draw);
  const zoom = zoomable(chart, { whole: () => plot.x, frame: () => frame, focus: stops.length ? () => places[current] : undefined });

  const entries = plot.series.filter((series) => series.name && !series.switch && !series.part_of);
  const hasSwitches = (!height && entries.length > MOST_WITHOUT_SWITCHES) || off.size > 0;
  const entry = (name, ...label) => html(hasSwitches ? "label" : "span", { class: "choice" }, hasSwitches && html("input",
    { type: "checkbox", checked: !off.has(name), onchange: () => (off.delete(name) || off.add(name), chart.redraw()) }), label);
  const legend = html("div", { class: "legend", role: "group", "aria-label": `Shown in ${plot.title}` },
    entries.map((series) => entry(series.name, swatch(series), html("bdi", {}, series.name + series.remark))),
    [...off].map((name) => entry(name, name)));
  return [chart.element, legend];
}
