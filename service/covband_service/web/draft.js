// What the forms hold, kept over a reload. Choices last as long as the tab. Files are too large for that storage, so
// they go to the browser's database under a name that only this tab knows, and any later visit erases old ones.

import { withStorage } from "./dom.js";

const [ITEM, STORE] = ["covband-draft", "files"];
const HOURS_KEPT = 12;

// It changes with the API key, and so tells every tab, even one that is asleep, that its work is another person's.
const USER_ITEM = "covband-user";
const currentUser = () => withStorage(() => localStorage.getItem(USER_ITEM));

const kept = withStorage(() => JSON.parse(sessionStorage.getItem(ITEM)));
export const draft = kept?.user === currentUser() ? kept : { user: currentUser() };

let isErased = false;

export function keepDraft(values) {
  if (!isErased) withStorage(() => sessionStorage.setItem(ITEM, JSON.stringify(Object.assign(draft, values))));
}

function reloadWithoutDraft() {
  isErased = true;
  withStorage(() => sessionStorage.removeItem(ITEM));
  location.reload();
}

/** Leaves nothing of one key's work, in any tab, for the next person at this browser. */
export async function startAfresh() {
  withStorage(() => localStorage.setItem(USER_ITEM, Math.random()));
  await withFiles((store) => store.clear());
  reloadWithoutDraft();
}

for (const type of ["storage", "pageshow"]) addEventListener(type, () => draft.user !== currentUser() && reloadWithoutDraft());

const outcome = (request) => new Promise((resolve, reject) => Object.assign(request, { onsuccess: () => resolve(request.result), onerror: reject }));

/** Resolves to nothing where the browser has no room or blocks storage. The files then last as long as the page. */
async function withFiles(action) {
  try {
    const opening = indexedDB.open("covband");
    opening.onupgradeneeded = () => opening.result.createObjectStore(STORE);
    const database = await outcome(opening);
    return await outcome(action(database.transaction(STORE, "readwrite").objectStore(STORE))).finally(() => database.close());
  } catch {
    return undefined;
  }
}

/** Returns the key for `keptFiles`. Keys begin with the time, so that old ones are a range. */
export function keepFiles(files, earlierKey) {
  const key = files.length > 0 ? [Date.now(), Math.random()] : undefined;
  if (earlierKey) withFiles((store) => store.delete(earlierKey));
  if (key) withFiles((store) => store.put(files, key));
  return key;
}

export const keptFiles = async (key) => (key && await withFiles((store) => store.get(key))) ?? [];

export const eraseOldFiles = () => withFiles((store) => store.delete(IDBKeyRange.upperBound([Date.now() - HOURS_KEPT * 3600_000])));
