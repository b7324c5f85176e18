/** Asks for a label or a tag. */

import { call, newLabels } from "./api.js";
import { Choices, isComposing, STEPS } from "./choices.js";
import { html } from "./dom.js";
import { openDialog } from "./keys.js";
import { complain } from "./notices.js";
import { named } from "./words.js";

/** @typedef {{label: string, about: string, isNew: boolean}} Choice */

const HINTS = {
  labels: "Type the label, or words of its description or Unicode name. A new class must be chosen with ↓.",
  tags: "Type a tag.",
};

/**
 * Resolves to what was picked, or to null if the person closed the dialog.
 * @param {"labels" | "tags"} kind
 * @param {string} title
 * @param {string} first What is typed already.
 * @returns {Promise<string | null>}
 */
function pick(kind, title, first) {
  const { dialog, body } = openDialog(title, "small picker");
  const input = html("input", {
    role: "combobox",
    "aria-label": kind === "labels" ? "Label" : "Tag",
    "aria-expanded": "true",
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    dir: "auto",
    value: first,
  });
  /** @type {Choice[]} */
  let offered = [];
  /** @type {(picked: string | null) => void} */
  let finish = () => {};
  const take = (/** @type {number | null} */ at) => {
    const choice = offered[at ?? -1];
    if (!choice) return;
    if (choice.isNew) newLabels.add(choice.label);
    dialog.close();
    finish(choice.label);
  };
  const choices = new Choices(input, "Choices", take);

  const search = async () => {
    const typed = input.value;
    const answer = await call(kind, { typed });
    if (typed !== input.value) return;
    offered = answer.choices;
    const rows = offered.map(({ label, about, isNew }) => [
      html("strong", {}, named(label)),
      html("span", { class: "faint" }, named(about)),
      isNew && html("span", { class: "badge" }, "new"),
    ]);
    choices.show(rows, answer.chosen);
  };
  // A key waits for the choices of all that was typed before it, or a quick Enter would take an older one.
  let pending = search().catch(complain);
  const next = (/** @type {() => unknown} */ step) => {
    pending = pending.then(step).then(() => {}, complain);
  };
  input.addEventListener("input", () => {
    choices.mark(null);
    next(search);
  });
  input.addEventListener("keydown", (event) => {
    const step = STEPS[event.key];
    if (isComposing(event) || !(step || event.key === "Enter")) return;
    event.preventDefault();
    next(() => dialog.open && (step ? choices.move(step) : take(choices.marked)));
  });
  body.append(input, html("p", { class: "faint hint" }, HINTS[kind]), choices.element);
  input.focus();
  input.select();
  return new Promise((resolve) => {
    finish = resolve;
    dialog.addEventListener("close", () => resolve(null));
  });
}

/**
 * @param {string} title
 * @param {string | null} first
 */
export function pickLabel(title = "Give a label", first = null) {
  return pick("labels", title, first ?? "");
}

export function pickTag() {
  return pick("tags", "Add a tag, or take it off", "");
}
