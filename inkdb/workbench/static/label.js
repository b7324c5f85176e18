/** Labelling by screens of samples that look alike. */

import { clamp, emptyState, fill, html } from "./dom.js";
import { ARROWS } from "./keys.js";
import { pickLabel } from "./picker.js";
import { picture, strip } from "./pictures.js";
import { Queue } from "./queue.js";
import { counted, named, spelt } from "./words.js";

/** @import {Action, Drawing, Me} from "./types.js" */
/**
 * @typedef {object} Screen
 * @property {number[]} ids
 * @property {Drawing[]} drawings
 * @property {string | null} suggestion
 * @property {number[]} excluded
 * @property {Drawing[]} typical
 * @property {boolean} byFont
 */

const SIZES = [64, 84, 108, 140, 180]; // pixels

/** @extends {Queue<{screen: Screen | null, decided: number}>} */
export class Label extends Queue {
  /**
   * @param {Me} _me
   * @param {URLSearchParams} params
   */
  constructor(_me, params) {
    super("label", "Label", { query: params.get("q") ?? "" });
    /** @type {Map<number, string | null>} The excluded, each with the label that it gets instead, if any. */
    this.excluded = new Map();
    this.cursor = 0;
    this.size = 1;
    this.question = html("h2", { class: "question" });
    this.tiles = html("div", {
      class: "screen",
      role: "listbox",
      "aria-multiselectable": "true",
      "aria-label": "Samples to exclude",
      tabindex: 0,
    });
  }

  get screen() {
    return this.state?.screen ?? null;
  }

  /** @returns {Action[]} */
  actions() {
    const marking = (/** @type {(ids: number[]) => void} */ change) => () => {
      change(this.screen?.ids ?? []);
      this.mark();
    };
    const toggleAndGoOn = marking((ids) => {
      this.toggle(ids.slice(this.cursor, this.cursor + 1));
      this.moveCursor("ArrowRight");
    });
    const excludeRest = marking((ids) => this.toggle(ids.slice(this.cursor).filter((id) => !this.excluded.has(id))));
    return [
      {
        keys: ["Enter"],
        label: "Confirm",
        button: "primary",
        run: () => this.confirm(this.screen?.suggestion ?? null),
      },
      { keys: ["l"], label: "Another label", button: "plain", run: () => this.confirm(null) },
      { keys: ["e"], label: "Label the excluded", button: "plain", run: () => this.labelExcluded() },
      {
        keys: ["i"],
        label: "Invert",
        button: "plain",
        run: marking((ids) => this.toggle(ids.filter((id) => !this.excluded.get(id)))),
      },
      { keys: ["r"], label: "Exclude the rest", button: "plain", run: excludeRest },
      { keys: ["x", "Delete"], label: "Reject", button: "danger", run: () => this.reject() },
      { keys: ["s"], label: "Skip", button: "plain", run: () => this.screen && this.move("skip", this.answer()) },
      { keys: ["u", "Ctrl+z"], label: "Undo", button: "plain", run: () => this.decide("undo", {}) },
      { keys: [" "], shown: "Space, click", label: "Exclude this one, or take it back", run: toggleAndGoOn },
      { keys: ARROWS, shown: "Arrows", label: "Move", repeats: true, run: (key) => this.moveCursor(key) },
      {
        keys: ["+", "=", "-"],
        shown: "+, -",
        label: "Larger or smaller pictures",
        run: (key) => this.resize(key === "-" ? -1 : 1),
      },
    ];
  }

  answer() {
    const others = [...this.excluded].filter(([, label]) => label !== null).map(([id, label]) => ({ id, label }));
    return { ids: this.screen?.ids, excluded: [...this.excluded.keys()], others };
  }

  /** @param {string | null} suggested Without one, a label is asked for. */
  async confirm(suggested) {
    if (!this.screen || this.isTooSoon) return;
    const answer = this.answer();
    const value = suggested ?? (await pickLabel("Label all that are not excluded"));
    if (value !== null) await this.decide("confirm", { ...answer, value });
  }

