// The open job, which the address names and the page follows to its end.

import { Problem, asJson, call, jobPath, latestOnly, referencePath } from "./api.js";
import { button, byId, copy, fill, html } from "./dom.js";
import { downloader, figureDownloader } from "./files.js";
import { followUps, takeSettings } from "./form.js";
import { percent } from "./format.js";
import { attempt, clearProblem, showProblem } from "./problems.js";
import { address, formOf, go, linkTo, markQuestion } from "./questions.js";
import { jobName, jobTime, listRecent } from "./recent.js";
import { revealPart, showResult } from "./result.js";

const TABLES = { lags: "pooled covariance", curves: "odd curves", cross: "cross-covariance" };
const nextSignal = latestOnly();
const pause = (seconds) => new Promise((resume) => setTimeout(resume, 1000 * seconds));
let form = { ask: "vary" };

export const formOfOpenJob = () => form;

function showProgress(text, share) {
  byId("progress").hidden = false;
  if (share > 0) byId("progress").value = share;
  else byId("progress").removeAttribute("value");
  if (byId("job-status").textContent !== text) fill(byId("job-status"), text);
}

function revealJob() {
  byId("job-title").focus({ preventScroll: true });
  scrollTo(0, 0);
}

export function closeJob() {
  clearProblem(byId("job-error"));
  for (const part of ["job-title", "job-actions", "job-status", "result"]) fill(byId(part));
  byId("job-status").classList.remove("unseen");
  document.title = "covband";
  return nextSignal();
}

export async function followJob(id, sample) {
  const signal = closeJob();
  listRecent(false);
  fill(byId("job-title"), "Job");
  revealJob();
  showProgress("Opening the job…");
  let job;
  try {
    const query = sample ? `?${new URLSearchParams({ sample })}` : "";
    job = await untilEnded(id, query, signal);
    await showEnded(job, query, signal);
  } catch (problem) {
    fill(byId("job-status"));
    showProblem(byId("job-error"), problem, { onFix: followUps(id)?.fix });
  }
  byId("progress").hidden = true;
  await listRecent(!job || job.kind === "analysis", id);
}

/** An accepted job outlives a restart of the server, so an outage is waited out. */
async function callWithRetries(path, options) {
  for (let failures = 1; ; failures++) {
    try {
      return await call(path, options);
    } catch (problem) {
      if (!problem.isTransient) throw problem;
      showProgress(`${problem.message} Trying again…`);
      await pause(problem.retryAfter || Math.min(failures, 10));
    }
  }
}

const whyNotReady = (signal) => call("readyz", { signal }).then(() => null, (problem) => problem.message);

async function untilEnded(id, query, signal) {
  let job = await callWithRetries(jobPath(id) + query, { signal });
  form = formOf(job);
  document.title = `${jobName(job)} · covband`;
  fill(byId("job-title"), html("bdi", {}, jobName(job)), " ", jobTime(job));
  const cancel = button("Cancel", attempt(byId("job-error"), () => call(`${jobPath(id)}/cancel`, { method: "POST" })));
  for (let polls = 0; ["queued", "running"].includes(job.status); polls++) {
    if (polls === 0) fill(byId("job-actions"), copyLink(), cancel);
    if (job.status === "queued") showProgress((polls > 2 && await whyNotReady(signal)) || "Waiting for a worker…");
    else showProgress(`Running${job.stage ? `: ${job.stage}` : ""} (${percent(job.progress.toFixed(2))})`, job.progress);
    job = await callWithRetries(jobPath(id), { signal, headers: { Prefer: `wait=${polls < 60 ? 1 : 5}` } });
  }
  return job;
}

