// Draws one panel of a heat map that the server describes, with the value under the pointer.

import { ZOOM_KEYS, axes, responsiveChart, share, zoomable } from "./chart.js";
import { fill, svg } from "./dom.js";
import { number } from "./format.js";

const BAR_ROOM = 66;
const stretchOf = (edges, value) => Math.max(0, edges.slice(0, -1).findLastIndex((edge) => edge <= value));

export function heatMapChart({ x, y, points, borders, scale }, title, values) {
  let frame;

  function draw(width) {
    frame = axes(width - BAR_ROOM, width - BAR_ROOM - 20, zoom.axis(x), zoom.axis(y));
    const [across, down] = [borders.map(frame.across), borders.map(frame.down)];
    const cells = scale.colours.map(() => "");
    let signChanges = "";
    values.forEach((row, i) => row.forEach((value, j) => {
      if (value === null) return;
      cells[stretchOf(scale.edges, value)] += `M${across[j]} ${down[i]}H${across[j + 1]}V${down[i + 1]}H${across[j]}z`;
      if (value * row[j + 1] < 0) signChanges += `M${across[j + 1]} ${down[i]}V${down[i + 1]}`;
      if (value * values[i + 1]?.[j] < 0) signChanges += `M${across[j]} ${down[i + 1]}H${across[j + 1]}`;
    }));
    fill(frame.plot, scale.colours.map((colour, at) => svg("path", { d: cells[at], fill: colour, stroke: colour })),
      svg("path", { d: signChanges, stroke: "#fff" }));
    frame.root.setAttribute("width", width);
    frame.root.append(colourBar(frame.right + 10, width - 4));
    return frame.root;
  }

  function colourBar(left, right) {
    const height = (value) => frame.bottom - (frame.bottom - frame.top) * share(scale.axis, value);
    return svg("g", {},
      scale.colours.map((colour, at) => svg("path",
        { d: `M${left} ${height(scale.edges[at])}h10V${height(scale.edges[at + 1])}h-10z`, fill: colour, stroke: colour })),
      Object.entries(scale.axis.ticks).map(([value, label]) => svg("text", { x: left + 14, y: height(+value) + 4 }, label)),
      svg("text", { x: -(frame.top + frame.bottom) / 2, y: right, transform: "rotate(-90)", "text-anchor": "middle" }, scale.axis.title));
  }

  function onpointermove(event) {
    const place = frame.locate(event);
    const inside = [place.x, place.y].every((at) => borders[0] <= at && at <= borders.at(-1));
    const [row, column] = [stretchOf(borders, place.y), stretchOf(borders, place.x)];
    const value = inside ? values[row][column] : null;
    chart.showTooltip(value !== null && `${number(value)} at ${number(points[column], 7)}, ${number(points[row], 7)}`,
      frame.across(place.x), frame.down(place.y) - 36);
  }

  const chart = responsiveChart(
    { tabindex: 0, role: "img", "aria-label": `${title}. ${ZOOM_KEYS}`, onpointermove, onpointerleave: () => chart.showTooltip() }, draw);
  const zoom = zoomable(chart, { whole: () => x, frame: () => frame });
  return chart.element;
}
