// The caller's recent analyses, as the server lists them.

import { call, latestOnly } from "./api.js";
import { byId, fill, html } from "./dom.js";
import { time } from "./format.js";
import { clearProblem, showProblem } from "./problems.js";

const PAGE_SIZE = 8;
const nextSignal = latestOnly();

export const jobName = (job) => job.label || job.file_name || "Unlabelled job";
export const jobTime = (job) => html("time", { datetime: job.created_at }, time(job.created_at));

export async function listRecent(isWanted, openId = null, cursor = null, earlier = []) {
  const signal = nextSignal();
  byId("recent").hidden = !isWanted;
  if (!isWanted) return;
  const query = new URLSearchParams({ limit: PAGE_SIZE, ...(cursor && { cursor }) });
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
