// Starts the page, and turns the form into a job.

import { Problem, call, formFields, latestOnly, multipart } from "./api.js";
import { curlCommand } from "./curl.js";
import { byId, copy, fill } from "./dom.js";
import { ifReadable } from "./fields.js";
import { batchName } from "./files.js";
import { percent } from "./format.js";
import { fixers, followJob, goToJob, openJobId } from "./job.js";
import { apiKey, setUpKey } from "./key.js";
import { buildOptions, countAdvanced, fixOptions, forgetFixes, readLabels, readOptions } from "./options.js";
import { clearProblem, showProblem } from "./problems.js";
import { changeSource, chosenFiles, chosenSubjects, preview, readSettings, redrawCurves, setUpSource } from "./source.js";
import { setUpTheme } from "./theme.js";

const nextUpload = latestOnly();
let sending = false;
let unanswered = null;

const uploadFields = () => formFields({
  options: readOptions(),
  read: readSettings(),
  subjects: chosenSubjects(),
  label: [...batchName(chosenFiles())].slice(0, 200).join(""),
  ...readLabels(),
});

function reflectForm() {
  const fields = ifReadable(uploadFields);
  const names = chosenFiles().map(({ name }) => name);
  const command = fields && curlCommand(names.length ? names : ["curves.csv"], fields, Boolean(apiKey()));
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

async function runWith(fix) {
  if ((fix.subjects || Object.keys(fix.read).length > 0) && !(await changeSource(fix))) return;
  fixOptions(fix.options);
  reflectForm();
  await submit();
}

async function submit(event) {
  event?.preventDefault();
  if (sending) return;
  clearProblem(byId("submit-error"));
  try {
    if (chosenFiles().length === 0) throw new Problem({ detail: "Choose a file or an example first." });
    const fields = uploadFields();
    showSending("Sending…");
    const job = await call("v1/jobs/upload", {
      method: "POST",
      body: multipart(chosenFiles(), fields),
      headers: { "Idempotency-Key": idempotencyKey(fields) },
      signal: nextUpload(),
      onUpload: (share) => showSending(share < 1 ? `Sending ${percent(share.toFixed(2))}` : "Checking…"),
    });
    unanswered = null;
    fixers.set(job.id, runWith);
    goToJob(job.id);
  } catch (problem) {
    clearProblem(byId("read-error"));
    showProblem(byId("submit-error"), problem, { onFix: runWith });
  }
  showSending(null);
}

function onNewFiles() {
  nextUpload();
  fixers.clear();
  forgetFixes();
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
  setUpSource(openapi, examples, onNewFiles);
  resetOptions();
  document.addEventListener("input", reflectForm);
  byId("reset-options").addEventListener("click", resetOptions);
  byId("copy-curl").addEventListener("click", ({ target }) => copy(byId("curl").textContent, target));
  addEventListener("hashchange", followJob);
  await followJob();
}

byId("options").addEventListener("submit", submit);
setUpTheme();
setUpKey(() => {
  reflectForm();
  preview();
  followJob();
});
start().catch((problem) => showProblem(byId("page-error"), problem));
