/** Keys are data: one list of actions gives the key handler, the buttons and the help. */

import { button, html } from "./dom.js";
import { complain, notice, topDialog } from "./notices.js";

/** @import {Action} from "./types.js" */

/** @type {WeakMap<HTMLDialogElement, () => Action[]>} */
const ofDialogs = new WeakMap();
/** @type {Record<string, string>} */
const SPELT = { " ": "Space", Escape: "Esc", ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓" };
export const ARROWS = ["ArrowLeft", "ArrowRight", "ArrowUp", "ArrowDown"];

/**
 * @param {Action} action
 * @param {string} key
 * @param {boolean} shifted
 */
async function run(action, key, shifted) {
  try {
    await action.run(key, shifted);
  } catch (error) {
    complain(error);
  }
}

/** @param {() => Action[]} ofView */
export function listenForKeys(ofView) {
  document.addEventListener("keydown", (event) => {
    const target = /** @type {HTMLElement} */ (event.target);
    const isTyping = target.matches("input, select, textarea") || event.isComposing;
    const isPressing = target.matches("button, a, summary") && ["Enter", " "].includes(event.key);
    if (isTyping || isPressing || event.altKey || event.defaultPrevented) return;
    const key = event.ctrlKey || event.metaKey ? `Ctrl+${event.key}` : event.key;
    const dialog = topDialog();
    const actions = dialog ? (ofDialogs.get(dialog)?.() ?? []) : ofView();
    const action = actions.find((own) => own.keys.includes(key));
    if (key === "?" && actions.length) showKeys(actions);
    if (!action) return;
    event.preventDefault();
    if (action.repeats || !event.repeat) run(action, key, event.shiftKey);
  });
}

/** @param {Action[]} actions */
export function buttonsOf(actions) {
  return actions
    .filter((action) => action.button)
    .map((action) => {
      const key = action.keys[0] ?? "";
      const hint = key && html("kbd", { "aria-hidden": "true" }, SPELT[key] ?? key);
      return button([action.label, hint], () => run(action, key, false), { class: action.button });
    });
}

/**
 * Open a dialog, which is removed when it closes.
 * @param {string} title
 * @param {string} kind
 * @param {() => Action[]} actions
 */
export function openDialog(title, kind, actions = () => []) {
  const heading = html("h2", {}, title);
  const close = button("Close", () => dialog.close(), { class: "quiet" });
  const body = html("div", { class: "dialog-body", tabindex: 0, autofocus: true, role: "group", "aria-label": title });
  const dialog = html(
    "dialog",
    { class: kind, "aria-label": title },
    html("div", { class: "dialog-top" }, heading, close),
    body,
  );
  dialog.addEventListener("close", () => {
    (topDialog() ?? document.body).append(notice);
    dialog.remove();
  });
  ofDialogs.set(dialog, actions);
  document.body.append(dialog);
  dialog.showModal();
  return { dialog, heading, body };
}

/** @param {Action[]} actions */
export function showKeys(actions) {
  const rows = actions
    .filter((action) => action.keys.length)
    .flatMap((action) => [
      html("dt", {}, html("kbd", {}, action.shown ?? action.keys.map((key) => SPELT[key] ?? key).join(", "))),
      html("dd", {}, action.label),
    ]);
  openDialog("Keys", "small").body.append(html("dl", { class: "facts" }, rows));
}

/**
 * Ask before something large. Resolves to whether the person agreed.
 * @param {string} question
 * @param {string} yes
 * @returns {Promise<boolean>}
 */
export function confirmed(question, yes) {
  const { dialog, body } = openDialog("Are you sure?", "small");
  const agree = button(yes, () => dialog.close("yes"), { class: "primary" });
  body.append(
    html("p", {}, question),
    html(
      "div",
      { class: "buttons" },
      agree,
      button("Cancel", () => dialog.close()),
    ),
  );
  agree.focus();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes")));
}