async function showEnded(job, query, signal) {
  form = formOf(job);
  markQuestion(form.ask);
  const whole = downloader(jobPath(job.id), job.label || job.file_name, byId("job-error"));
  const download = (title, route, name = route) => whole(title, route + query, name);
  if (byId("job-actions").contains(document.activeElement)) revealJob();
  fill(byId("job-actions"), actions(job, download, query));
  if (job.status === "cancelled") return fill(byId("job-status"), "This job was cancelled.");
  if (job.status === "failed") throw new Problem({ ...job.error, errors: [], detail: `The job failed. ${job.error.detail}` });
  const viewPath = `web/jobs/${encodeURIComponent(job.id)}`;
  const viewRoute = (more) => `view?${new URLSearchParams([...new URLSearchParams(query), ...Object.entries(more).filter(([, value]) => value)])}`;
  const viewOf = (channel) => callWithRetries(`${viewPath}/${viewRoute({ channel })}`, { signal });
  const view = await viewOf();
  const against = job.reference_id && await referenceInWords(job, signal);
  if (against) byId("job-title").append(html("small", {}, html("bdi", {}, against)));
  const all = downloads(view.tables ?? [], download);
  const channels = job.channel_analysis?.channels;
  const show = (result, shown, channel) => {
    const named = downloader(viewPath, [jobName(job), channel].join(" "), byId("job-error"));
    const figure = figureDownloader(named, (file) => viewRoute({ channel, figure: file }));
    // What a fix adds is then shown in the channel that it was offered for.
    const offering = ({ label }) => channels?.find((each) => each.result.warnings.some(({ fix }) => fix?.label === label))?.name;
    const own = followUps(job.id);
    showResult({ ...job, result }, shown, { all, figure }, own && ((fix) => own.fix({ ...fix, channel: channel ?? offering(fix) })), choice);
  };
  const showChosen = attempt(byId("job-error"), async () => {
    const channel = channels[choice.selectedIndex - 1];
    show(channel?.result, channel ? await viewOf(channel.name) : view, channel?.name);
    choice.focus();
  });
  const choice = channels && html("select", { class: "channel-choice", "aria-label": "Channel", onchange: showChosen },
    ["All channels", ...channels.map(({ name }) => name)].map((name) => html("option", {}, name)));
  show(job.result, view);
  const { parts = [], channel: about } = followUps(job.id)?.added ?? {};
  if (parts.length > 0 && about) {
    choice.selectedIndex = 1 + channels.findIndex(({ name }) => name === about);
    await showChosen();
  }
  revealPart(parts);
  fill(byId("job-status"), "The result is ready.").classList.add("unseen");
}

/** The main table is the one that answers the job's question. */
function downloads(tables, download) {
  const table = (title, name) => download(title, `result.csv?part=${name}`, `${name}.csv`);
  const [main, ...others] = tables.toSorted((a, b) => (b === "comparison") - (a === "comparison"));
  const group = (title, buttons) => html("div", { class: "chips downloads", role: "group", "aria-label": title }, html("span", {}, title), buttons);
  return [
    group("Download", [
      download("Plot (SVG)", "plot.svg"),
      main === "comparison" ? table("Table (CSV)", main) : download("Table (CSV)", "result.csv"),
      download("JSON", "result", "result.json"),
    ]),
    others.length > 0 && group("Further tables", others.map((name) => table(TABLES[name] ?? name, name))),
  ];
}

async function referenceInWords({ kind, check, reference_id: id }, signal) {
  if (check) return `checked against ${check.reference.label ?? "a reference"}`;
  // It may have been deleted since.
  const { label } = await call(referencePath(id), { signal }).catch(() => ({}));
  return `${kind === "reference" ? "grown from" : "compared with"} the stored reference ${label ?? id}`;
}

function actions(job, download, query) {
  const [own, succeeded] = [followUps(job.id), job.status === "succeeded"];
  const erase = attempt(byId("job-error"), async () => {
    const trend = job.kind === "check" ? " Its samples leave the record. To keep one on record, withdraw it." : "";
    if (!confirm(`Delete this job and its result from the server?${trend}`)) return;
    await call(jobPath(job.id), { method: "DELETE" });
    go(form, { replace: true });
  });
  const [sample, ...others] = job.check?.samples ?? [];
  const withdraw = attempt(byId("job-error"), async () => {
    const reason = prompt(`Why is “${sample.id}” to leave the trend? It stays on record.`)?.trim();
    if (!reason) return;
    await call(`${jobPath(job.id)}/withdraw`, { method: "POST", ...asJson({ sample_id: sample.id, reason }) });
    go(address(), { replace: true });
  });
  const next = { reference: "Check a new sample", check: "Next sample and trend" }[job.kind];
  return [
    succeeded && next && html("a", { class: "button", href: linkTo(form) }, next),
    // A second check of the same sample would join the trend too.
    own && !job.check && button("Change the choices", own.change),
    !own && succeeded && !job.check && button("Use these settings", () => takeSettings(job)),
    own && job.kind === "analysis" && succeeded && !(job.result ?? job.channel_analysis).comparison && button("Use as a reference", own.makeReference),
    succeeded && download("Report", "report.html"),
    query !== "" && job.verdict?.samples > 1 && html("a", { class: "button", href: linkTo({ job: job.id }) }, "The whole check"),
    sample && others.length === 0 && !job.withdrawn.some(({ sample_id: name }) => name === sample.id) && button("Withdraw", withdraw),
    copyLink(),
    // Deleting a reference's job would leave the reference, so that is done beside its trend.
    !(succeeded && job.kind === "reference") && !(query && job.verdict?.samples > 1) && button("Delete", erase),
  ];
}

const copyLink = () => button("Copy link", ({ target }) => copy(location.href, target));
