// The forms of the three questions, and their addresses. The third has two: one makes a reference, and one checks against it.

const TREATMENT = ["preprocess", "x_range", "x_exclude"];

/** `open` are the choices that stand in the open. `usual` holds the form's own defaults, where they are not the API's. */
export const QUESTIONS = {
  vary: {
    title: "How do my curves vary?",
    help: "How much they vary and where, how far correlation reaches, and which curves are odd.",
    files: "Curves",
    action: "Analyse",
    request: "JobRequest",
    route: () => "v1/jobs/upload",
    open: [...TREATMENT, "label"],
    without: ["reference", "margin", "mean_margin", "reference_id"],
    usual: { include: ["mean", "correlation", "variance", "surface", "curves", "planning"] },
  },
  differ: {
    title: "Do these batches differ?",
    help: "Give a file for each batch, or one file with a column that names the batches.",
    files: "Batches",
    action: "Compare",
    request: "JobRequest",
    route: () => "v1/jobs/upload",
    open: ["reference_id", "reference", "preprocess", "margin", "mean_margin", "label"],
    usual: { include: ["curves", "planning"], tests: [] },
  },
  reference: {
    link: "check",
    title: "Is this sample like my reference?",
    help: "First make a reference from 19 or more good curves, or drop a saved one. New samples are then checked against it.",
    files: "Good curves",
    action: "Make the reference",
    request: "ReferenceRequest",
    route: () => "v1/references/upload",
    open: ["extends", ...TREATMENT, "level", "label"],
  },
  check: {
    title: "Is this sample like my reference?",
    help: "Choose a reference, and drop one new sample or many. Each passes or fails, and joins the trend.",
    files: "New sample",
    action: "Check",
    request: "CheckRequest",
    route: (reference) => `v1/references/${encodeURIComponent(reference)}/checks/upload`,
    open: ["label", "metadata", "measured_at"],
  },
};

/** The address of the form that makes jobs like this one. */
export function formOf(job) {
  if (job.kind === "analysis") return { ask: (job.result ?? job.channel_analysis)?.comparison ? "differ" : "vary" };
  if (job.kind === "check") return { ask: "check", reference: job.reference_id };
  return job.status === "succeeded" ? { ask: "check", reference: job.id } : { ask: "reference" };
}

export function markQuestion(ask) {
  const own = `#ask=${QUESTIONS[ask]?.link ?? ask}`;
  for (const link of document.querySelectorAll("#questions a")) link.ariaCurrent = link.hash === own ? "page" : null;
}

/** It says what the page shows: a question's form or one job, never both. So Back and bookmarks work. */
export const address = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export const linkTo = (place) => `#${new URLSearchParams(Object.entries(place).filter(([, value]) => value))}`;

/** The page has changed its view by the time this returns, which setting `location.hash` would not ensure. */
export function go(place, { replace = false } = {}) {
  history[replace || linkTo(place) === location.hash ? "replaceState" : "pushState"](null, "", linkTo(place));
  dispatchEvent(new HashChangeEvent("hashchange"));
}
