// Zooming along x: by dragging across a chart, or with the keys +, − and 0.

import { roundAxis } from "./chart.js";
import { button, html } from "./dom.js";

const SHORTEST_DRAG = 10;
const NARROWEST = 1e-4;
export const ZOOM_KEYS = "+ and − zoom, and 0 shows all.";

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
      if (base.name) return { ...roundAxis(base.name, range, 5), falling: base.falling };
      const ticks = Object.entries(base.ticks).filter(([value]) => this.holds(Number(value)));
      return { ...base, low: range[0], high: range[1], ticks: Object.fromEntries(ticks) };
    },
  };
}
