/** Joins the parts of the pen page: inputs go to the machine, its effects to the outbox, and its state to the screen. */

import { Machine } from "./machine.js";
import { Outbox } from "./outbox.js";
import { Pad, pointerOf, timeOf } from "./pad.js";
import { post } from "./requests.js";
import { element, fitPrompt, showScreen, showStatus } from "./screens.js";
import { loadSitting } from "./storage.js";
import { Welcome } from "./welcome.js";

/** @import {Button, Input, Pointer, Terms} from "./types.js" */

const ASK_EVERY = 5000; // milliseconds between questions about the server's terms
const CLICK_FOLLOWS = 500; // milliseconds after a pointer lifts, within which a click is that pointer's
const UNSTORED_INPUTS = ["down", "move", "hover", "resize", "terms"];
/** @type {Record<string, Button>} By the element's id. */
const BUTTONS = {
  next: "next",
  skip: "skip",
  back: "back",
  return: "back",
  clear: "clear",
  stop: "stop",
  fingerWrites: "fingerWrites",
  resume: "resume",
  leave: "leave",
  another: "leave",
};

function newId() {
  return [...crypto.getRandomValues(new Uint32Array(3))].map((part) => part.toString(36)).join("");
}

class PenPage {
  /**
   * @param {Terms} terms
   * @param {Machine} machine
   */
  constructor(terms, machine) {
    this.terms = terms;
    this.machine = machine;
    this.outbox = new Outbox({
      changed: () => showStatus(machine, this.outbox),
      edition: (edition) => edition !== this.terms.edition && this.askTerms(),
      withdrawn: (sitting, reason) => {
        if (sitting === machine.progress?.begun.sitting.id) this.welcome.reset(reason);
        this.handle({ type: "withdrawn", sitting, time: Date.now() });
      },
    });
    /** @type {Welcome} */
    this.welcome = new Welcome(this.outbox, (begun) => {
      this.handle({ type: "begin", begun, time: Date.now() });
      navigator.wakeLock?.request("screen").catch(() => {});
    });
    this.pad = new Pad(/** @type {HTMLCanvasElement} */ (element("pad")), machine, (input) => this.handle(input));
    /** @type {Map<number, number>} The broadest that each pointer which is down has been. */
    this.sizes = new Map();
    /** @type {{pointer: Pointer, size: number, time: number} | null} */
    this.lifted = null;
  }

  start() {
    for (const name of /** @type {const} */ (["pointerdown", "pointermove", "pointerup", "pointercancel"])) {
      addEventListener(name, (event) => this.measure(event), true);
    }
    for (const [id, button] of Object.entries(BUTTONS))
      element(id).addEventListener("click", (event) => this.press(button, event));
    addEventListener("online", () => this.outbox.send());
    new ResizeObserver(fitPrompt).observe(element("prompt"));
    setInterval(() => document.hidden || this.askTerms(), ASK_EVERY);
    this.useTerms(this.terms);
    const { progress } = this.machine;
    const isFinished = progress && progress.at >= progress.begun.prompts.length;
    const names = [progress?.begun.sitting.writer, progress?.begun.sitting.given];
    const isAnothers = progress && this.terms.writer !== null && !names.includes(this.terms.writer);
    if (isFinished || isAnothers) this.leave();
    this.outbox.send();
  }

  /** @param {Input} input */
  handle(input) {
    const before = this.machine.screen;
    const effects = this.machine.handle(input);
    if (!UNSTORED_INPUTS.includes(input.type)) this.outbox.keep(this.machine.progress, effects);
    this.pad.draw();
    if (input.type === "move" && this.machine.screen === before) return;
    showScreen(this.machine, this.terms);
    showStatus(this.machine, this.outbox);
  }

  leave() {
    this.handle({ type: "press", button: "leave", pointer: "mouse", size: 0, time: Date.now() });
  }

  /**
   * A click does not say how broad its touch was, so that is noted here.
   * @param {PointerEvent} event
   */
  measure(event) {
    const before = event.type === "pointerdown" ? 0 : (this.sizes.get(event.pointerId) ?? 0);
    const size = Math.max(before, event.width, event.height);
    this.sizes.set(event.pointerId, size);
    if (event.type === "pointerup") this.lifted = { pointer: pointerOf(event), size, time: timeOf(event) };
    if (event.type === "pointerup" || event.type === "pointercancel") this.sizes.delete(event.pointerId);
  }

  /**
   * @param {Button} button
   * @param {Event} click
   */
  async press(button, click) {
    const time = Date.now();
    const lifted =
      this.lifted && timeOf(click) - this.lifted.time < CLICK_FOLLOWS && click.isTrusted ? this.lifted : null;
    this.handle({ type: "press", button, pointer: lifted?.pointer ?? "mouse", size: lifted?.size ?? 0, time });
    const { progress } = this.machine;
    if (button !== "resume" || !progress || !this.machine.isOutdated || this.machine.usedAt !== time) return;
    const { error, needsForm } = await this.welcome.resume(progress);
    if (needsForm) this.leave();
    else this.machine.notice = error;
    showStatus(this.machine, this.outbox);
  }

  async askTerms() {
    const answer = await post("terms", {}).catch(() => null);
    if (answer?.body.edition) this.useTerms(answer.body);
  }

  /** @param {Terms} terms */
  useTerms(terms) {
    this.terms = terms;
    this.welcome.showTerms(terms);
    this.handle({ type: "terms", edition: terms.edition, time: Date.now() });
  }
}

const nothingKept = { progress: null, tries: new Map() };
Promise.all([post("terms", {}), loadSitting().catch(() => nothingKept)]).then(([{ body: terms }, kept]) =>
  new PenPage(terms, new Machine(kept.progress, kept.tries, terms.edition, newId)).start(),
);
