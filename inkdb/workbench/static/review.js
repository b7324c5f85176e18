/** The review: one sample at a time, with one key a decision. */

import { addressOf, go, samplesAt } from "./address.js";
import { call } from "./api.js";
import { asShown, cardElement, decisions } from "./card.js";
import { dropDown, emptyState, fill, html } from "./dom.js";
import { say } from "./notices.js";
import { quote } from "./query.js";
import { Queue } from "./queue.js";
import { RowDialog } from "./row-dialog.js";
import { counted } from "./words.js";

/** @import {Action, Card, Change, Me} from "./types.js" */

const USUAL_QUEUES = {
  "": "Held, then flagged",
  "status=held": "Held",
  "flagged=yes": "Flagged",
  "disputed=yes": "Disputed",
};

/** @extends {Queue<{card: Card | null, decided: number}>} */
export class Review extends Queue {
  /**
   * @param {Me} _me
   * @param {URLSearchParams} params
   */
  constructor(_me, params) {
    const query = params.get("q") ?? "";
    const run = params.get("run") ?? "";
    super("review", "Review", { query, run, again: params.has("again") });
    this.query = query;
    this.run = run;
    /** @type {HTMLInputElement} */
    const again = html("input", {
      type: "checkbox",
      checked: params.has("again"),
      change: () => go({ again: again.checked ? 1 : 0 }),
    });
    this.toolbar.append(html("label", { class: "field" }, again, html("span", {}, "Also decided ones")));
    this.addQueues().catch(() => {});
  }

  /** The list of queues, with one for each run's mistakes. */
  async addQueues() {
    /** @type {{runs: {name: string}[]}} */
    const { runs } = await call("runs");
    const own = addressOf("review", { q: this.query, run: this.run });
    const options = new Map([[own, this.run ? `Mistakes of ${this.run}` : "The query"]]);
    for (const [query, text] of Object.entries(USUAL_QUEUES)) options.set(addressOf("review", { q: query }), text);
    for (const { name } of runs) options.set(addressOf("review", { run: name }), `Mistakes of ${name}`);
    this.progress.after(dropDown("Queue", [...options], (address) => location.assign(address)).element);
  }

  get card() {
    return this.state?.card ?? null;
  }

  /** @returns {Action[]} */
  actions() {
    const grid = () => {
      const mistakes = this.run && `run=${quote(this.run)} wrong=yes`;
      location.assign(
        this.query || mistakes ? samplesAt(this.query, mistakes) : samplesAt("status=held or flagged=yes status=ok"),
      );
    };
    return [
      ...decisions(() => this.begin()),
      { keys: ["u", "Ctrl+z"], label: "Undo", button: "plain", run: () => this.decide("undo", {}) },
      { keys: ["b", "ArrowLeft", "Backspace"], label: "Back", button: "plain", run: () => this.move("back") },
      { keys: [" ", "s", "ArrowRight"], label: "Skip", button: "plain", run: () => this.move("skip") },
      {
        keys: ["r"],
        label: "Row",
        button: "plain",
        run: () => new RowDialog(this.cutFromPage(), () => this.move("catch-up")),
      },
      {
        keys: ["p"],
        label: "Page",
        button: "plain",
        run: () => location.assign(addressOf("page", { sample: this.cutFromPage() })),
      },
      { keys: ["g"], label: "Grid", button: "plain", run: grid },
      { keys: ["z"], label: "Draw the sample larger, or not", run: () => this.body.classList.toggle("zoomed") },
    ];
  }

  cutFromPage() {
    if (!this.card?.place) throw new Error("Only a character that was cut from a page has a page and a row.");
    return this.card.id;
  }

  begin() {
    const { card } = this;
    if (!card || this.isTooSoon) return null;
    return (/** @type {string} */ action, value = "") => {
      const shown = asShown(card, action, value);
      return this.decide(shown.action, { id: card.id, version: card.version, value: shown.value });
    };
  }

  draw() {
    if (this.card) {
      this.title.textContent = `Review · sample ${this.card.id}`;
      fill(
        this.body,
        cardElement(this.card, (rank) => this.begin()?.("take", rank)),
      );
      return;
    }
    const decided = this.state?.decided ?? 0;
    const advice = decided
      ? `You decided ${counted(decided, "sample")}.`
      : "Choose another queue, or type a query. To have labels checked, run: inkdb audit";
    this.title.textContent = "Review";
    fill(
      this.body,
      emptyState(decided ? "That was the last one" : "Nothing waits in this queue", html("p", {}, advice)),
    );
  }

  /** @param {Change | null} newest */
  async onNews(newest) {
    const before = this.card;
    if (!before || newest?.id === this.ownChange) return;
    await this.move("refresh");
    if (this.card?.id !== before.id || this.card.version === before.version) return;
    this.shownAt = performance.now();
    say(`${this.card.history[0]?.by} has just changed this sample.`);
  }
}
