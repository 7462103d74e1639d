// The form of a question, and the job that it becomes.

import { Problem, call, formFields, latestOnly, multipart } from "./api.js";
import { byId, copy, fill, html } from "./dom.js";
import { draft, eraseOldFiles, keepDraft } from "./draft.js";
import { ifReadable } from "./fields.js";
import { batchName, isSavedReference } from "./files.js";
import { percent } from "./format.js";
import { buildOptions, fixOptions, forgetTheBatch, markAsSent, optionsState, readChoices, reflectOptions, restoreOptions, showNote,
  showOptions, typeChoices, writeChoices } from "./options.js";
import { apiKey } from "./preferences.js";
import { clearProblem, showProblem } from "./problems.js";
import { QUESTIONS, formOf, go } from "./questions.js";
import { awaitFile, changeSource, chosenFiles, forgetFiles, groupCount, restoreFiles, restoreSource, setUpSource, showSource,
  sourceChoices, sourceState } from "./source.js";
import { reflectTreatment, setUpTreatment } from "./treatment.js";

const nextUpload = latestOnly();
let shownForm = { ask: "vary" };
let sending = false;
let unanswered = null;
let wasChecked = false;
// By id, the form of each job that was made from the files that the page now holds: {origin, choices, source, added}.
let ownJobs = {};

const route = () => QUESTIONS[shownForm.ask].route(shownForm.reference ?? "");

function uploadFields() {
  const { options, labels } = readChoices();
  // The server refuses an option beside a saved reference, which is better than ignoring it.
  if (isSavedReference(chosenFiles())) return formFields({ options, ...labels });
  const { read, subjects } = sourceChoices();
  const label = [...batchName(chosenFiles())].slice(0, 200).join("");
  // A new version keeps its reference's label.
  return formFields({ options, read, subjects, label: labels.extends ? undefined : label, ...labels });
}

function reflectForm() {
  reflectOptions();
  const fields = ifReadable(uploadFields);
  const names = chosenFiles().map(({ name }) => name);
  const command = fields && curlCommand(route(), names.length ? names : ["curves.csv"], fields, Boolean(apiKey()));
  fill(byId("curl"), command ?? "# A field holds something that cannot be read.");
  reflectTreatment();
}

function showSending(text) {
  sending = Boolean(text);
  fill(byId("run"), text ?? QUESTIONS[shownForm.ask].action).setAttribute("aria-disabled", sending);
}

