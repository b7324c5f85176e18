/** One scanned page, on which boxes are drawn, moved, joined, split, dropped and accepted. */

import { addressOf } from "./address.js";
import { CONFLICT, call, isRefusal, REFUSED } from "./api.js";
import { button, clamp, emptyState, fill, html } from "./dom.js";
import { ARROWS, buttonsOf } from "./keys.js";
import { UNDO } from "./news.js";
import { savedAs, saving, say } from "./notices.js";
import { pickLabel } from "./picker.js";
import { RowDialog } from "./row-dialog.js";
import { Scan } from "./scan.js";
import { counted, fileName, named } from "./words.js";

/** @import {PageFacts} from "./scan.js" */
/** @import {Action, Box, BoxedSample, Me} from "./types.js" */

const ZOOM_STEP = 1.4;
const NUDGE = 6; // pixels of the screen
/** @type {Record<string, [number, number]>} */
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const SIDEWAYS = 3; // how much more a step to the side counts, in finding the next box in a direction

/** @param {Box} box */
function middleOf([x, y, width, height]) {
  return /** @type {[number, number]} */ ([x + width / 2, y + height / 2]);
}

export class Page {
  /**
   * @param {Me} me
   * @param {URLSearchParams} params
   */
  constructor(me, params) {
    this.me = me;
    this.sample = Number(params.get("sample"));
    /** @type {Scan | null} */
    this.scan = null;
    /** @type {number | null} The sample that the draft would replace. */
    this.moving = null;
    this.title = html("h1", {}, "Page");
    this.standing = html("span", { class: "faint progress" });
    this.about = html("p", { class: "about", role: "status" });
    this.body = html("p", { class: "message" }, "Reading the scan…");
    const drawing = button(
      "Draw by touch",
      () => drawing.setAttribute("aria-pressed", String(this.element.classList.toggle("touch-draws"))),
      {
        "aria-pressed": "false",
        class: "for-touch",
      },
    );
    const toolbar = html(
      "div",
      { class: "toolbar" },
      this.title,
      this.standing,
      me.canDecide && drawing,
      buttonsOf(this.lookActions()),
    );
    const edits = me.canDecide && html("div", { class: "buttons actions" }, buttonsOf(this.editActions()));
    this.element = html("div", { class: "column page" }, toolbar, this.about, this.body, edits);
  }

  actions() {
    return [...(this.me.canDecide ? this.editActions() : []), ...this.lookActions()];
  }

  /** @returns {Action[]} */
  lookActions() {
    return [
      { keys: ["-"], label: "Zoom out", button: "plain", repeats: true, run: () => this.scan?.zoomBy(1 / ZOOM_STEP) },
      { keys: ["+", "="], label: "Zoom in", button: "plain", repeats: true, run: () => this.scan?.zoomBy(ZOOM_STEP) },
      { keys: ["h"], label: "Next held", button: "plain", run: () => this.nextHeld() },
      {
        keys: ARROWS,
        shown: "Arrows",
        label: "Go to a box, or move the new one. With Shift, select too, or resize",
        repeats: true,
        run: (key, shifted) => this.onArrow(key, shifted),
      },
      {
        keys: ["Escape"],
        label: "Give up the new box or the split, or select nothing",
        run: () => this.select(this.scan?.draft || this.scan?.knife ? this.ids : []),
      },
    ];
  }

  /** @returns {Action[]} */
  editActions() {
    return [
      { keys: ["k", "Enter"], label: "Keep", button: "primary", run: () => this.keep() },
      {
        keys: ["l"],
        label: "Label",
        button: "plain",
        run: () => this.withLabel("relabel", { ids: this.chosen(1).map(({ id }) => id) }),
      },
      {
        keys: ["x", "d", "Delete"],
        label: "Drop",
        button: "danger",
        run: () => this.edit("drop", { ids: this.chosen(1).map(({ id }) => id) }),
      },
      { keys: ["n"], label: "New box", button: "plain", run: () => this.beginDraft(false) },
      { keys: ["m"], label: "Move or resize the box by keys", run: () => this.beginDraft(true) },
      { keys: ["j"], label: "Join", button: "plain", run: () => this.join() },
      {
        keys: ["c"],
        label: "Split",
        button: "plain",
        run: () => (this.scan?.knife ? this.split() : this.beginSplit()),
      },
      { keys: ["r"], label: "Row", button: "plain", run: () => new RowDialog(this.one().id, () => this.load()) },
      { keys: ["A"], label: "Accept the page", button: "plain", run: () => this.edit("accept", {}) },
      {
        keys: ["g"],
        label: "Cut again",
        button: "plain",
        run: () => location.assign(addressOf("cut", { sample: this.sample })),
      },
      UNDO,
    ];
  }

