// The list of recent analyses. It keeps its length and its search, and follows the jobs that have not ended.

import { call, latestOnly, query } from "./api.js";
import { byId, fill, html } from "./dom.js";
import { time } from "./format.js";
import { clearProblem, showProblem } from "./problems.js";

const [A_PAGE, MOST_A_CALL, SECONDS_BETWEEN_LOOKS] = [8, 200, 2];
const nextSignal = latestOnly();
let wanted = A_PAGE;
let open = null;
let timer;

export const jobName = (job) => job.label || job.file_name || "Unlabelled job";
export const jobTime = (job) => html("time", { datetime: job.created_at }, time(job.created_at));

export function setUpRecent() {
  byId("find-job").addEventListener("input", () => listRecent(true, open));
  byId("older-jobs").addEventListener("click", async () => {
    const known = byId("recent-jobs").children.length;
    wanted += A_PAGE;
    await listRecent(true, open);
    byId("recent-jobs").children[known]?.firstChild.focus();
  });
}

/** One more than is wanted, if there is one. The API finds only whole labels, so the search is made here. */
async function findJobs(words, signal) {
  const limit = words.length > 0 ? MOST_A_CALL : Math.min(wanted + 1, MOST_A_CALL);
  const matches = (job) => words.every((word) => [job.label, job.file_name, job.status, time(job.created_at), job.id === word && word].join(" ").toLowerCase().includes(word));
  const found = [];
  let cursor;
  do {
    const page = await call(`v1/jobs?${query({ limit, cursor })}`, { signal });
    found.push(...page.jobs.filter(matches));
    cursor = page.next_cursor;
  } while (cursor && found.length <= wanted);
  return found;
}

export async function listRecent(isWanted, openId = null) {
  const [signal, list] = [nextSignal(), byId("recent-jobs")];
  const words = byId("find-job").value.toLowerCase().split(/\s+/).filter(Boolean);
  clearTimeout(timer);
  open = openId;
  byId("recent").hidden = !isWanted;
  if (!isWanted) return;
  let found = [];
  let mayChange = false;
  try {
    found = await findJobs(words, signal);
    clearProblem(byId("recent-error"));
  } catch (problem) {
    showProblem(byId("recent-error"), problem, { focus: false });
    mayChange = problem.isTransient;
  }
  const [jobs, focused] = [found.slice(0, wanted), list.querySelector(":focus")?.hash];
  fill(list, jobs.map((job) => html("li", {},
    html("a", { href: `#job=${job.id}`, "aria-current": job.id === openId && "true" },
      html("bdi", {}, jobName(job)),
      html("span", { class: "status", "data-status": job.status }, job.status),
      jobTime(job)))));
  [...list.querySelectorAll("a")].find(({ hash }) => hash === focused)?.focus({ preventScroll: true });
  fill(byId("no-recent"), words.length > 0 ? "None matches." : "None yet.").hidden = jobs.length > 0 || byId("recent-error").hasChildNodes();
  byId("older-jobs").hidden = found.length <= wanted;
  if (mayChange || jobs.some(({ ended_at: ended }) => !ended)) timer = setTimeout(listRecent, 1000 * SECONDS_BETWEEN_LOOKS, true, openId);
}
