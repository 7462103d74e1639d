// The API key. It lasts as long as the tab, unless its owner asks for it to be remembered.

import { byId, fill, withStorage } from "./dom.js";

const ITEM = "covband-api-key";

let key = withStorage(() => sessionStorage.getItem(ITEM) ?? localStorage.getItem(ITEM)) ?? "";

export const apiKey = () => key;

function show(shown) {
  byId("key-form").hidden = !shown;
  byId("key-toggle").setAttribute("aria-expanded", shown);
  if (shown) byId("key").focus();
}

export function askForKey() {
  fill(byId("key-error"), key ? "The server does not know this key." : "This server needs an API key.");
  show(true);
}

export function setUpKey(onChange) {
  byId("key").value = key;
  byId("key-remember").checked = Boolean(withStorage(() => localStorage.getItem(ITEM)));
  byId("key-toggle").addEventListener("click", () => show(byId("key-form").hidden));
  byId("key-form").addEventListener("submit", (event) => {
    event.preventDefault();
    const typed = byId("key").value.trim();
    if (/[^ -~]/.test(typed)) {
      fill(byId("key-error"), "A key has only ASCII characters. Copy it again.");
      return;
    }
    key = typed;
    withStorage(() => {
      for (const storage of [sessionStorage, localStorage]) storage.removeItem(ITEM);
      if (key) (byId("key-remember").checked ? localStorage : sessionStorage).setItem(ITEM, key);
    });
    fill(byId("key-error"));
    show(false);
    byId("key-toggle").focus();
    onChange();
  });
}
