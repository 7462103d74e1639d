// Starts the page, and shows what its address names.

import { call } from "./api.js";
import { byId, fill } from "./dom.js";
import { setUpForm, showForm } from "./form.js";
import { TIME_ZONE } from "./format.js";
import { closeJob, followJob, formOfOpenJob } from "./job.js";
import { setUpKey, setUpTheme } from "./preferences.js";
import { showProblem } from "./problems.js";
import { QUESTIONS, address, go, markQuestion } from "./questions.js";
import { listRecent, setUpRecent } from "./recent.js";
import { showReferences } from "./references.js";
import { preview } from "./source.js";

function show() {
  const { job, sample, ask: asked, reference } = address();
  const ask = Object.hasOwn(QUESTIONS, asked) ? asked : "vary";
  const hadFocus = byId("job").contains(document.activeElement);
  byId("setup").hidden = Boolean(job);
  byId("job").hidden = !job;
  markQuestion(job ? null : ask);
  showReferences(job ? null : ask, reference);
  if (job) return followJob(job, sample);
  closeJob();
  showForm(ask, reference);
  if (hadFocus) byId("question").focus();
  listRecent(["vary", "differ"].includes(ask));
}

/** Files that are dropped on a job are meant for its question. */
const leaveJob = () => address().job && go(formOfOpenJob());

async function start() {
  const [openapi, setup] = await Promise.all([call("openapi.json"), call("web/setup")]);
  await setUpForm(openapi, setup, leaveJob);
  setUpRecent();
  addEventListener("hashchange", show);
  show();
}

fill(byId("time-zone"), `Times are in ${TIME_ZONE}.`);
setUpTheme();
setUpKey(() => {
  dispatchEvent(new HashChangeEvent("hashchange"));
  preview();
});
start().catch((problem) => showProblem(byId("page-error"), problem));
