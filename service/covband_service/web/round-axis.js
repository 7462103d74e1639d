// Axes for the preview and for a zoomed chart. A result's own axes come from the server.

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
