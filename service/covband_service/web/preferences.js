// What the browser keeps for its user: the API key and the theme.

import { byId, fill, withStorage } from "./dom.js";
import { startAfresh } from "./draft.js";

const KEY_ITEM = "covband-api-key";
const THEME_ITEM = "covband-theme";

let refusedKey;
// It lasts as long as the tab, unless its owner asks for it to be remembered.
let key = withStorage(() => sessionStorage.getItem(KEY_ITEM) ?? localStorage.getItem(KEY_ITEM)) ?? "";

export const apiKey = () => key;

function show(shown) {
  byId("key-form").hidden = !shown;
  byId("key-toggle").setAttribute("aria-expanded", shown);
  if (shown) byId("key").focus();
}

export function askForKey() {
  refusedKey = key;
  fill(byId("key-error"), key ? "The server does not know this key." : "This server needs an API key.");
  show(true);
}

export function setUpKey(onChange) {
  byId("key").value = key;
  byId("key-remember").checked = Boolean(withStorage(() => localStorage.getItem(KEY_ITEM)));
  byId("key-toggle").addEventListener("click", () => show(byId("key-form").hidden));
  byId("key-form").addEventListener("submit", (event) => {
    event.preventDefault();
    const typed = byId("key").value.trim();
    if (/[^ -~]/.test(typed)) {
      fill(byId("key-error"), "A key has only ASCII characters. Copy it again.");
      return;
    }
    // A key that the server refused was mistyped, and the work is still the same person's.
    const isAnotherUser = key !== "" && typed !== key && key !== refusedKey;
    key = typed;
    withStorage(() => {
      for (const storage of [sessionStorage, localStorage]) storage.removeItem(KEY_ITEM);
      if (key) (byId("key-remember").checked ? localStorage : sessionStorage).setItem(KEY_ITEM, key);
    });
    fill(byId("key-error"));
    show(false);
    byId("key-toggle").focus();
    if (isAnotherUser) startAfresh();
    else onChange();
  });
}

/** Light or dark: as the system has it, until the reader chooses the other. */
export function setUpTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const usual = () => (system.matches ? "dark" : "light");
  let chosen = withStorage(() => localStorage.getItem(THEME_ITEM));
  function show() {
    document.documentElement.dataset.theme = chosen ?? usual();
    byId("theme").textContent = (chosen ?? usual()) === "dark" ? "Light" : "Dark";
  }
  byId("theme").addEventListener("click", () => {
    const other = (chosen ?? usual()) === "dark" ? "light" : "dark";
    chosen = other === usual() ? null : other;
    withStorage(() => (chosen ? localStorage.setItem(THEME_ITEM, chosen) : localStorage.removeItem(THEME_ITEM)));
    show();
  });
  system.addEventListener("change", show);
  show();
}
