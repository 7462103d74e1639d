// Numbers, sizes, times and the names of options as people read them.

export function number(value, digits = 4) {
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(digits));
  const compact = size !== 0 && (size < 1e-4 || size >= 10 ** Math.max(6, digits));
  return (compact ? rounded.toExponential().replace("e+", "e") : String(rounded)).replaceAll("-", "−");
}

export const percent = (share) => `${Number((100 * share).toPrecision(10))}%`;

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export const batchSize = ({ curves, points, channels }) => (channels?.length
  ? `${counted(curves, "sample")} of ${counted(channels.length, "channel")} and ${counted(points, "point")}`
  : `${counted(curves, "curve")} of ${counted(points, "point")}`);

export function bytes(count) {
  const power = Math.min(3, Math.floor(Math.log10(count || 1) / 3));
  return `${number(count / 1000 ** power, 3)} ${["bytes", "kB", "MB", "GB"][power]}`;
}

/** Every time on the page is in this zone, also in the server's sentences and charts. */
export const TIME_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

/** As the server writes one, and as a date control holds one but for the blank. */
export const time = (iso) => new Date(new Date(iso) - 60_000 * new Date(iso).getTimezoneOffset()).toISOString().slice(0, 16).replace("T", " ");

// The service names options as programs do. The page calls each by its field's title.
const TITLES = { exclude: "Leave curves out", subjects: "Subject column", groups: "Group column", preprocess: "Preprocessing",
  x_exclude: "x to leave out", keep: "Curves to keep", good: "Good groups", reference: "Reference group",
  pairs: "Pairs of channels",
  extends: "Add them to a stored reference", reference_id: "Compare with a stored reference" };
const options = new Set(Object.keys(TITLES));

export const titleOf = (name) => TITLES[name] ?? name.replaceAll("_", " ").replace(/^(?![xy]\b)./, (first) => first.toUpperCase());

export function learnOptions(schema) {
  for (const name of Object.keys(schema.properties)) options.add(name);
}

const named = (name) => (name === "x" ? name : `“${options.has(name) ? titleOf(name) : name}”`);

/** A message as a person on the page needs it: without what it adds for programs, and with the fields' titles. */
export function plain(text = "") {
  // Users' own names stand in “quotes”, and stay as they are.
  const names = text.match(/“[^”]*”/g) ?? [];
  let count = 0;
  return forAPerson(text.replace(/“[^”]*”/g, () => `“\0${count++}”`)).replace(/“\0(\d+)”/g, (_, at) => names[at]);
}

const forAPerson = (text) => text
  .replace(/ In Python\b.*?\.(?= \p{Lu}|$)| \([^()]*\/v1\/[^()]*\)/gu, "")
  .replace(/ to \[('[^\]]*')?\]/g, (_, items) => ` to ${items?.replaceAll("'", "") ?? '""'}`)
  .replace(/\boption ([a-z_]+) to\b/g, "option '$1' to")
  .replace(/(?:\b[Tt]he )?\b(?:read )?options? ('\w+'(?:(?:,| and| or) '\w+')*)/g, (_, names) => names.replaceAll("'", "`"))
  .replace(/`([^`]+)`|(?<![\w'“])'([a-z]+(?:_[a-z]+)+)'|(?<![\w'“])([a-z]+(?:_[a-z]+)+)\b/g, (whole, marked, quoted, bare) =>
    (marked || options.has(quoted ?? bare) ? named(marked ?? quoted ?? bare) : whole));
