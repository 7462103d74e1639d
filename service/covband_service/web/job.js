// The open job: the address names it, and the page follows it to its end.

import { Problem, call, jobPath, latestOnly } from "./api.js";
import { button, byId, copy, fill, html, save } from "./dom.js";
import { percent } from "./format.js";
import { clearProblem, showProblem } from "./problems.js";
import { jobLabel, jobTime, listRecent } from "./recent.js";
import { showResult } from "./result.js";

const DOWNLOADS = { Report: "report.html", "Plot (SVG)": "plot.svg", "Table (CSV)": "result.csv", JSON: "result" };
const nextSignal = latestOnly();
const pause = (seconds) => new Promise((resume) => setTimeout(resume, 1000 * seconds));

/** For each job made from the files that the page now holds, how to run it again with a fix. */
export const fixers = new Map();

export const openJobId = () => new URLSearchParams(location.hash.slice(1)).get("job");

/** Names a job, or none, in the address, so that Back and bookmarks work. */
export function goToJob(id) {
  if (id !== openJobId()) history.pushState(null, "", id ? `#job=${id}` : location.pathname);
  return followJob();
}

function showProgress(text, share) {
  byId("no-job").hidden = true;
  byId("progress").hidden = false;
  if (share > 0) byId("progress").value = share;
  else byId("progress").removeAttribute("value");
  if (byId("job-status").textContent !== text) fill(byId("job-status"), text);
}

function revealJob() {
  byId("job-title").focus({ preventScroll: true });
  byId("job").scrollIntoView({ block: "start" });
}

export async function followJob() {
  const [id, signal] = [openJobId(), nextSignal()];
  for (const box of ["job-error", "submit-error"]) clearProblem(byId(box));
  for (const part of ["job-name", "job-actions", "job-status", "result"]) fill(byId(part));
  byId("job-status").classList.remove("unseen");
  byId("progress").hidden = true;
  byId("no-job").hidden = Boolean(id);
  document.title = "covband";
  if (!id) return listRecent(null);

  revealJob();
  showProgress("Opening the job…");
  try {
    await showEnded(await untilEnded(id, signal), signal);
  } catch (problem) {
    fill(byId("job-status"));
    showProblem(byId("job-error"), problem, { onFix: fixers.get(id) });
  }
  byId("progress").hidden = true;
  await listRecent(id);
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

async function untilEnded(id, signal) {
  let job = await callWithRetries(jobPath(id), { signal });
  document.title = `${job.label || "Job"} · covband`;
  fill(byId("job-name"), html("strong", {}, jobLabel(job)), " ", jobTime(job));
  const cancel = button("Cancel", attempt(() => call(`${jobPath(id)}/cancel`, { method: "POST" })));
  for (let polls = 0; ["queued", "running"].includes(job.status); polls++) {
    if (polls === 0) {
      fill(byId("job-actions"), copyLink(), cancel);
      listRecent(id);
    }
    if (job.status === "queued") showProgress((polls > 2 && await whyNotReady(signal)) || "Waiting for a worker…");
    else showProgress(`Running${job.stage ? `: ${job.stage}` : ""} (${percent(job.progress.toFixed(2))})`, job.progress);
    job = await callWithRetries(jobPath(id), { signal, headers: { Prefer: `wait=${polls < 60 ? 1 : 5}` } });
  }
  return job;
}

async function showEnded(job, signal) {
  const erase = attempt(async () => {
    if (!confirm("Delete this job and its result from the server?")) return;
    await call(jobPath(job.id), { method: "DELETE" });
    revealJob();
    await goToJob(null);
  });
  if (byId("job-actions").contains(document.activeElement)) revealJob();
  fill(byId("job-actions"), copyLink(), button("Delete", erase));
  if (job.status === "cancelled") return fill(byId("job-status"), "This job was cancelled.");
  if (job.status === "failed") throw new Problem({ detail: `The job failed. ${job.error.detail}`, fix: job.error.fix });
  const view = await callWithRetries(`web/jobs/${encodeURIComponent(job.id)}/view`, { signal });
  showResult(job, view, downloads(job), fixers.get(job.id));
  fill(byId("job-status"), "The result is ready.").classList.add("unseen");
  // Only now is the page long enough to bring the result to the top.
  if (document.activeElement === byId("job-title")) requestAnimationFrame(() => requestAnimationFrame(revealJob));
}

const copyLink = () => button("Copy link", ({ target }) => copy(location.href, target));

const attempt = (action, box = byId("job-error")) => async () => {
  clearProblem(box);
  await action().catch((problem) => showProblem(box, problem));
};

/** Buttons, because a plain link cannot carry the API key. */
function downloads(job) {
  const stem = (job.label ?? "").replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "").slice(0, 50) || "covband";
  const box = html("div", { class: "problem", role: "alert" });
  const download = (title, route, name, attributes) => button(title,
    attempt(async () => save(await call(`${jobPath(job.id)}/${route}`, { asFile: true }), `${stem}-${name}`), box), attributes);
  const buttons = Object.entries(DOWNLOADS).map(([title, route]) => download(title, route, route.includes(".") ? route : `${route}.json`));
  return {
    all: [html("div", { class: "chips downloads", role: "group", "aria-label": "Download" }, html("span", {}, "Download"), buttons), box],
    part: (name) => download("CSV", `result.csv?part=${name}`, `${name}.csv`, { class: "link", "aria-label": `Download ${name} as CSV` }),
  };
}
