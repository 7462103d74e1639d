// Building the page. Text only ever enters it as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

/** Attributes named `on...` are listeners. An attribute or a child that is null or false is left out. */
export const html = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

/** Tells the form of a change that was not typed. */
export const announceInput = (element) => element.dispatchEvent(new Event("input", { bubbles: true }));

export const button = (text, onclick, attributes = {}) =>
  html("button", { type: "button", onclick, ...attributes }, text);

/** A list of names and facts, without the facts that are absent. */
export const facts = (pairs) =>
  html("dl", {}, Object.entries(pairs).map(([name, fact]) =>
    fact != null && fact !== "" && [html("dt", {}, name), html("dd", {}, html("bdi", {}, fact))]));

export const fold = (summary, ...children) => html("details", {}, html("summary", {}, summary), children);

export function withStorage(action) {
  try {
    return action();
  } catch {
    return null; // The browser blocks storage: a choice then lasts as long as the page.
  }
}

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export async function copy(text, trigger) {
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    // Over plain HTTP a page has no clipboard.
    prompt("Copy this:", text);
    return;
  }
  trigger.dataset.label ??= trigger.textContent;
  trigger.textContent = "Copied";
  setTimeout(() => (trigger.textContent = trigger.dataset.label), 1500);
}
