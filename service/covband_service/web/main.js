// Starts the page, and turns the form into a job.

import { Problem, call, formFields, latestOnly, multipart } from "./api.js";
import { curlCommand } from "./curl.js";
import { byId, copy, fill } from "./dom.js";
import { ifReadable } from "./fields.js";
import { percent } from "./format.js";
import { followJob, goToJob, openJobId } from "./job.js";
import { apiKey, setUpKey } from "./key.js";
import { buildOptions, countAdvanced, readLabel, readOptions } from "./options.js";
import { clearProblem, showProblem } from "./problems.js";
import { chosenFile, preview, readSettings, redrawCurves, setUpSource } from "./source.js";

const nextUpload = latestOnly();
let sending = false;
let unanswered = null;

const uploadFields = () => formFields({
  options: readOptions(),
  read: readSettings(),
  label: readLabel() ?? [...(chosenFile()?.name ?? "")].slice(0, 200).join(""),
});

function reflectForm() {
  const fields = ifReadable(uploadFields);
  const command = fields && curlCommand(chosenFile()?.name ?? "curves.csv", fields, Boolean(apiKey()));
  fill(byId("curl"), command ?? "# A field holds something that cannot be read.");
  countAdvanced();
  redrawCurves();
}

function showSending(text) {
  sending = Boolean(text);
  fill(byId("analyse"), text ?? "Analyse").setAttribute("aria-disabled", sending);
}

/** After a submission that got no answer, the same one again has the same key, and so cannot make a second job. */
function idempotencyKey(fields) {
  const text = JSON.stringify(fields);
  if (unanswered?.text !== text) unanswered = { text, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
  return unanswered.key;
}

async function submit(event) {
  event.preventDefault();
  if (sending) return;
  clearProblem(byId("submit-error"));
  try {
    if (!chosenFile()) throw new Problem({ detail: "Choose a file or an example first." });
    const fields = uploadFields();
    showSending("Sending…");
    const job = await call("v1/jobs/upload", {
      method: "POST",
      body: multipart(chosenFile(), fields),
      headers: { "Idempotency-Key": idempotencyKey(fields) },
      signal: nextUpload(),
      onUpload: (share) => showSending(share < 1 ? `Sending ${percent(share.toFixed(2))}` : "Checking…"),
    });
    unanswered = null;
    goToJob(job.id);
  } catch (problem) {
    clearProblem(byId("read-error"));
    showProblem(byId("submit-error"), problem);
  }
  showSending(null);
}

function onNewFile() {
  nextUpload();
  showSending(null);
  unanswered = null;
  clearProblem(byId("submit-error"));
  // A result beside other curves would be taken for theirs. It stays among the recent jobs.
  if (openJobId()) goToJob(null);
}

async function start() {
  const [openapi, { examples, families }] = await Promise.all([call("openapi.json"), call("web/setup")]);
  const resetOptions = () => {
    clearProblem(byId("submit-error"));
    buildOptions(openapi, families);
    reflectForm();
  };
  setUpSource(openapi, examples, onNewFile);
  resetOptions();
  document.addEventListener("input", reflectForm);
  byId("reset-options").addEventListener("click", resetOptions);
  byId("copy-curl").addEventListener("click", ({ target }) => copy(byId("curl").textContent, target));
  addEventListener("hashchange", followJob);
  await followJob();
}

byId("options").addEventListener("submit", submit);
setUpKey(() => {
  reflectForm();
  preview();
  followJob();
});
start().catch((problem) => showProblem(byId("page-error"), problem));