  async reject() {
    if (!this.screen || this.isTooSoon) return;
    if (this.answer().others.length) throw new Error("Some excluded samples have labels, which only Confirm saves.");
    await this.decide("reject", this.answer());
  }

  async labelExcluded() {
    const waiting = [...this.excluded].filter(([, label]) => label === null).map(([id]) => id);
    if (!waiting.length) throw new Error("First exclude the samples that should get another label.");
    const label = await pickLabel(`Label the ${counted(waiting.length, "excluded sample")}`);
    for (const id of waiting) this.excluded.set(id, label);
    this.mark();
  }

  /** @param {number[]} ids */
  toggle(ids) {
    for (const id of ids) {
      if (!this.excluded.delete(id)) this.excluded.set(id, null);
    }
  }

  /** @param {string} key */
  moveCursor(key) {
    const columns = getComputedStyle(this.tiles).gridTemplateColumns.split(" ").length;
    /** @type {Record<string, number>} */
    const steps = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns };
    this.cursor = clamp(this.cursor + (steps[key] ?? 0), 0, this.tiles.children.length - 1);
    this.mark();
  }

  /** @param {number} step */
  resize(step) {
    this.size = clamp(this.size + step, 0, SIZES.length - 1);
    this.tiles.style.setProperty("--side", `${SIZES[this.size]}px`);
  }

  draw() {
    const { screen } = this;
    if (!screen) {
      const decided = this.state?.decided ?? 0;
      const advice = decided
        ? `You decided ${counted(decided, "sample")}.`
        : "Every sample has a label. To go over labels, type a query such as labelled_by=model.";
      fill(this.body, emptyState(decided ? "That was all" : "Nothing waits for a label", html("p", {}, advice)));
      return;
    }
    this.excluded = new Map(screen.excluded.map((id) => [id, null]));
    this.cursor = 0;
    this.shownAt = performance.now();
    const tiles = screen.ids.map((id, at) => {
      const click = () => {
        this.cursor = at;
        this.toggle([id]);
        this.mark();
      };
      const drawn = html("div", { class: "paper" }, picture(screen.drawings[at] ?? {}));
      return html(
        "div",
        { class: "tile", role: "option", id: `screen-${at}`, "data-sample": id, click },
        drawn,
        html("span", { class: "badge" }),
      );
    });
    fill(this.tiles, tiles);
    const typical = html("section", {}, html("h3", {}, screen.byFont ? "In a font" : "Typical"), strip(screen.typical));
    fill(this.body, html("div", { class: "asking" }, this.question, screen.typical.length > 0 && typical), this.tiles);
    this.resize(0);
    this.mark();
    if (!document.querySelector("dialog, input:focus")) this.tiles.focus();
  }

  /** Show what is excluded, and where the cursor is. */
  mark() {
    const { screen } = this;
    if (!screen) return;
    const count = screen.ids.length - this.excluded.size;
    const these = count === 1 ? "this one" : `these ${count}`;
    const suggested = [`Label ${these} as `, html("span", { class: "label" }, named(screen.suggestion)), "?"];
    fill(this.question, screen.suggestion === null ? `What ${count === 1 ? "is" : "are"} ${these}?` : suggested);
    for (const [at, tile] of [...this.tiles.children].entries()) {
      const own = this.excluded.get(screen.ids[at] ?? 0);
      tile.classList.toggle("cursor", at === this.cursor);
      tile.classList.toggle("other", Boolean(own));
      tile.setAttribute("aria-selected", String(own !== undefined));
      tile.setAttribute(
        "aria-label",
        `Sample ${screen.ids[at]}${own === undefined ? "" : `, ${spelt(own, "excluded")}`}`,
      );
      if (tile.lastElementChild) fill(tile.lastElementChild, own !== undefined && (own === null ? "out" : named(own)));
    }
    this.tiles.setAttribute("aria-activedescendant", `screen-${this.cursor}`);
    this.tiles.children[this.cursor]?.scrollIntoView({ block: "nearest" });
  }
}
