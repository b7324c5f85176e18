/** Shows the machine's state. */

/** @import {Machine} from "./machine.js" */
/** @import {Outbox} from "./outbox.js" */
/** @import {Progress, Terms, Try} from "./types.js" */

const SCREENS = ["loading", "welcome", "asking", "writing", "thanks"];
const EARLIER_SHOWN = 6;
const LARGEST_PROMPT = 60; // pixels
const SMALLEST_PROMPT = 12;
const SMALLEST_UNBROKEN = 18; // below which a long word is broken across lines

/** @param {string} id */
export function element(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @param {string} id
 * @param {string} text
 * @returns {boolean} Whether it had another.
 */
function setText(id, text) {
  const isNew = element(id).textContent !== text;
  if (isNew) element(id).textContent = text;
  return isNew;
}

/** Make the prompt as large as it can be while all of it shows. */
export function fitPrompt() {
  const prompt = element("prompt");
  for (let size = LARGEST_PROMPT; size >= SMALLEST_PROMPT; size -= 2) {
    prompt.style.fontSize = `${size}px`;
    prompt.classList.toggle("broken", size < SMALLEST_UNBROKEN);
    if (prompt.scrollWidth <= prompt.clientWidth && prompt.scrollHeight <= prompt.clientHeight) return;
  }
}

/** @param {Try} written */
function thumbnail({ strokes }) {
  const picture = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  const path = picture.appendChild(document.createElementNS("http://www.w3.org/2000/svg", "path"));
  const lines = strokes.map(({ points }) => `M${points.map(([x, y]) => `${100 * x} ${100 * y}`).join("L")}h0.01`);
  picture.setAttribute("viewBox", "0 0 100 100");
  path.setAttribute("stroke-width", "3");
  path.setAttribute("d", lines.join(""));
  return picture;
}

/**
 * The writer's earlier tries of this label, or else their last ones.
 * @param {Progress} progress
 * @param {Map<number, Try>} tries
 */
function showEarlier({ begun: { prompts }, at }, tries) {
  const earlier = [...tries].filter(([place]) => place < at).sort(([one], [other]) => one - other);
  const same = earlier.filter(([place]) => prompts[place]?.label === prompts[at]?.label);
  const shown = (same.length ? same : earlier).slice(-EARLIER_SHOWN);
  element("earlier").replaceChildren(...shown.map(([, written]) => thumbnail(written)));
}

/**
 * @param {Progress} progress
 * @param {Map<number, Try>} tries
 */
function showPrompt(progress, tries) {
  const { sitting, prompts, hints } = progress.begun;
  const label = prompts[progress.at]?.label ?? "";
  setText("writer", sitting.writer);
  setText("count", `${progress.at + 1} of ${prompts.length}`);
  setText("hint", Object.hasOwn(hints, label) ? (hints[label] ?? "") : "");
  if (setText("prompt", label)) fitPrompt();
  element("back").toggleAttribute("disabled", !progress.at);
  element("next").toggleAttribute("disabled", !progress.strokes.length);
  element("finger").classList.toggle("unneeded", !progress.hasPen);
  /** @type {HTMLInputElement} */ (element("fingerWrites")).checked = progress.fingerWrites;
  showEarlier(progress, tries);
}

/**
 * @param {Machine} machine
 * @param {Terms} terms
 */
export function showScreen(machine, terms) {
  const { progress, screen } = machine;
  for (const id of SCREENS) element(id).hidden = id !== screen;
  if (!progress) return;
  const { sitting, prompts } = progress.begun;
  const isOwnLink = terms.writer !== null;
  const unsaved = progress.isChanged ? " What is in the box is saved only when you go on and press Next." : "";
  const place = machine.isOutdated
    ? "What is asked for has changed."
    : `You are at ${progress.at + 1} of ${prompts.length}.`;
  setText("resumer", sitting.writer);
  setText("standing", `${place}${unsaved} You may stop here.`);
  setText(
    "ending",
    prompts.length ? "Thank you. That was the last one." : "Thank you. Nothing more is needed from you.",
  );
  element("leave").hidden = isOwnLink;
  element("another").hidden = isOwnLink;
  element("return").hidden = !prompts.length;
  if (screen === "writing") showPrompt(progress, machine.tries);
}

/**
 * @param {Machine} machine
 * @param {Outbox} outbox
 */
export function showStatus(machine, outbox) {
  const { unsent } = outbox;
  const trouble = [machine.notice, outbox.refusal, outbox.trouble].filter(Boolean).join(" ");
  const waits = unsent ? `${unsent} not sent yet: keep this page open. ` : "";
  const isSent = unsent === 0 && machine.progress && !trouble;
  const saved = machine.progress?.isChanged ? "Next saves what is in the box." : "All saved.";
  setText("status", isSent ? saved : waits + trouble);
  element("status").setAttribute("aria-busy", String(outbox.jobs > 0));
  element("status").classList.toggle("trouble", Boolean(trouble));
}
