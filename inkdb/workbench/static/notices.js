/** The one line that says what has just been saved or refused. */

import { isRefusal, NO_ANSWER } from "./api.js";
import { html } from "./dom.js";

/** @import {Change} from "./types.js" */

const SHOWN_FOR = 6000; // milliseconds, unless it is an error
export const notice = html("p", { class: "notice", role: "status", dir: "auto" });
let timer = 0;
let isSaving = false;

/**
 * @param {string} text
 * @param {"plain" | "saved" | "error"} kind
 */
export function say(text, kind = "plain") {
  (topDialog() ?? document.body).append(notice); // all else is inert behind a dialog
  notice.textContent = text;
  notice.dataset.kind = kind;
  clearTimeout(timer);
  if (kind !== "error") timer = setTimeout(() => notice.replaceChildren(), SHOWN_FOR);
}

export function topDialog() {
  return [...document.querySelectorAll("dialog")].findLast((dialog) => dialog.open);
}

/** @param {unknown} error */
export function complain(error) {
  say(error instanceof Error ? error.message : String(error), "error");
}

/** @param {Change | null} change */
export function savedAs(change) {
  return change ? `Saved: ${change.summary}` : "Nothing changed: that is how it was already.";
}

/**
 * Send a decision, and say that it is saved only when the server has said so.
 *
 * While one is under way another is dropped, since its key was pressed before its sample could be seen.
 * @param {() => Promise<string | null>} send Gives what to say afterwards.
 * @param {(error: unknown) => unknown} recover Called after a refusal.
 */
export async function saving(send, recover = () => {}) {
  if (isSaving) return;
  isSaving = true;
  say("Saving…");
  try {
    say((await send()) ?? "", "saved");
    document.dispatchEvent(new Event("decided"));
  } catch (error) {
    if (isRefusal(error, NO_ANSWER)) {
      say("The server did not confirm that decision. When it is back, check the sample and decide again.", "error");
    } else {
      await Promise.resolve(recover(error)).catch(() => {});
      complain(error);
    }
  } finally {
    isSaving = false;
  }
}

export function isBusy() {
  return isSaving;
}
