// What both charts share: axes for any units, redrawing at the page's width, and a tooltip.

import { fill, html, svg } from "./dom.js";
import { tickLabel } from "./format.js";

const CHARACTER_WIDTH = 7;

export function extent(values, margin = 0) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) return [0, 1];
  const room = high - low > 1e-14 * Math.abs(high) ? margin * (high - low) : Math.abs(high) / 10 || 1;
  return [low - room, high + room];
}

export function nearestIndex(values, wanted) {
  return values.reduce((best, value, at) => (Math.abs(value - wanted) < Math.abs(values[best] - wanted) ? at : best), 0);
}

function ticks([low, high], count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power * 1.4 >= rough);
  const first = Math.ceil(low / step - 1e-9);
  const values = Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, at) => (first + at) * step);
  if (values.length < 2) return ticks([low, high], count + 1);
  const largest = Math.max(-low, high);
  return values.map((value) => ({ value, label: tickLabel(value, step, largest) }));
}

const widest = (marks) => CHARACTER_WIDTH * Math.max(1, ...marks.map(({ label }) => label.length));

/** Axes of the given size. Marks go into `plot`, which cuts off what lies outside. */
export function axes({ width, height, xSpan, ySpan, xTitle, yTitle }) {
  const yTicks = ticks(ySpan, height / 60);
  const [left, top, right, bottom] = [widest(yTicks) + 28, 8, width - 14, height - 42];
  const xTicks = ticks(xSpan, Math.max(2, (right - left) / Math.max(80, 2 * widest(ticks(xSpan, 6)))));
  const share = (value, [low, high]) => Math.max(-1e3, Math.min(1e3, (value - low) / (high - low)));
  const across = (value) => left + (right - left) * share(value, xSpan);
  const down = (value) => bottom - (bottom - top) * share(value, ySpan);
  const box = { x: left, y: top, width: Math.max(1, right - left), height: bottom - top };
  const plot = svg("svg", { ...box, viewBox: Object.values(box).join(" ") });
  const centred = { "text-anchor": "middle" };
  const root = svg("svg", { width, height, "aria-hidden": "true" },
    yTicks.map(({ value, label }) => [
      svg("path", { class: "grid", d: `M${left} ${down(value)}H${right}` }),
      svg("text", { x: left - 6, y: down(value) + 4, "text-anchor": "end" }, label),
    ]),
    xTicks.map(({ value, label }) => [
      svg("path", { class: "rule", d: `M${across(value)} ${bottom}v4` }),
      svg("text", { x: across(value), y: bottom + 18, ...centred }, label),
    ]),
    plot,
    svg("path", { class: "rule", d: `M${left} ${bottom}H${right}` }),
    svg("text", { class: "axis-title", x: (left + right) / 2, y: height - 5, ...centred }, xTitle),
    svg("text", { class: "axis-title", x: -(top + bottom) / 2, y: 12, transform: "rotate(-90)", ...centred }, yTitle));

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
      x: xSpan[0] + ((event.clientX - origin.left - left) / (right - left)) * (xSpan[1] - xSpan[0]),
      y: ySpan[0] + ((bottom - event.clientY + origin.top) / (bottom - top)) * (ySpan[1] - ySpan[0]),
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
    if (element.clientWidth === width) return;
    width = element.clientWidth;
    fill(tooltip);
    redraw();
  }));
  observer.observe(element);

  /** Shows the content beside the point, on the right if it fits. Without content, hides the tooltip. */
  function tell(content, x = 0, y = 0) {
    fill(tooltip, content);
    const beside = x + 12 + tooltip.offsetWidth > width ? x - tooltip.offsetWidth - 12 : x + 12;
    tooltip.style.left = `${Math.max(0, Math.min(width - tooltip.offsetWidth, beside))}px`;
    tooltip.style.top = `${Math.max(0, y)}px`;
  }
  return { element, redraw, tell, stop: () => observer.disconnect() };
}
