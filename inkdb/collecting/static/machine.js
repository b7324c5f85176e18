/**
 * The pen page's state: whose turn it is, which prompt is shown, and what is on the pad.
 * It draws nothing and stores nothing. Each input gives the effects that others must carry out.
 */

import { BROAD, Contacts, REASONS } from "./contacts.js";

/** @import {Begun, Contact, Effects, Input, Press, Progress, Stroke, Try} from "./types.js" */

const MOST_POINTS = 20_000; // in a sample
const MOST_STROKES = 200;
export const DOUBLE_TAP = 400; // milliseconds
const LONGEST_IDLE = 10 * 60 * 1000; // after which someone else may be holding the device
const LONGEST_PAUSE = 60 * 60 * 1000; // between two strokes, as it is stored

/**
 * A sample's points as the server takes them: in pixels of the writing box, and timed from the first.
 * @param {Stroke[]} strokes
 * @param {number} box
 */
function pointsOf(strokes, box) {
  let elapsed = 0;
  let before = strokes[0]?.points[0]?.[2] ?? 0;
  return strokes.map(({ points }) =>
    points.map(([x, y, time, ...measured]) => {
      elapsed += Math.min(Math.max(time - before, 0), LONGEST_PAUSE);
      before = time;
      return [x * box, y * box, elapsed, ...measured].map((value) => Math.round(value * 1000) / 1000);
    }),
  );
}

export class Machine {
  /**
   * A sitting that was left unfinished waits until someone says that it is theirs.
   * @param {Progress | null} progress
   * @param {Map<number, Try>} tries By prompt.
   * @param {string} edition That of the server's terms.
   * @param {() => string} newId
   */
  constructor(progress, tries, edition, newId) {
    this.progress = progress;
    this.tries = tries;
    this.edition = edition;
    this.newId = newId;
    this.contacts = new Contacts();
    this.isAsking = true;
    this.notice = "";
    this.usedAt = Number.NaN;
    this.skippedAt = Number.NaN;
    /** @type {Effects} */
    this.effects = { messages: [], tries: [], forgotten: null };
  }

  /** @returns {"welcome" | "asking" | "writing" | "thanks"} */
  get screen() {
    if (!this.progress) return "welcome";
    if (this.isAsking) return "asking";
    return this.progress.at < this.progress.begun.prompts.length ? "writing" : "thanks";
  }

  /** Whether the server now has other terms than the sitting. Going on then needs a new sitting. */
  get isOutdated() {
    return this.progress !== null && this.progress.begun.edition !== this.edition;
  }

  /** @param {Input} input */
  handle(input) {
    this.effects = { messages: [], tries: [], forgotten: null };
    const { progress } = this;
    if (input.type === "begin") this.begin(input.begun, input.time);
    else if (input.type === "terms") this.edition = input.edition;
    else if (progress) this.handleInSitting(progress, input);
    const isBetweenPrompts = this.screen === "writing" && !this.progress?.isChanged && !this.contacts.strokes.length;
    if (this.isOutdated && isBetweenPrompts) this.isAsking = true;
    return this.effects;
  }

  /**
   * @param {Progress} progress
   * @param {Input} input
   */
  handleInSitting(progress, input) {
    if (input.time - this.usedAt > LONGEST_IDLE) this.isAsking = true;
    if (input.type === "withdrawn" && input.sitting === progress.begun.sitting.id) this.end();
    else if (input.type === "resize") this.contacts.refuse(REASONS.moved);
    else if (input.type === "hover" && !this.isAsking) this.notePen(progress);
    else if (input.type === "press") this.press(progress, input);
    else if ("points" in input) this.touch(progress, input);
  }

  /**
   * The same writer keeps their pen, and what is on the pad if the first prompt is still the same.
   * @param {Begun} begun
   * @param {number} time
   */
  begin(begun, time) {
    const before = this.progress?.begun.sitting.writer === begun.sitting.writer ? this.progress : null;
    const isSamePrompt = before?.begun.prompts[before.at]?.label === begun.prompts[0]?.label;
    const strokes = before && isSamePrompt && before.at === before.furthest ? before.strokes : [];
    this.end();
    const pad = { strokes, isChanged: strokes.length > 0, draft: [], box: before?.box ?? null };
    const pen = { hasPen: before?.hasPen ?? false, fingerWrites: before?.fingerWrites ?? false };
    this.progress = { begun, at: 0, furthest: 0, ...pad, ...pen };
    this.edition = begun.edition;
    this.isAsking = false;
    this.usedAt = time;
  }

  end() {
    this.effects.forgotten = this.progress?.begun.sitting.id ?? null;
    this.progress = null;
    this.tries = new Map();
    this.contacts.refuse("");
    this.notice = "";
  }

  /** @param {Progress} progress */
  notePen(progress) {
    progress.hasPen = true;
    if (!progress.fingerWrites) this.contacts.refuse("", "touch");
  }

