// Tabs, of which the first is open. They are one stop for Tab, and the arrow keys move between them.

import { button, html } from "./dom.js";

/** `contents` maps each title to what its panel holds. One that holds nothing gets no tab. */
export function tabs(label, contents) {
  const entries = Object.entries(contents).filter(([, content]) => [content].flat(Infinity).some(Boolean));
  const panels = entries.map(([, content], at) =>
    html("div", { role: "tabpanel", id: `panel-${at}`, "aria-labelledby": `tab-${at}` }, content));
  const buttons = entries.map(([title], at) =>
    button(title, () => open(at), { role: "tab", id: `tab-${at}`, "aria-controls": `panel-${at}`, onkeydown: (event) => step(event, at) }));

  function open(wanted) {
    buttons.forEach((tab, at) => {
      tab.ariaSelected = String(at === wanted);
      tab.tabIndex = at === wanted ? 0 : -1;
      panels[at].hidden = at !== wanted;
    });
  }

  function step(event, at) {
    const wanted = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: -1 }[event.key];
    if (wanted === undefined || event.altKey || event.metaKey) return;
    event.preventDefault();
    const next = (wanted + buttons.length) % buttons.length;
    open(next);
    buttons[next].focus();
  }

  open(0);
  return [html("div", { role: "tablist", "aria-label": label }, buttons), panels];
}
