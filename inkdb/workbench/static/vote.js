/** Blind voting: the sample, and nothing that could sway a vote. */

import { emptyState, fill, html } from "./dom.js";
import { pickLabel } from "./picker.js";
import { largePicture } from "./pictures.js";
import { Queue } from "./queue.js";
import { counted, named, spelt } from "./words.js";

/** @import {Action, Drawing, Me} from "./types.js" */

/** @extends {Queue<{ballot: {drawing: Drawing, own: (string | null)[]} | null, position: number, decided: number}>} */
export class Vote extends Queue {
  /**
   * @param {Me} _me
   * @param {URLSearchParams} params
   */
  constructor(_me, params) {
    super("vote", "Vote", { query: params.get("q") ?? "" });
  }

  /** @returns {Action[]} */
  actions() {
    return [
      { keys: ["l", "Enter"], label: "Vote for a label", button: "primary", run: () => this.vote(true) },
      { keys: ["x", "Delete"], label: "No character", button: "danger", run: () => this.vote(false) },
      { keys: ["u", "Ctrl+z"], label: "Undo", button: "plain", run: () => this.decide("undo", {}) },
      { keys: ["b", "ArrowLeft", "Backspace"], label: "Back", button: "plain", run: () => this.move("back") },
      { keys: [" ", "s", "ArrowRight"], label: "Skip", button: "plain", run: () => this.move("skip") },
    ];
  }

  /** @param {boolean} isCharacter */
  async vote(isCharacter) {
    if (!this.state?.ballot || this.isTooSoon) return;
    const { position } = this.state;
    const value = isCharacter ? await pickLabel("What do you read?") : null;
    if (isCharacter && value === null) return;
    await this.decide(
      isCharacter ? "relabel" : "reject",
      { position, value },
      `Saved: your vote for ${spelt(value, "no character")}`,
    );
  }

  draw() {
    const ballot = this.state?.ballot;
    if (!ballot) {
      fill(
        this.body,
        emptyState(
          "That was the last one",
          html("p", {}, `You voted on ${counted(this.state?.decided ?? 0, "sample")}. Thank you.`),
        ),
      );
      return;
    }
    const [own] = ballot.own;
    const asked = own === undefined ? "What is this?" : ["You voted for ", named(own, "no character")];
    fill(this.body, html("div", { class: "ballot" }, html("h2", {}, asked), largePicture(ballot.drawing)));
  }
}
