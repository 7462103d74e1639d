// Numbers, sizes and times as people read them.

export function number(value, digits = 4) {
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(digits));
  const compact = size !== 0 && (size < 1e-4 || size >= 10 ** Math.max(6, digits));
  return (compact ? rounded.toExponential().replace("e+", "e") : String(rounded)).replaceAll("-", "−");
}

export const percent = (share) => `${Number((100 * share).toPrecision(10))}%`;

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export const batchSize = ({ curves, points }) => `${counted(curves, "curve")} of ${counted(points, "point")}`;

export function bytes(count) {
  const power = Math.min(3, Math.floor(Math.log10(count || 1) / 3));
  return `${number(count / 1000 ** power, 3)} ${["bytes", "kB", "MB", "GB"][power]}`;
}

export const time = (iso) => new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
