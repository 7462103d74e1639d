// Files that are dropped, chosen or downloaded. A file in a folder is named by its path there.

import { Problem, call } from "./api.js";
import { button, save } from "./dom.js";
import { bytes, counted } from "./format.js";
import { attempt } from "./problems.js";

export const totalSize = (files) => files.reduce((sum, file) => sum + file.size, 0);

export const isSavedReference = (files) => files.length === 1 && files[0].name.endsWith(".covband");

/** The names of the folders that hold them all, or else of the files. Of many, the first two. */
export function batchName(files) {
  if (files.length <= 1) return files[0]?.name ?? "";
  const names = [...new Set(files.map(({ name }) => name.split("/")[0]))];
  return names.length > 3 ? `${names[0]}, ${names[1]} and ${counted(names.length - 2, "other")}` : new Intl.ListFormat("en-GB").format(names);
}

export const chosen = (input) => [...input.files].map((file) => ({ file, name: file.webkitRelativePath || file.name }));

/** Call it within the drop event: afterwards the browser hides what was dropped. */
export function dropped({ items }) {
  const found = [...items].filter(({ kind }) => kind === "file").map((item) => {
    const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
    return entry?.isDirectory ? filesIn(entry) : { file, name: file.name };
  });
  return Promise.all(found).then((lists) => lists.flat());
}

async function filesIn(entry) {
  if (entry.isFile) return { file: await new Promise(entry.file.bind(entry)), name: entry.fullPath.slice(1) };
  const [reader, entries] = [entry.createReader(), []];
  // A folder's entries come a hundred at a time.
  for (let some; (some = await new Promise(reader.readEntries.bind(reader))).length; ) entries.push(...some);
  return (await Promise.all(entries.map(filesIn))).flat();
}

/** Copies, so that what is analysed is what was shown, even if a file changes on disk. */
export async function snapshot(pending, signal, onCount) {
  const unreadable = () => {
    throw new Problem({ detail: "The browser could not read that. Check that it is still there and may be opened." });
  };
  const picked = await Promise.resolve(pending).catch(unreadable);
  if (picked.length === 0) throw new Problem({ detail: "The folder has no files." });
  onCount(picked.length);
  picked.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
  // A browser reports a refusal in mid-upload as a lost connection, so the size is checked here.
  const limits = await call("v1/limits", { signal }).catch(() => null);
  const size = totalSize(picked.map(({ file }) => file));
  if (limits && size > limits.max_body_bytes) {
    const subject = picked.length === 1 ? "The file has" : "The files have";
    throw new Problem({ detail: `${subject} ${bytes(size)}, and this server takes at most ${bytes(limits.max_body_bytes)}.` });
  }
  return Promise.all(picked.map(async ({ file, name }) => new File([await file.arrayBuffer()], name))).catch(unreadable);
}

/** Buttons for the routes under `path`, since a link cannot carry the API key. `label` names the file, and `box` gets a refusal. */
export function downloader(path, label, box) {
  const stem = slug(label ?? "") || "covband";
  return (title, route, name = route, attributes) =>
    button(title, attempt(box, async () => save(await call(`${path}/${route}`, { asFile: true }), `${stem}-${name}`)), attributes);
}

/** Buttons for the figures of a view. `routeOf` takes the name of a figure's file. */
export const figureDownloader = (download, routeOf) => (name, title, kind) =>
  download(kind.toUpperCase(), routeOf(`${name}.${kind}`), `${slug(title.replace(/\(p = .*/, ""))}.${kind}`,
    { class: "link", "aria-label": `Download “${title}” as ${kind.toUpperCase()}` });

const slug = (text) => text.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "").slice(0, 50);