  async start() {
    try {
      await this.load();
    } catch (error) {
      if (this.scan && !isRefusal(error, REFUSED)) throw error;
      this.close();
      for (const dialog of document.querySelectorAll("dialog")) dialog.close();
      this.scan = null;
      fill(this.element, emptyState("This page cannot be shown", html("p", {}, /** @type {Error} */ (error).message)));
    }
  }

  async load() {
    this.show(await call("page", { sample: this.sample }));
  }

  /** @param {PageFacts} page */
  show(page) {
    const isFirst = !this.scan;
    const listeners = { clicked: this.onClick.bind(this), dragged: this.onDragged.bind(this) };
    this.scan ??= new Scan(page, listeners, this.me.canDecide);
    this.scan.page = page;
    const held = page.boxes.filter(({ status }) => status === "held");
    fill(this.title, named(fileName(page.source)), page.number > 0 && `, page ${page.number + 1}`);
    this.standing.textContent = `${counted(page.boxes.length, "box")}, ${held.length ? `${held.length} held` : "none held"}`;
    this.scan.selected = new Set(this.ids);
    if (isFirst) {
      this.body.replaceWith(this.scan.element);
      this.scan.element.focus();
      this.scan.zoomBy(1);
      this.select(this.sample === page.first ? held.slice(0, 1).map(({ id }) => id) : [this.sample]);
    }
    this.describe();
    this.scan.draw();
  }

  /** The selected samples that are in use, in the page's order. */
  get selected() {
    return this.scan?.page.boxes.filter(({ id }) => this.scan?.selected.has(id)) ?? [];
  }

  get ids() {
    return this.selected.map(({ id }) => id);
  }

  /** @param {number} least */
  chosen(least) {
    if (this.selected.length >= least) return this.selected;
    throw new Error(least > 1 ? "Select two boxes or more first. Hold Shift to add one." : "Select a box first.");
  }

  one() {
    if (this.selected.length !== 1) throw new Error("Select one box first.");
    return /** @type {BoxedSample} */ (this.selected[0]);
  }

  /** @param {number[]} ids */
  select(ids) {
    if (!this.scan) return;
    Object.assign(this.scan, { selected: new Set(ids), draft: null, knife: null });
    this.describe();
    this.scan.draw();
    this.scan.reveal();
  }

  describe() {
    const [first, second] = this.selected;
    if (this.scan?.draft)
      fill(this.about, "Arrows move the dashed box, and with Shift resize it. Keep saves it, and Esc gives up.");
    else if (this.scan?.knife)
      fill(this.about, "Click, or use the arrows, to move the line. Split again or Enter cuts there.");
    else if (second) fill(this.about, `${counted(this.selected.length, "box")} selected`);
    else if (first)
      fill(
        this.about,
        `Sample ${first.id}: `,
        html("strong", {}, named(first.label, "no label")),
        first.status === "held" && ` · held: ${first.reason}`,
      );
    else
      fill(
        this.about,
        this.me.canDecide
          ? "Click a box to select it. Drag round ink that has no box."
          : "Click a box to see why it is held.",
      );
  }

  /**
   * @param {number | null} id
   * @param {boolean} adding
   * @param {DOMPoint} at
   */
  onClick(id, adding, at) {
    if (this.scan?.knife) {
      this.scan.knife = [at.x, at.y];
      this.scan.draw();
      return;
    }
    const others = adding || this.element.classList.contains("touch-draws") ? this.ids.filter((own) => own !== id) : [];
    const isTakenOff = others.length > 0 && this.ids.includes(id ?? 0);
    this.select(id === null ? [] : [...others, ...(isTakenOff ? [] : [id])]);
  }

  /**
   * @param {number | null} id
   * @param {Box} box
   */
  async onDragged(id, box) {
    const own = this.scan?.page.boxes.find((sample) => sample.id === id);
    if (!own) await this.withLabel("draw", { box }, "What is written in the new box?");
    else if (await this.edit("move", { id, box }))
      await this.withLabel("move", { id, box }, "What is written in the box?", own.label);
    this.select(this.ids);
  }

  /**
   * @param {string} key
   * @param {boolean} shifted
   */
  onArrow(key, shifted) {
    const { scan } = this;
    if (!scan) return;
    const [right, down] = DIRECTIONS[key] ?? [0, 0];
    const length = Math.max(NUDGE / scan.scale, 1);
    const [x, y] = scan.step(right * length, down * length);
    if (scan.knife) scan.knife = [scan.knife[0] + x / 2, scan.knife[1] + y / 2];
    else if (scan.draft) {
      const [left, top, width, height] = scan.draft;
      const grow = Math.sign(right + down);
      const resized = [
        left,
        top,
        Math.max(width + grow * Math.abs(x), length),
        Math.max(height + grow * Math.abs(y), length),
      ];
      const moved = [
        clamp(left + x, 0, scan.page.width - width),
        clamp(top + y, 0, scan.page.height - height),
        width,
        height,
      ];
      scan.draft = /** @type {Box} */ (shifted ? resized : moved);
    } else {
      const next = this.neighbour(...scan.step(right, down));
      if (next) this.select([...(shifted ? this.ids : []), next.id]);
    }
    scan.draw();
    scan.reveal();
  }

