// The address says what the page shows: a question's form or one job, never both. So Back and bookmarks work.

export const address = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export const linkTo = (place) => `#${new URLSearchParams(Object.entries(place).filter(([, value]) => value))}`;

/** The page has changed its view by the time this returns, which setting `location.hash` would not ensure. */
export function go(place, { replace = false } = {}) {
  history[replace || linkTo(place) === location.hash ? "replaceState" : "pushState"](null, "", linkTo(place));
  dispatchEvent(new HashChangeEvent("hashchange"));
}
