// The service names options as programs do. The page calls each by its field's title.

const TITLES = { exclude: "Leave curves out", subjects: "Subject column", groups: "Group column", preprocess: "Preprocessing",
  x_exclude: "x to leave out", reference: "Reference group", reference_id: "Compare with a stored reference" };
const options = new Set(Object.keys(TITLES));

export const titleOf = (name) => TITLES[name] ?? name.replaceAll("_", " ").replace(/^(?![xy]\b)./, (first) => first.toUpperCase());

export function learnOptions(schema) {
  for (const name of Object.keys(schema.properties)) options.add(name);
}

const named = (name) => (name === "x" ? name : `“${options.has(name) ? titleOf(name) : name}”`);

export const plain = (text = "") => text
  .replace(/(?:\b[Tt]he )?\b(?:read )?options? ('\w+'(?:(?:,| and| or) '\w+')*)/g, (_, names) => names.replaceAll("'", "`"))
  .replace(/`([^`]+)`|(?<![\w'“])'([a-z]+(?:_[a-z]+)+)'|(?<![\w'“])([a-z]+(?:_[a-z]+)+)\b/g, (whole, marked, quoted, bare) =>
    (marked || options.has(quoted ?? bare) ? named(marked ?? quoted ?? bare) : whole));
