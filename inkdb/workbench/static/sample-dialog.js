/** One sample of the grid, opened large. */

import { addressOf } from "./address.js";
import { call } from "./api.js";
import { asShown, cardElement, decisions } from "./card.js";
import { fill, html } from "./dom.js";
import { buttonsOf, openDialog } from "./keys.js";
import { UNDO } from "./news.js";

/** @import {Action, Card, Me, Sample} from "./types.js" */
/**
 * @typedef {object} Host
 * @property {() => string} listing
 * @property {(step: number) => unknown} step To the next sample, or the one before.
 * @property {(sample: Sample, action: string, value: string) => Promise<void>} decide
 * @property {(id: number) => void} showLike
 * @property {() => void} closed
 */

export class SampleDialog {
  /**
   * @param {Me} me
   * @param {Host} host
   */
  constructor(me, host) {
    this.me = me;
    this.host = host;
    this.id = 0;
    /** @type {Card | null} */
    this.card = null;
    this.frame = openDialog("Sample", "wide", () => this.actions());
    fill(this.frame.body, html("p", { class: "message" }, "Reading the sample…"));
    this.frame.dialog.append(html("div", { class: "buttons actions" }, buttonsOf(this.actions())));
    this.frame.dialog.addEventListener("close", () => host.closed());
  }

  /** @returns {Action[]} */
  actions() {
    return [
      ...(this.me.canDecide ? [...decisions(() => this.begin()), UNDO] : []),
      { keys: ["ArrowLeft", "b"], label: "Previous", button: "plain", repeats: true, run: () => this.host.step(-1) },
      { keys: ["ArrowRight", " "], label: "Next", button: "plain", repeats: true, run: () => this.host.step(1) },
      { keys: ["m"], label: "More like this", button: "plain", run: () => this.host.showLike(this.id) },
      {
        keys: ["p"],
        label: "Go to its page",
        run: () => this.card?.place && location.assign(addressOf("page", { sample: this.id })),
      },
      { keys: ["o", "z"], label: "Close", run: () => this.frame.dialog.close() },
    ];
  }

  begin() {
    const { card } = this;
    if (card?.id !== this.id) return null;
    return (/** @type {string} */ action, value = "") => {
      const shown = asShown(card, action, value);
      return this.host.decide(card, shown.action, shown.value);
    };
  }

  /** @param {number} id */
  async show(id) {
    this.id = id;
    const { card } = await call("browse/sample", { listing: this.host.listing(), id });
    if (id !== this.id) return;
    this.card = card;
    this.frame.heading.textContent = `Sample ${id}`;
    fill(this.frame.body, cardElement(card, this.me.canDecide ? (rank) => this.begin()?.("take", rank) : null));
  }
}
