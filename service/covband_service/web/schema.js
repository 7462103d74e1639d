// The OpenAPI file declares each option's type, default and help. This reads that, and turns typed text into such values.

/** The named schema with its references resolved. */
export function schemaOf(openapi, name) {
  const { schemas } = openapi.components;
  const resolve = (node) => {
    if (Array.isArray(node)) return node.map(resolve);
    if (node === null || typeof node !== "object") return node;
    const { $ref, ...own } = node;
    const whole = { ...($ref && schemas[$ref.split("/").pop()]), ...own };
    // A union's default stands in its first branch, where code generators accept it.
    if (whole.anyOf?.[0].default !== undefined) whole.default ??= whole.anyOf[0].default;
    if ("const" in whole) whole.enum = [whole.const];
    return Object.fromEntries(Object.entries(whole).map(([key, value]) => [key, resolve(value)]));
  };
  return resolve(schemas[name]);
}

/** The forms that a value may take, null aside. */
export const variants = (schema) => (schema.anyOf?.flatMap(variants) ?? [schema]).filter(({ type }) => type !== "null");

const NUMERAL = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

/** The value that typed text stands for. Throws a RangeError that says how to fix it. Bounds are the server's. */
export function parseValue(text, schema) {
  const forms = variants(schema);
  if (text === "true" && forms.some((form) => form.type === "boolean")) return true;
  if (forms[0].items?.type === "array") return parseIntervals(text, forms[0].items.items);
  if (forms[0].type === "array") return splitList(text, forms[0].items).map((part) => parseValue(part, forms[0].items));
  if (forms[0].additionalProperties?.type === "object") return parseJson(text);
  if (forms[0].type === "object") return forms[0].properties ? parseSettings(text, forms[0].properties) : parsePairs(text);
  // Digits stay text where text is allowed, as they may be a heading. Only 0, "none", is always a number.
  if (text === "0" && forms.some((form) => form.minimum === 0)) return 0;
  if (forms.some((form) => form.type === "string" && !form.enum)) return text;
  const numeral = text.replaceAll("−", "-");
  if (NUMERAL.test(numeral) && Number.isFinite(Number(numeral))) return Number(numeral);
  if (forms.some((form) => form.enum)) return text;
  const hint = text.includes(",") ? " Write decimals with a point, and thousands without a mark." : "";
  throw new RangeError(`“${text}” is not a number.${hint}`);
}

/** What to type for a value. */
export function asText(value) {
  if (Array.isArray(value?.[0])) return value.map((ends) => ends.join(" to ")).join(", ");
  if (Array.isArray(value)) return value.map((each) => (String(each).includes(",") ? `"${each}"` : each)).join(", ");
  if (value === null || typeof value !== "object") return String(value ?? "");
  if (Object.values(value).some((each) => each?.constructor === Object)) return JSON.stringify(value);
  return asText(Object.entries(value).flatMap(([name, wanted]) => [wanted].flat().map((each) => `${name} = ${each}`)));
}

function parseIntervals(text, schema) {
  return text.split(/;|,\s/).filter((part) => part.trim()).map((part) => {
    const ends = part.trim().split(/\s+to\s+|(?<=\d)\s*[-–:]\s*/);
    if (ends.length !== 2) throw new RangeError("Write each interval with its two ends, as in “1350 to 1450, 1800 to 1950”.");
    return ends.map((end) => parseValue(end, schema));
  });
}

function parseJson(text) {
  try {
    return JSON.parse(text);
  } catch {
    throw new RangeError('Write JSON, as in {"a.csv": {"header_row": 2}}.');
  }
}

function parsePairs(text) {
  const pairs = new Map();
  for (const part of splitList(text, { type: "string" })) {
    const [, name, value] = part.match(/^(.+?)\s*=\s*(.*)$/) ?? [];
    if (!name) throw new RangeError("Write a column, an equals sign and a value, as in “Program = 2”.");
    pairs.set(name, [...(pairs.get(name) ?? []), value]);
  }
  return Object.fromEntries(pairs);
}

/** An object with declared properties, as in “every = 1d” or “at = 0.4 1.5 2.6”. A bare value is the first property. */
function parseSettings(text, properties) {
  const names = Object.keys(properties);
  if (!text.includes("=")) return parseSettings(`${names[0]} = ${text}`, properties);
  return Object.fromEntries(Object.entries(parsePairs(text)).map(([name, texts]) => {
    // A property without a type takes anything. One number then stays text, as it may be a heading.
    const types = names.includes(name) ? variants(properties[name]).map(({ type }) => type ?? "array") : [];
    const words = texts.flatMap((each) => each.split(/\s+/));
    const type = words.length > 1 ? "array" : "number";
    if (!types.includes(type) || !words.every((word) => NUMERAL.test(word))) return [name, texts.join(", ")];
    return [name, type === "array" ? words.map(Number) : Number(words[0])];
  }));
}

function splitList(text, items) {
  if (variants(items).some((form) => form.type === "string")) {
    // Quotes keep a name that holds a comma in one piece.
    const parts = text.match(/\s*"[^"]*"\s*(?=,|$)|[^,]+/g) ?? [];
    return parts.map((part) => part.trim().replace(/^"(.*)"$/, "$1")).filter(Boolean);
  }
  // "0,5" may be one number or two: it stays whole, and is refused.
  const words = text.split(/,?[\s;]+/);
  return words.flatMap((word) => (/^[-+]?\d+,\d+$/.test(word) ? [word] : word.split(","))).filter(Boolean);
}
