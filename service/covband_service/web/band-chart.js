// The estimate, its bands and the models, with every value at the lag under the pointer or the arrow keys.

import { axes, extent, nearestIndex, responsiveChart } from "./chart.js";
import { fill, html, svg } from "./dom.js";
import { number, percent } from "./format.js";

const ESTIMATE = { colour: "#16212c", width: 2.4, dash: "none" };
const POINTWISE = { colour: "#6b7480", width: 1, dash: "3 2" };
const MARKERS_A_LINE = 5;

const stroke = (d, pen) =>
  svg("path", { d, fill: "none", stroke: pen.colour, "stroke-width": pen.width, "stroke-dasharray": pen.dash });

const marker = (x, y, pen) => pen.marker &&
  svg("path", { d: pen.marker, transform: `translate(${x} ${y})`, fill: "#fff", stroke: pen.colour, "stroke-width": 1.4 });

export const swatch = ({ pen, colour }) => svg("svg", { class: "swatch", width: 30, height: 12, "aria-hidden": "true" },
  pen ? [stroke("M0 6H30", pen), marker(15, 6, pen) || null] : svg("rect", { width: 30, height: 12, rx: 2, fill: colour }));

function seriesOf(result, view) {
  const bandAt = (level) => result.bands.find((band) => band.level === level);
  const main = bandAt(view.level);
  return [
    { name: "Estimate", pen: ESTIMATE, lines: [result.covariance], shown: true },
    ...view.bands.map(({ level, colour }) =>
      ({ name: `${percent(level)} band`, colour, lines: [bandAt(level).lower, bandAt(level).upper], shown: true })),
    { name: `${percent(main.level)} pointwise`, pen: POINTWISE, lines: [main.pointwise_lower, main.pointwise_upper] },
    ...view.models.map(({ name, pen }, at) =>
      ({ name, pen, test: result.tests[at], lines: [result.tests[at].expected], shown: true })),
  ];
}

export function bandChart(result, view) {
  const { lags } = result;
  const series = seriesOf(result, view);
  const models = series.filter(({ test }) => test);
  const cursor = svg("g", {});
  let frame;
  let current = null;

  /** The bands and 0, and the models so far as they leave the bands readable. */
  function ySpan() {
    const [low, high] = extent([0, ...result.bands.flatMap((band) => [...band.lower, ...band.upper])]);
    const near = (value) => Math.abs(value - (low + high) / 2) <= high - low;
    return extent([low, high, ...models.filter(({ shown }) => shown).flatMap(({ lines }) => lines[0]).filter(near)], 0.03);
  }

  function draw(width) {
    const height = Math.round(Math.max(280, Math.min(380, width * 0.5)));
    frame = axes({ width, height, xSpan: extent(lags), ySpan: ySpan(), xTitle: "Lag", yTitle: "Covariance" });
    const shown = series.filter((each) => each.shown);
    const areas = shown.filter(({ colour }) => colour).reverse().map(({ colour, lines: [lower, upper] }) => {
      const outline = frame.line([...lags, ...[...lags].reverse()], [...upper, ...[...lower].reverse()]);
      return svg("path", { class: "band", d: `${outline}z`, fill: colour });
    });
    const curves = shown.filter(({ pen }) => pen).map((each) => svg("g", { "data-series": each.name },
      each.lines.map((values) => stroke(frame.line(lags, values), each.pen)), each.test && markers(each)));
    const zero = svg("path", { class: "rule", d: frame.line(extent(lags), [0, 0]) });
    fill(frame.plot, areas, zero, curves, fill(cursor));
    return frame.root;
  }

  function markers(model) {
    const stagger = (models.indexOf(model) + 0.5) / models.length;
    return Array.from({ length: MARKERS_A_LINE }, (_, place) => {
      const at = Math.round(((place + stagger) / MARKERS_A_LINE) * (lags.length - 1));
      return marker(frame.across(lags[at]), frame.down(model.lines[0][at]), model.pen);
    });
  }

  function point(at) {
    current = at;
    fill(cursor);
    if (at === null || !frame) return chart.tell();
    const x = frame.across(lags[at]);
    const shown = series.filter((each) => each.shown);
    fill(cursor, svg("path", { class: "rule", d: `M${x} ${frame.top}V${frame.bottom}` }), shown.map(({ lines, pen }) =>
      lines.map((values) => svg("circle", { cx: x, cy: frame.down(values[at]), r: 3.2, fill: pen?.colour ?? "#6b7f94" }))));
    const rows = shown.map((each) => html("tr", {},
      html("th", {}, swatch(each), each.name), html("td", {}, each.lines.map((values) => number(values[at])).join(" to "))));
    chart.tell([html("strong", {}, `Lag ${number(lags[at], 5)}`), html("table", {}, rows)], x, frame.top);
  }

  function onkeydown(event) {
    const steps = { ArrowLeft: -1, ArrowRight: 1, PageDown: -10, PageUp: 10, Home: -Infinity, End: Infinity };
    if (event.key === "Escape") point(null);
    if (!(event.key in steps) || event.altKey || event.metaKey) return;
    event.preventDefault();
    point(Math.max(0, Math.min(lags.length - 1, (current ?? 0) + steps[event.key])));
  }

  const follow = (event) => point(nearestIndex(lags, frame.locate(event).x));
  const chart = responsiveChart({
    id: "band-chart",
    tabindex: 0,
    role: "application",
    "aria-label": "Covariance by lag. The left and right arrow keys read out its values.",
    onpointerdown: follow,
    onpointermove: follow,
    onpointerleave: (event) => event.pointerType !== "touch" && point(null),
    onfocus: () => point(current ?? 0),
    onblur: () => point(null),
    onkeydown,
  }, draw);

  const toggle = (checked, change, ...label) => html("label", { class: "choice" },
    html("input", { type: "checkbox", checked, onchange: ({ target }) => (change(target.checked), chart.redraw()) }), label);
  const switches = (listed) =>
    listed.map((each) => toggle(each.shown, (shown) => (each.shown = shown), swatch(each), each.name));
  const showFormulas = (bare) => models.forEach((model) => (model.lines = [model.test[bare ? "values" : "expected"]]));
  const formulas = models.some(({ test }) => String(test.values) !== String(test.expected)) &&
    toggle(false, showFormulas, "Draw the bare formulas, not the expected curves");
  const row = (name, ...items) => html("div", { class: "legend", role: "group", "aria-label": name }, items);
  const legend = [
    row("Estimate and bands shown", switches(series.filter(({ test }) => !test))),
    models.length > 0 && row("Models shown", switches(models), formulas),
  ];
  return { element: [chart.element, legend], stop: chart.stop };
}
