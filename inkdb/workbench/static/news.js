/** Asks the server what has changed, and takes back this person's last change. */

import { call, isRefusal } from "./api.js";
import { confirmed } from "./keys.js";
import { isBusy, saving } from "./notices.js";
import { counted } from "./words.js";

/** @import {Action, Change} from "./types.js" */

const EVERY = 1500; // milliseconds
const NOT_IN_USE = 404;
const RECENT = 12 * 60 * 60 * 1000; // an older change is only undone after a question
const NEWEST_SAMPLE = 1; // its place in the mark

/** @type {number[]} */
let mark = [];
let check = async () => {};

/**
 * @param {(newest: Change | null, samplesCame: boolean) => unknown} onNews
 * @param {(trouble: string) => void} onTrouble Is given "" when all is well.
 * @param {() => unknown} onRestart Is called when the server has been started again, and so has forgotten the view.
 */
export function watch(onNews, onTrouble, onRestart) {
  let serverRun = "";
  check = async () => {
    const asked = mark;
    try {
      const news = await call("pulse", { mark });
      onTrouble("");
      const hasRestarted = serverRun && serverRun !== news.serverRun;
      serverRun = news.serverRun;
      if (hasRestarted) await onRestart();
      if (!news.mark || asked !== mark) return;
      mark = news.mark;
      if (asked.length) await onNews(news.newest, mark[NEWEST_SAMPLE] !== asked[NEWEST_SAMPLE]);
    } catch (error) {
      if (asked !== mark) return;
      onTrouble(
        isRefusal(error, NOT_IN_USE)
          ? "This link has been withdrawn."
          : "The server does not answer. Nothing can be saved.",
      );
    }
  };
  const again = async () => {
    if (!document.hidden && !isBusy()) await check();
    setTimeout(again, EVERY);
  };
  document.addEventListener("decided", () => setTimeout(check));
  again();
}

async function undoLast() {
  const { own: last } = await call("pulse", { mark: [] });
  if (!last) throw new Error("You have no change to undo.");
  const isOld = Date.now() - Date.parse(last.at) > RECENT || !last.samples;
  const question = `Undo “${last.summary}” (${counted(last.samples, "sample")})?`;
  if (isOld && !(await confirmed(question, "Undo"))) return;
  await saving(async () => {
    await call("undo", { change: last.id });
    return `Undone: ${last.summary}`;
  });
}

/** @type {Action} */
export const UNDO = { keys: ["u", "Ctrl+z"], label: "Undo", run: undoLast, button: "plain" };
