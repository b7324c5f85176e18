/** Puts a row of a page right. The server replays the steps so far, and stores nothing until the row is saved. */

import { call } from "./api.js";
import { clamp, fill, html } from "./dom.js";
import { buttonsOf, confirmed, openDialog } from "./keys.js";
import { complain, savedAs, saving } from "./notices.js";
import { pickLabel } from "./picker.js";
import { picture } from "./pictures.js";
import { named, spelt } from "./words.js";

/** @import {Action, Drawing} from "./types.js" */
/** @typedef {{drawing: Drawing, crop: string, gap: number, dropped: boolean, label: string | null}} Piece */
/** @typedef {{pieces: Piece[], layout: {label: string, skipped: boolean}[], cursor: number, rtl: boolean, seen: number[][]}} Row */

const KNIFE_STEP = 2; // per cent of a glyph's width

export class RowDialog {
  /**
   * @param {number} sample
   * @param {() => unknown} saved
   */
  constructor(sample, saved) {
    this.sample = sample;
    this.saved = saved;
    /** @type {object[]} */
    this.steps = [];
    /** @type {Row} */
    this.row = { pieces: [], layout: [], cursor: 0, rtl: false, seen: [] };
    /** @type {number | null} Where the glyph under the cursor would be split, in per cent. */
    this.knife = null;
    /** @type {Promise<unknown>} Keys take turns, since each acts on what the one before has left. */
    this.underWay = this.replay([]).catch((error) => {
      this.frame.dialog.close();
      complain(error);
    });
    this.frame = openDialog("Put the row right", "wide row", () => this.actions());
    this.frame.dialog.append(html("div", { class: "buttons actions" }, buttonsOf(this.actions())));
    this.frame.dialog.addEventListener("cancel", (event) => {
      if (this.knife === null) return;
      event.preventDefault();
      this.setKnife(null);
    });
  }

  /** @returns {Action[]} */
  actions() {
    /** @type {Action[]} */
    const actions = [
      {
        keys: ["Enter"],
        label: "Save",
        button: "primary",
        run: () => (this.knife === null ? this.save() : this.split()),
      },
      { keys: ["d"], label: "Drop the glyph", button: "plain", run: () => this.take({ action: "drop" }) },
      { keys: ["s"], label: "Skip its label", button: "plain", run: () => this.take({ action: "skip" }) },
      { keys: ["S"], label: "Unskip", button: "plain", run: () => this.take({ action: "restore" }) },
      { keys: ["j"], label: "Join with the next", button: "plain", run: () => this.take({ action: "join" }) },
      {
        keys: ["c"],
        label: "Split",
        button: "plain",
        run: () => (this.knife === null ? this.setKnife(this.piece?.gap ?? 50) : this.split()),
      },
      { keys: ["l"], label: "Label", button: "plain", run: () => this.label() },
      { keys: ["u", "Ctrl+z"], label: "Undo", button: "plain", run: () => this.replay(this.steps.slice(0, -1)) },
      {
        keys: ["ArrowLeft", "ArrowRight"],
        label: "Move, or move the line of a split",
        repeats: true,
        run: (key) => this.move(key === "ArrowLeft" ? -1 : 1),
      },
    ];
    const inTurn = (/** @type {Action} */ action) => (/** @type {string} */ key) => {
      this.underWay = this.underWay.then(() => action.run(key, false)).catch(complain);
    };
    return actions.map((action) => ({ ...action, run: inTurn(action) }));
  }

  get piece() {
    return this.row.pieces[this.row.cursor];
  }

  /** @param {object[]} steps */
  async replay(steps) {
    this.row = await call("row", { sample: this.sample, steps, seen: this.row?.seen ?? [] });
    this.steps = steps;
    this.setKnife(null);
  }

  /** @param {object} step */
  take(step) {
    return this.replay([...this.steps, { ...step, at: this.row.cursor }]);
  }

  split() {
    return this.take({ action: "split", percent: this.knife });
  }

  async label() {
    const label = await pickLabel();
    if (label !== null) await this.take({ action: "label", label });
  }

  /** @param {number} step To the right. */
  move(step) {
    if (this.knife === null)
      this.row.cursor = clamp(this.row.cursor + (this.row.rtl ? -step : step), 0, this.row.pieces.length - 1);
    this.setKnife(this.knife === null ? null : clamp(this.knife + step * KNIFE_STEP, 0, 100));
  }

  /** @param {number | null} knife */
  setKnife(knife) {
    this.knife = knife;
    this.draw();
  }

  async save() {
    const sent = { sample: this.sample, steps: this.steps, seen: this.row.seen };
    let doubt = "";
    const send = async (/** @type {boolean} */ isConfirmed) => {
      const answer = await call("row/mend", { ...sent, confirmed: isConfirmed });
      doubt = answer.doubt ?? "";
      if (doubt) return null;
      this.frame.dialog.close();
      await this.saved();
      return savedAs(answer.change);
    };
    await saving(() => send(false));
    if (doubt && (await confirmed(doubt, "Save all the same"))) await saving(() => send(true));
  }

  draw() {
    const { pieces, layout, cursor, rtl } = this.row;
    const tiles = pieces.map((piece, at) => {
      const click = () => {
        this.row.cursor = at;
        this.setKnife(null);
      };
      const told = piece.dropped ? "dropped" : spelt(piece.label, "no label");
      const attributes = {
        class: `piece${piece.dropped ? " dropped" : ""}`,
        role: "option",
        "aria-selected": String(at === cursor),
        click,
      };
      return html("div", attributes, html("div", { class: "paper" }, picture(piece.drawing)), html("bdi", {}, told));
    });
    const asked = layout.map(({ label, skipped }) => html(skipped ? "s" : "span", {}, named(label)));
    const direction = rtl ? "rtl" : "ltr";
    fill(
      this.frame.body,
      html(
        "p",
        { class: "faint" },
        "Each glyph gets the label below it. Dropping a glyph, or skipping a label, moves the rest along.",
      ),
      html("div", { class: "pieces", role: "listbox", "aria-label": "The row's glyphs", dir: direction }, tiles),
      html("h3", {}, "The layout"),
      html("p", { class: "asked", dir: direction }, asked),
      this.knife !== null && this.knifeElement(),
    );
  }

  knifeElement() {
    const line = html("div", { class: "knife" });
    line.style.left = `${this.knife}%`;
    const click = (/** @type {MouseEvent} */ event) =>
      this.setKnife(Math.round((100 * event.offsetX) / crop.clientWidth));
    /** @type {HTMLImageElement} */
    const crop = html("img", { src: this.piece?.crop, alt: "The glyph to split", click });
    const advice = html(
      "p",
      { class: "faint" },
      "Click, or use the arrows, to move the line. Split again or Enter cuts there.",
    );
    return html("div", {}, advice, html("div", { class: "splitting" }, crop, line));
  }
}
