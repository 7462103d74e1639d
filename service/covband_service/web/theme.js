// Light or dark: as the system has it, until the reader chooses the other.

import { byId, withStorage } from "./dom.js";

const ITEM = "covband-theme";

export function setUpTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const usual = () => (system.matches ? "dark" : "light");
  let chosen = withStorage(() => localStorage.getItem(ITEM));
  function show() {
    document.documentElement.dataset.theme = chosen ?? usual();
    byId("theme").textContent = (chosen ?? usual()) === "dark" ? "Light" : "Dark";
  }
  byId("theme").addEventListener("click", () => {
    const other = (chosen ?? usual()) === "dark" ? "light" : "dark";
    chosen = other === usual() ? null : other;
    withStorage(() => (chosen ? localStorage.setItem(ITEM, chosen) : localStorage.removeItem(ITEM)));
    show();
  });
  system.addEventListener("change", show);
  show();
}