/** After a submission that got no answer, the same one again has the same key, and so cannot make a second job. */
function idempotencyKey(fields) {
  const text = JSON.stringify([route(), fields]);
  if (unanswered?.text !== text) unanswered = { text, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
  return unanswered.key;
}

async function runWith(fix) {
  if ((fix.subjects || Object.keys(fix.read).length > 0) && !(await changeSource(fix))) return;
  const before = readChoices().options.include ?? [];
  fixOptions(fix.options);
  reflectForm();
  await submit({ parts: fix.options.include?.filter((part) => !before.includes(part)), channel: fix.channel });
}

/** What can be done with a job whose files the page holds. Each first puts the form back as it was for that job. */
export function followUps(id) {
  if (!Object.hasOwn(ownJobs, id)) return undefined;
  const { origin, choices, source, added } = ownJobs[id];
  const reopen = (ask = origin.ask) => {
    wasChecked = false;
    go({ ...origin, ask });
    writeChoices(choices);
    reflectForm();
    return restoreSource(source);
  };
  return {
    added,
    change: () => reopen(),
    fix: (fix) => reopen().then(() => runWith(fix)),
    makeReference: () => reopen("reference").then(() => submit()),
  };
}

/** For any other job. The server has its settings, and not its files. */
export function takeSettings(job) {
  const made = job.reference ?? job.result ?? job.channel_analysis.channels[0].result;
  const { exclude: leftOut, ...options } = made.options;
  // An axis's name was typed if it is not the file's. Steps and channels name the values, too.
  const typed = (name) => (made.data?.[name] === job.reading?.[name] ? null : made.data?.[name]);
  const labels = { reference_id: job.reference_id, x_label: typed("x_label"), y_label: options.preprocess.length > 0 || job.channel_analysis ? null : typed("y_label") };
  go(job.reference ? { ask: "reference" } : formOf(job));
  const { exclude } = ifReadable(readChoices)?.options ?? {};
  typeChoices({ options: { ...options, exclude }, labels }, job.reading?.channels ?? []);
  const isHeld = awaitFile({ name: job.file_name, read: job.reading?.options ?? {}, leftOut });
  const again = !isHeld && job.file_name && [" Drop “", html("bdi", {}, job.file_name), "” to read it as it was read then, or any other file."];
  showNote("These are that job's settings.", again);
  reflectForm();
}

function whatIsMissing(fields) {
  if (chosenFiles().length === 0) return "Choose a file or an example first.";
  if (shownForm.ask === "check" && !shownForm.reference) return "Choose a reference first.";
  if (byId("offer-good")?.value === "" && !fields.extends) return "The file has classes. Choose which is good.";
  if (shownForm.ask !== "differ" || groupCount() !== 1 || fields.reference_id) return null;
  return "These curves are all one batch. Choose the column that names the batches, or give a file for each batch.";
}

/** The job will open on the parts that a fix has `added`: {parts, channel}. */
async function submit(added) {
  if (sending) return;
  clearProblem(byId("submit-error"));
  try {
    const fields = uploadFields();
    if (whatIsMissing(fields)) throw new Problem({ detail: whatIsMissing(fields) });
    const asSent = { origin: shownForm, choices: readChoices(), source: sourceChoices(), added };
    showSending("Sending…");
    const job = await call(route(), {
      method: "POST",
      body: multipart(chosenFiles(), fields),
      headers: { "Idempotency-Key": idempotencyKey(fields) },
      signal: nextUpload(),
      onUpload: (share) => showSending(share < 1 ? `Sending ${percent(share.toFixed(2))}` : "Checking…"),
    });
    unanswered = null;
    wasChecked = job.kind === "check";
    ownJobs[job.id] = asSent;
    markAsSent();
    go({ job: job.id });
  } catch (problem) {
    showProblem(byId("submit-error"), problem, { onFix: runWith });
  }
  showSending(null);
}

function onNewFiles() {
  nextUpload();
  // A sample's jobs and a batch's do not share their files.
  const isOfTheseFiles = ([, { origin }]) => (origin.ask === "check") === (shownForm.ask === "check");
  forgetTheBatch(Object.entries(ownJobs).some(isOfTheseFiles));
  ownJobs = Object.fromEntries(Object.entries(ownJobs).filter((each) => !isOfTheseFiles(each)));
  reflectForm();
  showSending(null);
  unanswered = null;
  clearProblem(byId("submit-error"));
}

export function showForm(ask, reference) {
  const question = QUESTIONS[ask];
  // A sample that was checked must not be checked again by mistake, since it would join the trend twice.
  if (wasChecked) {
    forgetFiles();
    showNote();
  }
  wasChecked = false;
  if (ask !== shownForm.ask || reference !== shownForm.reference) {
    nextUpload();
    sending = false;
    clearProblem(byId("submit-error"));
  }
  shownForm = { ask, reference };
  fill(byId("question"), question.title);
  fill(byId("question-help"), question.help);
  fill(byId("source-title"), question.files);
  if (!sending) showSending(null);
  showOptions(ask);
  showSource(ask, reference);
  reflectForm();
}

export async function setUpForm(openapi, { examples, families, wavenumbers }, beforeDrop) {
  setUpSource(openapi, examples, { onNewFiles, beforeDrop });
  setUpTreatment(wavenumbers);
  buildOptions(openapi, families);
  await eraseOldFiles();
  if (draft.options) {
    ({ shownForm, wasChecked, ownJobs } = draft);
    restoreOptions(draft.options);
    await restoreFiles(draft.source);
  }
  addEventListener("pagehide", () => optionsState().ask && keepDraft({ shownForm, wasChecked, ownJobs, options: optionsState(), source: sourceState() }));
  document.addEventListener("input", ({ target }) => byId("setup").contains(target) && reflectForm());
  byId("options").addEventListener("submit", (event) => {
    event.preventDefault();
    submit();
  });
  byId("copy-curl").addEventListener("click", ({ target }) => copy(byId("curl").textContent, target));
  byId("reset-options").addEventListener("click", () => {
    clearProblem(byId("submit-error"));
    writeChoices(null);
    reflectForm();
  });
}

const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** The key is named, never shown: commands get pasted into chats and scripts. */
function curlCommand(route, fileNames, fields, withKey) {
  // Unless it stands in double quotes, curl splits a file's name at commas and semicolons.
  const source = (name) => (/^\w[\w .-]*$/.test(name) ? name : `"./${name.replace(/["\\]/g, "\\$&")}"`);
  return [
    `curl ${quote(new URL(route, document.baseURI).href)}`,
    withKey && '-H "Authorization: Bearer $COVBAND_API_KEY"',
    "-H 'Prefer: wait=60'",
    ...fileNames.map((name) => `-F ${quote(`file=@${source(name)}`)}`),
    ...Object.entries(fields).map(([name, text]) => `--form-string ${quote(`${name}=${text}`)}`),
  ].filter(Boolean).join(" \\\n  ");
}
