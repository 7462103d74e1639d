// Showing a refusal where it arose. A field offers itself with `data-pointer`, its JSON pointer in a request.

import { Problem } from "./api.js";
import { button, byId, fill, fold, html } from "./dom.js";
import { plain } from "./format.js";

const MOST_UNFOLDED = 2;
const marks = new Map();

export function clearProblem(box) {
  fill(box);
  for (const undo of marks.get(box) ?? []) undo();
  marks.set(box, []);
}

/** An action for a button, whose refusal goes into `box`. */
export const attempt = (box, action) => async () => {
  clearProblem(box);
  await action().catch((problem) => showProblem(box, problem));
};

/** The button goes with its message. Unless the next message takes the focus, that goes on to the form's own button. */
export const fixButton = (fix, onFix) => button(fix.label, async () => {
  await onFix(fix);
  if (document.activeElement === document.body) byId("run").focus({ preventScroll: true });
});

/** Each fault that `atFields` allows goes beside its field. `box` gets the gist, the other faults, and a button for each fix. */
export function showProblem(box, problem, { focus = true, atFields = () => true, onFix } = {}) {
  if (!(problem instanceof Problem)) throw problem;
  clearProblem(box);
  const actions = onFix ? problem.fixes.map((fix) => fixButton(fix, onFix)) : [];
  const inputs = [];
  const unplaced = [];
  let gist = problem.message;
  for (const { pointer, detail } of problem.errors) {
    // With a button that sets it, the field would only lead away from the button.
    const field = actions.length === 0 && atFields(pointer) && fieldAt(pointer);
    if (field) inputs.push(mark(box, field, detail));
    else if (!gist.includes(detail)) unplaced.push(detail);
    if (field && [detail, `${pointer}: ${detail}`].includes(gist)) gist = `Check the field “${field.dataset.title}”.`;
  }
  const list = unplaced.length > 0 && html("ul", {}, unplaced.map((text) => html("li", {}, plain(text))));
  // Only a single answer takes the focus, so that Enter cannot apply a choice unseen.
  const choices = actions.length > 0 && !problem.fix
    ? html("div", { role: "group", "aria-label": "Choices", tabindex: -1 }, html("p", {}, "Choose what is right for your curves:"), actions)
    : null;
  fill(box, html("p", {}, plain(gist)), unplaced.length > MOST_UNFOLDED ? fold("Places at fault", list) : list, choices ?? actions);
  if (!focus) return;
  (choices ?? actions[0] ?? inputs[0])?.focus({ preventScroll: true });
  (inputs[0] ?? box).scrollIntoView({ block: inputs[0] ? "center" : "nearest" });
}

function fieldAt(pointer) {
  for (const steps = pointer.split("/"); steps.length > 1; steps.pop()) {
    const field = document.querySelector(`[data-pointer="${CSS.escape(steps.join("/"))}"]`);
    if (field) return field;
  }
  return null;
}

function mark(box, field, detail) {
  const input = field.querySelector("input, select, button");
  const described = input.getAttribute("aria-describedby") ?? "";
  const note = html("p", { class: "fault", id: `${box.id}-${marks.get(box).length}` }, plain(detail));
  (field.closest(".entry") ?? field).append(note);
  input.setAttribute("aria-invalid", "true");
  input.setAttribute("aria-describedby", `${note.id} ${described}`);
  for (let folded = field.closest("details"); folded; folded = folded.parentElement.closest("details")) {
    folded.open = true;
  }
  marks.get(box).unshift(() => {
    note.remove();
    input.removeAttribute("aria-invalid");
    input.setAttribute("aria-describedby", described);
  });
  return input;
}
