// Downloads are buttons, because a plain link cannot carry the API key.

import { call } from "./api.js";
import { button, save } from "./dom.js";
import { attempt } from "./problems.js";

/** Makes the buttons for the routes under `path`. A file is named after `label`, and a refusal goes into `box`. */
export function downloader(path, label, box) {
  const stem = (label ?? "").replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "").slice(0, 50) || "covband";
  return (title, route, name = route, attributes = {}) =>
    button(title, attempt(box, async () => save(await call(`${path}/${route}`, { asFile: true }), `${stem}-${name}`)), attributes);
}
