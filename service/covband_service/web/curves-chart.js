// The curves of a preview. Pointing at one names it, and a click leaves it out.

import { ZOOM_KEYS, axes, nearestIndex, responsiveChart, roundAxis, zoomable } from "./chart.js";
import { fill, html, svg } from "./dom.js";
import { counted, number } from "./format.js";
import { choice } from "./options.js";
import { excluded, setExcluded } from "./picker.js";

const REACH = 16;
const GROUP_COLOURS = ["red", "blue", "green", "pink", "orange", "sky"];

/** `labels()` gives {x, y, falling}, which follow the form. `show` takes other curves of the same files, and keeps the zoom. */
export function curvesChart(preview, labels) {
  let x, curves, ids, groups;
  const groupNames = [...new Set(preview.groups ?? [])];
  const colourOf = (group) => `var(--pen-${group == null ? "blue" : GROUP_COLOURS[groupNames.indexOf(group) % GROUP_COLOURS.length]})`;
  const highlight = svg("path", { class: "curve pointed" });
  let frame;
  let drawn = "";
  let height;
  // After a click the curves stay where they are until the pointer leaves, so that a second click finds the same one.
  let heldHeight = null;

  const xTitle = () => (preview.x ? labels().x || "x" : "x (none in the file: even steps from 0 to 1)");
  const whole = () => ({ ...roundAxis(xTitle(), x, 8), falling: labels().falling });

  function draw(width) {
    const kept = curves.filter((_, at) => !excluded.has(ids[at]));
    const inView = (kept.length ? kept : curves).flatMap((curve) => curve.filter((value, at) => value !== null && zoom.holds(x[at])));
    height = heldHeight ?? roundAxis(labels().y || "Value", inView.length ? inView : curves.flat(), 5, 0.04);
    frame = axes(width, width < 500 ? 230 : 340, zoom.axis(), height);
    const opacity = Math.max(0.25, Math.min(0.9, 3 / Math.sqrt(curves.length)));
    const paths = curves.map((curve, at) => svg("path", {
      class: excluded.has(ids[at]) ? "curve excluded" : "curve",
      d: frame.line(x, curve),
      stroke: colourOf(groups?.[at]),
      "stroke-opacity": opacity,
    }));
    fill(frame.plot, paths, veils(), highlight);
    highlight.removeAttribute("d");
    return frame.root;
  }

  function veils() {
    const inPixels = (ends) => ends.map(frame.across).sort((a, b) => a - b);
    const [from, to] = choice("x_range") ? inPixels(choice("x_range")) : [frame.left, frame.right];
    return [[frame.left, from], [to, frame.right], ...(choice("x_exclude") ?? []).map(inPixels)].filter(([start, end]) => start < end).map(([start, end]) =>
      svg("rect", { class: "veil", x: start, y: frame.top, width: end - start, height: frame.bottom - frame.top }));
  }

  function pointedAt(event) {
    const place = frame.locate(event);
    const point = nearestIndex(x, place.x);
    const heights = curves.map((curve) => (curve[point] === null ? Infinity : frame.down(curve[point])));
    const curve = nearestIndex(heights, frame.down(place.y));
    return Math.abs(heights[curve] - frame.down(place.y)) <= REACH ? { curve, point } : null;
  }

  function point(found) {
    highlight.setAttribute("d", found ? frame.line(x, curves[found.curve]) : "");
    chart.element.classList.toggle("pointing", Boolean(found));
    if (!found) return chart.showTooltip();
    const [id, value] = [ids[found.curve], curves[found.curve][found.point]];
    const text = `${excluded.has(id) ? " (left out)" : ""}: ${number(value)} at ${number(x[found.point], 7)}`;
    chart.showTooltip([html("strong", {}, html("bdi", {}, id)), text], frame.across(x[found.point]), frame.down(value) - 40);
  }

  function release() {
    if (!heldHeight) return;
    heldHeight = null;
    chart.redraw();
  }

  let touched = false;
  const chart = responsiveChart({
    tabindex: 0,
    role: "img",
    onpointerdown: (event) => (touched = event.pointerType === "touch"),
    onpointermove: (event) => frame && point(pointedAt(event)),
    onpointerleave: () => {
      point(null);
      release();
    },
    onclick: (event) => {
      if (zoom.wasDrag() || event.target.matches("button")) return release();
      const found = pointedAt(event);
      // A finger is too blunt to choose by: a tap only names the curve.
      if (found && !touched) {
        heldHeight = height;
        setExcluded([ids[found.curve]], !excluded.has(ids[found.curve]));
      }
      point(found);
    },
  }, draw);
  const zoom = zoomable(chart, { whole, frame: () => frame });

  const [treated, thinned] = [html("div", {}), html("span", {})];
  const caption = html("p", { class: "help caption" },
    thinned, html("span", { class: "with-mouse" }, "Point at a curve for its name; click it to leave it out. "), "Drag to zoom.");
  const legend = groupNames.length <= GROUP_COLOURS.length && html("div", { class: "legend" }, groupNames.map((name) =>
    html("span", { class: "choice" }, svg("svg", { width: 20, height: 4 }, svg("rect", { width: 20, height: 4, fill: colourOf(name) })),
      html("bdi", {}, name))));

  function redraw() {
    const wanted = JSON.stringify([labels(), choice("x_range"), choice("x_exclude"), ids.filter((id) => excluded.has(id))]);
    if (wanted !== drawn) chart.redraw();
    drawn = wanted;
  }

  function show({ sample, preprocessing }) {
    ({ x, curves, curve_ids: ids, groups } = sample);
    const isThinned = !preprocessing && (curves.length < preview.curves || x.length < preview.points);
    fill(thinned, isThinned && `Drawn: ${counted(curves.length, "curve")} at ${counted(x.length, "point")}. The analysis is not thinned. `);
    fill(treated, preprocessing && html("p", { class: "treatment" }, preprocessing.description));
    chart.element.ariaLabel = `${counted(curves.length, "curve")}, for x from ${number(x[0])} to ${number(x.at(-1))}. ${ZOOM_KEYS}`;
    chart.redraw();
  }
  return { element: [treated, chart.element, legend, caption], redraw, show };
}
