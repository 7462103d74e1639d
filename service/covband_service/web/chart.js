// What the charts share: axes, redrawing at the page's width, and a tooltip.

import { fill, html, svg } from "./dom.js";

const CHARACTER_WIDTH = 7;

export function nearestIndex(values, wanted) {
  return values.reduce((best, value, at) => (Math.abs(value - wanted) < Math.abs(values[best] - wanted) ? at : best), 0);
}

/** 0 at an axis's low end and 1 at its high end. An axis is {title, low, high, log, ticks: {value: label}}. */
export function share({ low, high, log }, value) {
  const [from, to, at] = [low, high, value].map((each) => (log ? Math.log(Math.max(0, each)) : each));
  return Math.max(-1e3, Math.min(1e3, (at - from) / (to - from)));
}

const ticksOf = (axis) => Object.entries(axis.ticks).map(([value, label]) => ({ value: +value, label })).sort((a, b) => a.value - b.value);
const widest = (ticks) => CHARACTER_WIDTH * Math.max(1, ...ticks.map(({ label }) => label.length));

/** Axes of the given size. Marks go into `plot`, which cuts off what lies outside. */
export function axes(width, height, x, y) {
  const [xTicks, yTicks] = [ticksOf(x), ticksOf(y)];
  const [left, top, right, bottom] = [widest(yTicks) + 28, 8, width - 14, height - 42];
  const labelEvery = Math.ceil(((widest(xTicks) + 6) * xTicks.length) / (right - left));
  const across = (value) => left + (right - left) * share(x, value);
  const down = (value) => bottom - (bottom - top) * share(y, value);
  const box = { x: left, y: top, width: Math.max(1, right - left), height: bottom - top };
  const plot = svg("svg", { ...box, viewBox: Object.values(box).join(" ") });
  const centred = { "text-anchor": "middle" };
  const root = svg("svg", { width, height, "aria-hidden": "true" },
    yTicks.map(({ value, label }) => [
      svg("path", { class: "grid", d: `M${left} ${down(value)}H${right}` }),
      svg("text", { x: left - 6, y: down(value) + 4, "text-anchor": "end" }, label),
    ]),
    xTicks.map(({ value, label }, at) => [
      svg("path", { class: "rule", d: `M${across(value)} ${bottom}v4` }),
      at % labelEvery === 0 && svg("text", { x: across(value), y: bottom + 18, ...centred }, label),
    ]),
    plot,
    svg("path", { class: "rule", d: `M${left} ${bottom}H${right}` }),
    svg("text", { class: "axis-title", x: (left + right) / 2, y: height - 5, ...centred }, x.title),
    svg("text", { class: "axis-title", x: -(top + bottom) / 2, y: 12, transform: "rotate(-90)", ...centred }, y.title));

  /** A path through the points, with a gap at each missing value. */
  const line = (xs, ys) => ys.map((y, at) => {
    if (y === null) return "";
    const point = `${across(xs[at]).toFixed(1)} ${down(y).toFixed(1)}`;
    return ys[at - 1] == null ? `M${point}h0` : `L${point}`;
  }).join("");

  /** Where a pointer event lies, in the data's units. */
  const locate = (event) => {
    const origin = root.getBoundingClientRect();
    return {
      x: x.low + ((event.clientX - origin.left - left) / (right - left)) * (x.high - x.low),
      y: y.low + ((bottom - event.clientY + origin.top) / (bottom - top)) * (y.high - y.low),
    };
  };
  return { root, plot, across, down, line, locate, top, bottom, left, right };
}

/** A box that holds `draw(width)`, and draws it again when its width changes. */
export function responsiveChart(attributes, draw) {
  const canvas = html("div", {});
  const tooltip = html("div", { class: "tooltip", role: "status" });
  const element = html("div", { class: "chart", ...attributes }, canvas, tooltip);
  let width = 0;
  const redraw = () => width > 0 && fill(canvas, draw(width));
  const observer = new ResizeObserver(() => requestAnimationFrame(() => {
    if (!element.isConnected) observer.disconnect();
    if (element.clientWidth === width) return;
    width = element.clientWidth;
    fill(tooltip);
    redraw();
  }));
  observer.observe(element);

  /** Shows the content beside the point, on the right if it fits. Without content, hides the tooltip. */
  function showTooltip(content, x = 0, y = 0) {
    fill(tooltip, content);
    const beside = x + 12 + tooltip.offsetWidth > width ? x - tooltip.offsetWidth - 12 : x + 12;
    tooltip.style.left = `${Math.max(0, Math.min(width - tooltip.offsetWidth, beside))}px`;
    tooltip.style.top = `${Math.max(0, y)}px`;
  }
  return { element, redraw, showTooltip };
}