  /**
   * @param {Progress} progress
   * @param {Contact} contact
   */
  touch(progress, contact) {
    if (this.screen === "writing") this.usedAt = contact.time;
    if (this.screen === "writing" && contact.pointer === "pen") this.notePen(progress);
    const outcome = this.contacts.follow(contact, !progress.hasPen || progress.fingerWrites);
    if (this.screen !== "writing") this.contacts.refuse("");
    else if (typeof outcome !== "string") this.add(progress, outcome, contact.side);
    else if (outcome) this.notice = outcome;
  }

  /**
   * A palm lands before the pen does, so the pen's stroke takes the place of what touches have drawn.
   * @param {Progress} progress
   * @param {Stroke} stroke
   * @param {number} side
   */
  add(progress, stroke, side) {
    this.notice = "";
    const isTouch = (/** @type {Stroke} */ own) => own.pointer === "touch";
    if (stroke.pointer === "pen" && !progress.fingerWrites && progress.strokes.some(isTouch)) {
      this.clear(
        progress,
        progress.strokes.filter((own) => !isTouch(own)),
      );
      this.notice = "The pen has taken the place of what a finger wrote.";
    }
    const strokes = [...progress.strokes, stroke];
    if (strokes.length > MOST_STROKES || strokes.reduce((sum, own) => sum + own.points.length, 0) > MOST_POINTS) {
      this.notice = "That is more ink than one sample can hold. Press Next or Clear.";
      return;
    }
    Object.assign(progress, { strokes, isChanged: true, box: progress.box ?? side });
  }

  /**
   * @param {Progress} progress
   * @param {Press} press
   */
  press(progress, press) {
    if (press.pointer === "touch" && this.contacts.strokes.some((track) => track.hasMoved)) return;
    if (press.pointer === "touch" && press.size > BROAD) {
      this.notice = progress.hasPen ? "" : "Press buttons with a fingertip.";
      return;
    }
    this.contacts.refuse("");
    this.notice = "";
    const { button, time } = press;
    this.usedAt = time;
    if (button === "leave" && this.screen !== "writing") this.end();
    else if (this.isAsking) this.isAsking = button !== "resume" || this.isOutdated;
    else if (button === "back" && progress.at > 0) this.goBack(progress);
    else if (this.screen === "writing") this.pressWhileWriting(progress, button, time);
  }

  /**
   * @param {Progress} progress
   * @param {Press["button"]} button
   * @param {number} time
   */
  pressWhileWriting(progress, button, time) {
    if (button === "stop") this.isAsking = true;
    else if (button === "clear") this.clear(progress, []);
    else if (button === "fingerWrites") progress.fingerWrites = !progress.fingerWrites;
    else if (button === "next" && progress.strokes.length) {
      this.send(progress);
      this.show(progress, progress.at + 1);
    } else if (button === "skip" && !(time - this.skippedAt < DOUBLE_TAP)) {
      this.skippedAt = time;
      this.show(progress, progress.at + 1);
    }
  }

  /**
   * A correction is sent. What is on the pad at the furthest prompt may be half a character, and waits.
   * @param {Progress} progress
   */
  goBack(progress) {
    if (progress.at === progress.furthest) progress.draft = progress.strokes;
    else this.send(progress);
    this.show(progress, progress.at - 1);
  }

  /**
   * @param {Progress} progress
   * @param {number} at
   */
  show(progress, at) {
    if (at > progress.furthest) Object.assign(progress, { furthest: at, draft: [] });
    const strokes = at === progress.furthest ? progress.draft : (this.tries.get(at)?.strokes ?? []);
    Object.assign(progress, { at, strokes, isChanged: at === progress.furthest && strokes.length > 0 });
  }

  /**
   * A try that has been wiped off no longer counts, whatever the writer does next.
   * @param {Progress} progress
   * @param {Stroke[]} left
   */
  clear(progress, left) {
    const earlier = this.tries.get(progress.at);
    const { sitting, seal } = progress.begun;
    if (earlier) {
      this.effects.messages.push({ route: "clear", sample: { sitting, seal, id: earlier.id } });
      this.keepTry(progress, null);
    }
    Object.assign(progress, { strokes: left, isChanged: left.length > 0 });
  }

  /** @param {Progress} progress */
  send(progress) {
    const { at, strokes, box } = progress;
    const { sitting, seal, prompts } = progress.begun;
    if (!progress.isChanged || box === null) return;
    const id = this.newId();
    const prompt = { at, label: prompts[at]?.label, promptSeal: prompts[at]?.seal };
    const ink = { box, pointer: strokes[0]?.pointer, strokes: pointsOf(strokes, box) };
    this.effects.messages.push({ route: "save", sample: { id, sitting, seal, ...prompt, ...ink } });
    this.keepTry(progress, { id, strokes });
  }

  /**
   * @param {Progress} progress
   * @param {Try | null} written
   */
  keepTry({ begun, at }, written) {
    if (written) this.tries.set(at, written);
    else this.tries.delete(at);
    this.effects.tries.push({ sitting: begun.sitting.id, at, written });
  }
}