  /**
   * The nearest box in a direction from the one that was selected last.
   * @param {number} x
   * @param {number} y
   */
  neighbour(x, y) {
    const boxes = this.scan?.page.boxes ?? [];
    const last = boxes.find(({ id }) => id === [...(this.scan?.selected ?? [])].at(-1));
    if (!last) return boxes[0];
    const [fromX, fromY] = middleOf(last.box);
    const costs = boxes.map((sample) => {
      const [toX, toY] = middleOf(sample.box);
      const ahead = (toX - fromX) * x + (toY - fromY) * y;
      const aside = Math.abs((toX - fromX) * y - (toY - fromY) * x);
      return ahead > aside / 2 ? ahead + SIDEWAYS * aside : Number.POSITIVE_INFINITY;
    });
    const least = Math.min(...costs);
    return Number.isFinite(least) ? boxes[costs.indexOf(least)] : undefined;
  }

  /** On this page, or else on the next page that has one. */
  async nextHeld() {
    const held = this.scan?.page.boxes.filter(({ status }) => status === "held") ?? [];
    const next = held[(held.findIndex(({ id }) => this.scan?.selected.has(id)) + 1) % held.length];
    if (next) {
      this.select([next.id]);
      return;
    }
    const [other] = (await call("pages", { query: "status=held" })).pages;
    if (other) location.assign(addressOf("page", { sample: other.sample }));
    else say("No page has a held box.");
  }

  /** @param {boolean} isMoving */
  beginDraft(isMoving) {
    const { scan } = this;
    if (!scan) return;
    const near = isMoving ? this.one() : (this.selected[0] ?? scan.page.boxes[0]);
    const [x, y, width, height] = near?.box ?? [0, 0, scan.page.width / 10, scan.page.width / 10];
    const [right, down] = isMoving ? [0, 0] : scan.step(Math.max(width, height), 0);
    this.moving = isMoving ? (near?.id ?? null) : null;
    Object.assign(scan, { draft: [x + right, y + down, width, height], knife: null });
    this.describe();
    scan.draw();
    scan.reveal();
  }

  beginSplit() {
    if (!this.scan) return;
    Object.assign(this.scan, { knife: middleOf(this.one().box), draft: null });
    this.describe();
    this.scan.draw();
  }

  keep() {
    if (this.scan?.draft) return this.onDragged(this.moving, this.scan.draft);
    if (this.scan?.knife) return this.split();
    return this.edit("keep", { ids: this.chosen(1).map(({ id }) => id) });
  }

  join() {
    const chosen = this.chosen(2);
    const likely = chosen.find(({ label }) => label !== null)?.label;
    return this.withLabel("join", { ids: chosen.map(({ id }) => id) }, "What do the boxes make together?", likely);
  }

  async split() {
    const { id } = this.one();
    const [at, seen] = [this.scan?.knife, this.seen()];
    const left = await pickLabel("What is left of the line?");
    const right = left === null ? null : await pickLabel("What is right of the line?");
    if (right !== null) await this.edit("split", { id, at, left, right, seen });
  }

  seen() {
    return this.scan?.page.boxes.map(({ id, version }) => [id, version]);
  }

  /**
   * @param {string} action
   * @param {object} more
   * @param {string} [title]
   * @param {string | null} [likely]
   */
  async withLabel(action, more, title, likely) {
    const seen = this.seen();
    const label = await pickLabel(title, likely);
    if (label !== null) await this.edit(action, { ...more, label, seen });
  }

  /**
   * @param {string} action
   * @param {object} more
   * @returns {Promise<boolean>} Whether nothing was saved, because the server wants a label for it.
   */
  async edit(action, more) {
    let needsLabel = false;
    const send = async () => {
      const before = new Set(this.scan?.page.boxes.map(({ id }) => id));
      const answer = await call("page/edit", { sample: this.sample, action, seen: this.seen(), ...more });
      needsLabel = Boolean(answer.needsLabel);
      if (needsLabel) return null;
      this.show(answer);
      const made = this.scan?.page.boxes.map(({ id }) => id).filter((id) => !before.has(id)) ?? [];
      this.select(made.length ? made : this.ids);
      return savedAs(answer.change);
    };
    await saving(send, (error) => isRefusal(error, CONFLICT) && this.load());
    return needsLabel;
  }

  onNews() {
    return this.scan && this.start();
  }

  close() {
    this.scan?.observer.disconnect();
  }
}
