/** What reviewing, voting and labelling share: a session on the server, whose state each step gives anew. */

import { CONFLICT, call, GONE, isRefusal } from "./api.js";
import { emptyState, fill, html } from "./dom.js";
import { buttonsOf } from "./keys.js";
import { complain, savedAs, saving } from "./notices.js";
import { number } from "./words.js";

/** @import {Action} from "./types.js" */

const LEAST_LOOK = 200; // milliseconds: a key that comes sooner after a surprise was meant for what was there before

/** @template {{decided: number}} State */
export class Queue {
  /**
   * @param {"review" | "vote" | "label"} name
   * @param {string} title
   * @param {object} opening What the server needs to begin.
   */
  constructor(name, title, opening) {
    this.name = name;
    this.opening = opening;
    this.session = "";
    /** @type {State | null} */
    this.state = null;
    /** @type {number | null} */
    this.total = null;
    /** @type {Promise<unknown>} */
    this.underWay = Promise.resolve();
    this.shownAt = 0;
    this.ownChange = 0; // the last that was made in this view
    this.title = html("h1", {}, title);
    this.progress = html("span", { class: "faint progress" });
    this.toolbar = html("div", { class: "toolbar" }, this.title, this.progress);
    this.remarks = html("div", { class: "remarks" });
    this.body = html(
      "div",
      { class: "stage", tabindex: 0, role: "group", "aria-label": title },
      html("p", { class: "message" }, "Reading the samples…"),
    );
    this.buttons = html("div", { class: "buttons actions" });
    this.element = html("div", { class: "column queue" }, this.toolbar, this.remarks, this.body, this.buttons);
  }

  /** @returns {Action[]} */
  actions() {
    return [];
  }

  /** Draw the state in `body`. */
  draw() {}

  async start() {
    try {
      const answer = await call(this.name, this.opening);
      this.session = answer.session;
      this.total = null;
      fill(
        this.remarks,
        (answer.warnings ?? []).map((/** @type {string} */ warning) => html("p", {}, warning)),
      );
      fill(this.buttons, buttonsOf(this.actions()));
      this.show(answer);
      if (document.activeElement === document.body) this.body.focus();
      this.countAll();
    } catch (error) {
      fill(
        this.body,
        emptyState("That did not work", html("p", { role: "alert" }, /** @type {Error} */ (error).message)),
      );
    }
  }

  /** Counting a long queue is slow, so nothing waits for it. */
  async countAll() {
    const answer = await call(`${this.name}/count`, { session: this.session }).catch(() => null);
    this.total = answer && answer.count + (this.state?.decided ?? 0);
    this.showProgress();
  }

  showProgress() {
    const decided = number(this.state?.decided ?? 0);
    this.progress.textContent =
      this.total === null ? `${decided} decided` : `${decided} of ${number(this.total)} decided`;
  }

  /** @param {State} state */
  show(state) {
    this.state = state;
    this.draw();
    this.showProgress();
  }

  /** Whether what is shown came too lately to have been looked at. */
  get isTooSoon() {
    return performance.now() - this.shownAt < LEAST_LOOK;
  }

  /**
   * Steps take turns, so that their answers are shown in order.
   * @param {string} action
   * @param {object} more
   */
  step(action, more = {}) {
    const taken = this.underWay.then(async () => {
      const answer = await call(`${this.name}/step`, { session: this.session, action, ...more });
      this.ownChange = answer.change?.id ?? this.ownChange;
      this.show(answer);
      return answer;
    });
    this.underWay = taken.catch(() => {});
    return taken;
  }

  /** @param {unknown} error */
  async recover(error) {
    if (isRefusal(error, GONE)) await this.start();
    else if (isRefusal(error, CONFLICT)) await this.step("refresh");
    this.shownAt = performance.now();
  }

  /**
   * A step that stores something.
   * @param {string} action
   * @param {object} more
   * @param {string} [told] What to say afterwards, in place of the change's summary.
   */
  decide(action, more, told) {
    const send = async () => {
      const { change } = await this.step(action, more);
      if (action === "undo") return change ? `Undone: ${change.summary}` : "Undone.";
      return told ?? savedAs(change);
    };
    return saving(send, (error) => this.recover(error));
  }

  /**
   * A step that stores nothing.
   * @param {string} action
   * @param {object} more
   */
  async move(action, more = {}) {
    try {
      await this.step(action, more);
    } catch (error) {
      if (isRefusal(error, GONE)) await this.start();
      else complain(error);
    }
  }
}
