// The open job, which the address names and the page follows to its end, and the list of recent analyses.

import { Problem, asJson, call, jobPath, latestOnly, referencePath } from "./api.js";
import { button, byId, copy, fill, html } from "./dom.js";
import { downloader } from "./files.js";
import { percent, time } from "./format.js";
import { attempt, clearProblem, showProblem } from "./problems.js";
import { address, formOf, go, linkTo, markQuestion } from "./questions.js";
import { showResult } from "./result.js";

const RECENT_JOBS = 8;
const [nextSignal, nextListing] = [latestOnly(), latestOnly()];
const pause = (seconds) => new Promise((resume) => setTimeout(resume, 1000 * seconds));
let form = { ask: "vary" };

/** For each job made from the files that the page now holds: {change, fix, makeReference}. */
export const ownJobs = new Map();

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
    showProblem(byId("job-error"), problem, { onFix: ownJobs.get(id)?.fix });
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
  const download = (title, route, name = route, attributes = {}) => whole(title, route + query, name, attributes);
  if (byId("job-actions").contains(document.activeElement)) revealJob();
  fill(byId("job-actions"), actions(job, download, query));
  if (job.status === "cancelled") return fill(byId("job-status"), "This job was cancelled.");
  if (job.status === "failed") throw new Problem({ ...job.error, errors: [], detail: `The job failed. ${job.error.detail}` });
  const viewOf = (channel) =>
    callWithRetries(`web/jobs/${encodeURIComponent(job.id)}/view${channel ? `?${new URLSearchParams({ channel })}` : query}`, { signal });
  const view = await viewOf();
  const against = job.reference_id && await referenceInWords(job, signal);
  if (against) byId("job-title").append(html("small", {}, html("bdi", {}, against)));
  const all = html("div", { class: "chips downloads", role: "group", "aria-label": "Download" }, html("span", {}, "Download"),
    download("Plot (SVG)", "plot.svg"), download("Table (CSV)", "result.csv"), download("JSON", "result", "result.json"));
  const part = (name) => download("CSV", `result.csv?part=${name}`, `${name}.csv`, { class: "link", "aria-label": `Download ${name} as CSV` });
  const channels = job.channel_analysis?.channels;
  const show = (result, shown) => showResult({ ...job, result }, shown, { all, part }, ownJobs.get(job.id)?.fix, choice);
  const onchange = attempt(byId("job-error"), async () => {
    const channel = channels[choice.selectedIndex - 1];
    show(channel?.result, channel ? await viewOf(channel.name) : view);
    choice.focus();
  });
  const choice = channels && html("select", { class: "channel-choice", "aria-label": "Channel", onchange },
    ["All channels", ...channels.map(({ name }) => name)].map((name) => html("option", {}, name)));
  show(job.result, view);
  fill(byId("job-status"), "The result is ready.").classList.add("unseen");
}

async function referenceInWords({ kind, check, reference_id: id }, signal) {
  if (check) return `checked against ${check.reference.label ?? "a reference"}`;
  // It may have been deleted since.
  const { label } = await call(referencePath(id), { signal }).catch(() => ({}));
  return `${kind === "reference" ? "grown from" : "compared with"} the stored reference ${label ?? id}`;
}

function actions(job, download, query) {
  const [own, succeeded] = [ownJobs.get(job.id), job.status === "succeeded"];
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

const jobName = (job) => job.label || job.file_name || "Unlabelled job";
const jobTime = (job) => html("time", { datetime: job.created_at }, time(job.created_at));

export async function listRecent(isWanted, openId = null, cursor = null, earlier = []) {
  const signal = nextListing();
  byId("recent").hidden = !isWanted;
  if (!isWanted) return;
  const query = new URLSearchParams({ limit: RECENT_JOBS, ...(cursor && { cursor }) });
  let page = { jobs: [] };
  try {
    page = await call(`v1/jobs?${query}`, { signal });
    clearProblem(byId("recent-error"));
  } catch (problem) {
    showProblem(byId("recent-error"), problem, { focus: false });
  }
  const jobs = [...earlier, ...page.jobs];
  const list = fill(byId("recent-jobs"), jobs.map((job) => html("li", {},
    html("a", { href: `#job=${job.id}`, "aria-current": job.id === openId && "true" },
      html("bdi", {}, jobName(job)),
      html("span", { class: "status", "data-status": job.status }, job.status),
      jobTime(job)))));
  if (cursor) list.children[earlier.length]?.firstChild.focus();
  byId("no-recent").hidden = jobs.length > 0 || byId("recent-error").hasChildNodes();
  byId("older-jobs").hidden = !page.next_cursor;
  byId("older-jobs").onclick = () => listRecent(true, openId, page.next_cursor, jobs);
}
