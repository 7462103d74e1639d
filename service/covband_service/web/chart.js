// What the charts share: axes, redrawing at the page's width, a tooltip, and zooming along x by dragging or by keys.

import { button, fill, html, svg } from "./dom.js";

const SHORTEST_DRAG = 10;
const NARROWEST = 1e-4;
export const ZOOM_KEYS = "+ and − zoom, and 0 shows all.";
const CHARACTER_WIDTH = 7;

export function nearestIndex(values, wanted) {
  return values.reduce((best, value, at) => (Math.abs(value - wanted) < Math.abs(values[best] - wanted) ? at : best), 0);
}

const ends = ({ low, high, falling }) => (falling ? [high, low] : [low, high]);
const valueAt = (axis, part) => ends(axis)[0] + part * (ends(axis)[1] - ends(axis)[0]);

/** 0 where an axis starts and 1 where it ends. An axis is {title, low, high, log, falling, ticks: {value: label}}. */
export function share(axis, value) {
  const [from, to, at] = [...ends(axis), value].map((each) => (axis.log ? Math.log(Math.max(0, each)) : each));
  return Math.max(-1e4, Math.min(1e4, (at - from) / (to - from)));
}

const ticksOf = (axis) => Object.entries(axis.ticks).map(([value, label]) => ({ value: +value, label })).sort((a, b) => a.value - b.value);
const widest = (ticks) => CHARACTER_WIDTH * Math.max(1, ...ticks.map(({ label }) => label.length));

const fitted = (text, room) => ((CHARACTER_WIDTH - 1) * text.length > room ? { textLength: room, lengthAdjust: "spacingAndGlyphs" } : {});

/** Axes of the given size. Marks go into `plot`, which cuts off what lies outside. */
export function axes(width, height, x, y) {
  const [xTicks, yTicks] = [ticksOf(x), ticksOf(y)];
  const [left, top, right, bottom] = [widest(yTicks) + (y.title ? 28 : 10), 8, width - 14, height - (x.title ? 38 : 22)];
  // A number that is left out can be guessed from its neighbours, and a word cannot.
  const [room, areWords] = [(right - left) / xTicks.length, xTicks.every(({ label }) => /^\p{L}+$/u.test(label))];
  const labelEvery = areWords ? 1 : Math.ceil((widest(xTicks) + 6) / room);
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
      at % labelEvery === 0 && svg("text", { x: across(value), y: bottom + 17, ...centred, ...(areWords && fitted(label, room - 2)) }, label),
    ]),
    plot,
    svg("path", { class: "rule", d: `M${left} ${bottom}H${right}` }),
    svg("text", { class: "axis-title", x: (left + right) / 2, y: height - 4, ...centred }, x.title),
    svg("text", { class: "axis-title", x: -height / 2, y: 12, transform: "rotate(-90)", ...centred, ...fitted(y.title, height) }, y.title));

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
      x: valueAt(x, (event.clientX - origin.left - left) / (right - left)),
      y: valueAt(y, (bottom - event.clientY + origin.top) / (bottom - top)),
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
  // It is never disconnected, since a chart may join the page long after it is made. It goes with its element.
  const observer = new ResizeObserver(() => requestAnimationFrame(() => {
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

/** For the preview and for a zoomed chart. A result's own axes come from the server. */
export function roundAxis(title, values, count, margin = 0) {
  const [low, high] = extent(values, margin);
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power * 1.4 >= rough);
  const first = Math.ceil(low / step - 1e-9);
  const ticks = Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, at) => (first + at) * step);
  const labelled = ticks.map((value) => [value, tickLabel(value, step, Math.max(-low, high))]);
  return { title, name: title, low, high, ticks: Object.fromEntries(labelled) };
}

function extent(values, margin) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) return [0, 1];
  const room = high - low > 1e-14 * Math.abs(high) ? margin * (high - low) : Math.abs(high) / 10 || 1;
  return [low - room, high + room];
}

/** The same notation all along an axis, with enough digits to tell apart values that lie `step` apart. */
function tickLabel(value, step, largest) {
  const power = (size) => Math.floor(Math.log10(size) + 1e-9);
  if (largest >= 1e-3 && largest < 1e6) return value.toFixed(Math.max(0, -power(step))).replace("-", "−");
  if (value === 0) return "0";
  const digits = Math.max(0, power(Math.abs(value)) - power(step));
  return value.toExponential(digits).replace("e+", "e").replaceAll("-", "−");
}

/**
 * `whole()` gives the axis before any zoom, and `frame()` the axes as they are drawn. `focus()` may give the x that the
 * keys zoom in on; without it, the arrow keys move along x.
 */
export function zoomable({ element, redraw, showTooltip }, { whole, frame, focus }) {
  let range = null;
  let start = null;
  let dragged = false;
  const brush = html("div", { class: "brush", hidden: true });
  const reset = button("Show all", () => show(null), { class: "unzoom", hidden: true, tabindex: -1 });
  element.append(brush, reset);

  function show(centre, width) {
    const { low, high } = whole();
    const half = Math.max(width, NARROWEST * (high - low)) / 2;
    const middle = Math.min(Math.max(centre, low + half), high - half);
    range = centre === null || 2 * half >= 0.999 * (high - low) ? null : [middle - half, middle + half];
    reset.hidden = !range;
    showTooltip();
    redraw();
  }

  element.addEventListener("pointerdown", (event) => {
    [start, dragged] = [event.button === 0 && event.target !== reset ? event : null, false];
  });
  element.addEventListener("pointermove", (event) => {
    if (!start || !event.buttons || (!dragged && Math.abs(event.clientX - start.clientX) < SHORTEST_DRAG)) return;
    dragged = true;
    element.setPointerCapture(event.pointerId);
    brush.hidden = false;
    brush.style.left = `${Math.min(start.clientX, event.clientX) - element.getBoundingClientRect().left}px`;
    brush.style.width = `${Math.abs(event.clientX - start.clientX)}px`;
  });
  for (const type of ["pointerup", "pointercancel"]) {
    element.addEventListener(type, (event) => {
      if (start && dragged && type === "pointerup") {
        const [from, to] = [start, event].map((each) => frame().locate(each).x);
        show((from + to) / 2, Math.abs(to - from));
      }
      [start, brush.hidden] = [null, true];
    });
  }
  element.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const [low, high] = range ?? [whole().low, whole().high];
    const factor = { "+": 0.5, "=": 0.5, "-": 2, 0: Infinity }[event.key];
    const move = !focus && range && { ArrowLeft: -0.25, ArrowRight: 0.25 }[event.key] * (whole().falling ? -1 : 1);
    if (factor) show(focus?.() ?? (low + high) / 2, factor * (high - low));
    else if (move) show((low + high) / 2 + move * (high - low), high - low);
    else return;
    event.preventDefault();
  });

  return {
    isZoomed: () => range !== null,
    /** The click that ends a drag is no click on what lies under it. */
    wasDrag: () => dragged,
    holds: (x) => !range || (range[0] <= x && x <= range[1]),
    moveTo: (x) => show(x, range[1] - range[0]),
    /** An axis without a `name` has labels of its own, such as dates, and keeps those that are in view. */
    axis(base = whole()) {
      if (!range) return base;
      if (base.name) return { ...roundAxis(base.title.startsWith(base.name) ? base.name : "", range, 5), falling: base.falling };
      const ticks = Object.entries(base.ticks).filter(([value]) => this.holds(Number(value)));
      return { ...base, low: range[0], high: range[1], ticks: Object.fromEntries(ticks) };
    },
  };
}
