/** The view of a query's samples: filters, the grid, and decisions about what is selected. */

import { addressOf, go, note, present } from "./address.js";
import { CONFLICT, call, GONE, isRefusal, latestOnly } from "./api.js";
import { decisions } from "./card.js";
import { button, clamp, dropDown, emptyState, fill, html } from "./dom.js";
import { Filters } from "./filters.js";
import { Grid } from "./grid.js";
import { ARROWS, buttonsOf, confirmed } from "./keys.js";
import { UNDO } from "./news.js";
import { complain, savedAs, saving } from "./notices.js";
import { SampleDialog } from "./sample-dialog.js";
import { counted, number } from "./words.js";

/** @import {Action, Change, Me, Sample} from "./types.js" */

const SMALLEST = 48; // pixels
const LARGEST = 320;
const USUAL = 88;
const SIZE_STEP = 1.25;
const PICTURE_SIZES = [50, 100, 200, 400];
const MANY = 200; // samples, from which a decision is asked about first
const LIVE_FILTERS = 200_000; // samples, up to which the filters are counted again after every change
const SETTLED = 250; // milliseconds after a scroll, when the address is brought up to date
const GROUPS = ["class", "writer", "session", "status", "source"];
const SORTS = ["newest", "random", "size", "confidence", ...GROUPS];

export class Browse {
  /**
   * @param {Me} me
   * @param {URLSearchParams} params
   */
  constructor(me, params) {
    this.me = me;
    this.params = params;
    this.listing = "";
    this.listed = ""; // the query, the order and the grouping that it was made for
    this.ask = latestOnly();
    this.timer = 0;
    this.isClosed = false;
    /** @type {SampleDialog | null} */
    this.dialog = null;
    this.filters = new Filters((query) => go({ q: query, at: 0 }));
    this.grid = new this.traits.Tiles({
      changed: () => this.onGridChange(),
      open: (index) => this.open(index),
      failed: (error) => (isRefusal(error, GONE) ? this.list(this.grid.first) : complain(error)),
    });
    const same = (/** @type {string} */ name) => /** @type {[string, string]} */ ([name, name]);
    this.sort = dropDown("Sort", [["", "oldest"], ...SORTS.map(same)], (sort) => this.choose({ sort, like: 0, at: 0 }));
    this.sort.list.append(html("option", { value: "likeness", hidden: true, disabled: true }, "likeness"));
    this.group = dropDown("Group", [["", "none"], ...GROUPS.map(same)], (group) =>
      this.choose({ group, like: 0, at: 0 }),
    );
    /** @type {HTMLInputElement} */
    this.size = html("input", {
      type: "range",
      min: SMALLEST,
      max: LARGEST,
      input: () => this.resize(this.size.valueAsNumber),
    });
    /** @type {HTMLInputElement} */
    this.jump = html("input", { type: "number", min: 1, change: () => this.jumpTo(this.jump.valueAsNumber - 1) });
    this.count = html("h1", { class: "count" }, "Samples");
    this.chosen = html("span", { class: "chosen", role: "status" });
    this.remarks = html("div", { class: "remarks", role: "alert" });
    this.nothing = html(
      "div",
      { hidden: true },
      emptyState("No samples match", html("p", {}, "Held and rejected samples show only if the query names a status.")),
    );
    this.outdated = html("p", {}, "Samples were added or erased since this was made. Refresh to see them as they are.");
    this.reviewLink = html("a", { class: "button" }, "Review these");
    this.element = this.build();
  }

  /** What a map has in other ways. */
  get traits() {
    return { view: "browse", endpoint: "browse", usualSize: USUAL, Tiles: Grid };
  }

  /**
   * The controls between the count and the buttons.
   * @param {(name: string, input: HTMLElement) => HTMLElement} field
   * @returns {HTMLElement[]}
   */
  tools(field) {
    return [this.sort.element, this.group.element, field("Size", this.size), field("Go to", this.jump)];
  }

  /** @returns {string} What to say while the server works, if that can take seconds. */
  get waitingText() {
    return this.wanted().like ? "Comparing the samples…" : "";
  }

  build() {
    const field = (/** @type {string} */ name, /** @type {HTMLElement} */ input) =>
      html("label", { class: "field" }, html("span", {}, name), input);
    const toggle = button(
      "Filters",
      () => toggle.setAttribute("aria-expanded", String(view.classList.toggle("filtering"))),
      {
        class: "filter-toggle",
        "aria-expanded": "false",
      },
    );
    const tools = [toggle, this.count, ...this.tools(field), this.me.canDecide && this.reviewLink];
    const refresh = button("Refresh", () => this.list(this.grid.first), { title: "Run the query again" });
    const actions = html("div", { class: "buttons actions" }, this.chosen, buttonsOf(this.actions()));
    const middle = html(
      "div",
      { class: "column" },
      html("div", { class: "toolbar" }, tools, refresh),
      this.remarks,
      this.nothing,
      this.grid.element,
      actions,
    );
    const view = html("div", { class: "browse" }, this.filters.element, middle);
    return view;
  }

  /** @returns {Action[]} */
  actions() {
    const { grid } = this;
    const selecting = (/** @type {() => void} */ change) => () => {
      change();
      grid.draw();
    };
    return [
      ...(this.me.canDecide ? [...decisions(() => this.begin()), UNDO] : []),
      { keys: ["o", "z"], label: "Open", button: "plain", run: () => this.open(grid.cursor) },
      { keys: ["m"], label: "More like this", button: "plain", run: () => this.showLike(this.pointedAt().id) },
      {
        keys: ["a", "Ctrl+a"],
        label: "Select all",
        button: "plain",
        run: selecting(() => grid.selection.addRange(0, grid.source.count - 1)),
      },
      { keys: ["Escape"], label: "Select none", button: "plain", run: selecting(() => grid.selection.clear()) },
      {
        keys: [" "],
        label: "Select this one, or not",
        run: selecting(() => grid.showsCursor && grid.selection.toggle(grid.cursor)),
      },
      {
        keys: [...ARROWS, "PageUp", "PageDown", "Home", "End"],
        shown: "Arrows, Page, Home, End",
        label: "Move. With Shift, select too",
        repeats: true,
        run: (key, shifted) => grid.move(key, shifted),
      },
      {
        keys: ["+", "=", "-"],
        shown: "+, -",
        label: "Larger or smaller pictures",
        run: (key) => this.resize(grid.size * SIZE_STEP ** (key === "-" ? -1 : 1)),
      },
    ];
  }

  start() {
    return this.update(this.params);
  }

  /** @param {URLSearchParams} params */
  async update(params) {
    this.params = params;
    this.sort.list.value = params.get("like") ? "likeness" : (params.get("sort") ?? "");
    this.group.list.value = params.get("group") ?? "";
    this.size.valueAsNumber = Number(params.get("size")) || this.traits.usualSize;
    this.reviewLink.href = addressOf("review", { q: params.get("q") || "id=*" });
    if (JSON.stringify(this.wanted()) !== this.listed) await this.list(Number(params.get("at")) || 0);
    await this.showOpened(Number(params.get("open")));
  }

  wanted() {
    return {
      query: this.params.get("q") ?? "",
      sort: this.params.get("sort") || "id",
      group: this.params.get("group") ?? "",
      like: Number(this.params.get("like")) || 0,
    };
  }

  /** The one selected sample, or else the one under the cursor. */
  pointedAt() {
    const { selection, showsCursor, cursor } = this.grid;
    const [selected] = selection.size === 1 ? selection.seen.values() : [];
    const tile = selected ?? (showsCursor && this.grid.tileAt(cursor));
    if (!tile) throw new Error("Select one sample first.");
    return tile;
  }

  /**
   * Go to the grid of the same query, with the samples that look most like one first.
   * @param {number} id
   */
  showLike(id) {
    const size = this.traits.view === "browse" ? present().params.get("size") : null;
    location.assign(addressOf("browse", { q: this.wanted().query, like: id, size }));
  }

  /** Says which sample the order goes by, and offers the ways on. */
  likenessRemark() {
    const { query, like } = this.wanted();
    return (
      like > 0 &&
      html(
        "p",
        { class: "likeness" },
        `Most like sample ${like} first.`,
        query && html("a", { href: addressOf("browse", { like }) }, "Search all samples"),
        html("a", { href: addressOf("browse", { q: query }) }, "Usual order"),
      )
    );
  }

  /** @param {Record<string, string | number>} changes */
  choose(changes) {
    this.grid.element.focus();
    go(changes);
  }

  /**
   * Run the query, and show its samples from a place on.
   * @param {number} first
   */
  async list(first) {
    const wanted = this.wanted();
    this.listed = JSON.stringify(wanted);
    let answer = { listing: "", count: 0, groups: [], warnings: [], cells: [] };
    let trouble = "";
    if (this.waitingText) this.showWaiting();
    try {
      answer = await this.ask(this.traits.endpoint, wanted);
    } catch (error) {
      trouble = /** @type {Error} */ (error).message;
      this.listed = "";
    }
    const { listing, count, groups, warnings, cells } = answer;
    this.listing = listing;
    this.count.textContent = counted(count, "sample");
    this.jump.max = String(count);
    fill(
      this.remarks,
      trouble && html("p", { class: "error" }, trouble),
      this.likenessRemark(),
      warnings.map((warning) => html("p", {}, warning)),
    );
    this.nothing.hidden = count > 0 || Boolean(trouble);
    this.grid.element.hidden = !count;
    const load = async (/** @type {number} */ start, /** @type {number} */ most) => {
      const needed = this.grid.size * devicePixelRatio * 0.8;
      const size = PICTURE_SIZES.find((own) => own >= needed) ?? PICTURE_SIZES.at(-1);
      const { tiles } = await call("browse/tiles", { listing, start, count: most, size });
      if (tiles.includes(null) && listing === this.listing) this.remarks.append(this.outdated);
      return tiles;
    };
    this.grid.show({ count, groups, cells, load }, this.size.valueAsNumber, first);
    if (document.activeElement === document.body) this.grid.element.focus();
    // The tiles go first.
    if (listing) setTimeout(() => this.countFilters(), count > LIVE_FILTERS ? SETTLED : 0);
    else this.filters.show("", {});
  }

  /** The earlier tiles go meanwhile, so that no key decides about them. */
  showWaiting() {
    this.listing = "";
    this.nothing.hidden = true;
    this.grid.show({ count: 0, groups: [], load: async () => [] }, this.size.valueAsNumber, 0);
    fill(this.remarks, html("p", { class: "likeness" }, this.waitingText));
  }

  async countFilters() {
    const { listing } = this;
    const answer = await call("browse/facets", { listing }).catch(() => null);
    if (answer && listing === this.listing) this.filters.show(this.wanted().query, answer.facets);
  }

  onGridChange() {
    const { size } = this.grid.selection;
    const told = size ? `${number(size)} selected` : "";
    if (this.chosen.textContent !== told) this.chosen.textContent = told;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      const isCurrent =
        !this.isClosed &&
        present().view === this.traits.view &&
        (present().params.get("q") ?? "") === this.wanted().query;
      if (!isCurrent || !this.listing) return;
      note({ at: this.grid.first, size: this.grid.size === this.traits.usualSize ? 0 : this.grid.size });
      this.jump.placeholder = String(this.grid.first + 1);
    }, SETTLED);
  }

  /** @param {number} size */
  resize(size) {
    this.size.valueAsNumber = Math.round(clamp(size, SMALLEST, LARGEST));
    this.grid.resize(this.size.valueAsNumber);
  }

  /** @param {number} index */
  jumpTo(index) {
    if (Number.isNaN(index)) return;
    this.jump.value = "";
    this.grid.cursor = clamp(Math.floor(index), 0, this.grid.source.count - 1);
    this.grid.arrange(this.grid.cursor);
    this.grid.element.focus();
  }

  /** @param {number} index */
  async open(index) {
    if (index < 0 || index >= this.grid.source.count) return;
    this.grid.goTo(index);
    const tile = await this.grid.loaded(index);
    if (!tile) return;
    if (!this.dialog) history.pushState(null, "", location.href);
    note({ open: tile.id, cursor: index });
    await this.showOpened(tile.id);
  }

  /** @param {number} id */
  async showOpened(id) {
    if (!id || !this.listing) {
      this.dialog?.frame.dialog.close();
      return;
    }
    this.grid.cursor = clamp(Number(present().params.get("cursor")), 0, this.grid.source.count - 1);
    this.dialog ??= new SampleDialog(this.me, {
      listing: () => this.listing,
      step: (step) => this.open(this.grid.cursor + step),
      decide: (sample, action, value) => this.decideOpened(sample, action, value),
      showLike: (like) => this.showLike(like),
      closed: () => {
        this.dialog = null;
        if (!this.isClosed) note({ open: 0, cursor: 0 });
      },
    });
    await this.dialog.show(id);
  }

  /**
   * The address may name a sample that is no longer at the cursor, so it gets a list of its own.
   * @param {Sample} sample
   * @param {string} action
   * @param {string} value
   */
  async decideOpened(sample, action, value) {
    const isAtCursor = this.grid.tileAt(this.grid.cursor)?.id === sample.id;
    const listing = isAtCursor ? this.listing : (await call("browse", { query: `id=${sample.id}` })).listing;
    const index = isAtCursor ? this.grid.cursor : 0;
    await this.decide({ listing, ranges: [[index, index + 1]], shown: [sample], size: 1 }, action, value);
  }

  /** Fix what a decision is about: the selection, or else the tile under the cursor. */
  begin() {
    const { selection, cursor } = this.grid;
    const tile = this.grid.showsCursor && this.grid.tileAt(cursor);
    let target = {
      listing: this.listing,
      ranges: selection.ranges(),
      shown: [...selection.seen.values()],
      size: selection.size,
    };
    if (!selection.size && !tile) throw new Error("Select some samples first.");
    if (!selection.size && tile) target = { ...target, ranges: [[cursor, cursor + 1]], shown: [tile], size: 1 };
    return async (/** @type {string} */ action, value = "") => {
      const question = `This changes all ${counted(target.size, "sample")} that are selected, also those out of sight.`;
      if (target.size >= MANY && !(await confirmed(question, "Change them"))) return;
      await this.decide(target, action, value);
    };
  }

  /**
   * @param {{listing: string, ranges: number[][], shown: Sample[], size: number}} target
   * @param {string} wanted
   * @param {string} value
   */
  async decide({ listing, ranges, shown, size }, wanted, value) {
    const allHaveTag = shown.length > 0 && shown.every((sample) => sample.tags.includes(value));
    const action = wanted === "tag" && allHaveTag ? "untag" : wanted;
    const seen = shown.map((sample) => [sample.id, sample.version]);
    const send = async () => {
      const { change } = await call("browse/decide", { listing, ranges, seen, action, value });
      if (!this.dialog) this.grid.selection.clear();
      await this.reload();
      return savedAs(change);
    };
    await saving(send, async (error) => {
      if (!isRefusal(error, CONFLICT, GONE)) return;
      this.grid.selection.clear();
      if (shown.length < size || isRefusal(error, GONE)) await this.list(this.grid.first);
      await this.reload();
    });
  }

  async reload() {
    this.grid.refresh();
    await this.dialog?.show(this.dialog.id).catch(() => {});
  }

  /**
   * @param {Change | null} _newest
   * @param {boolean} samplesCame
   */
  async onNews(_newest, samplesCame) {
    const { count } = this.grid.source;
    // A list that takes seconds to make is only made again when the person asks.
    const isQuick = !this.waitingText;
    if (!isQuick && !this.listing) return;
    if (!isQuick && samplesCame) this.remarks.append(this.outdated);
    if (!count || (samplesCame && isQuick && !this.grid.selection.size)) await this.list(this.grid.first);
    else if (count <= LIVE_FILTERS) this.countFilters();
    await this.reload();
  }

  close() {
    this.isClosed = true;
    this.grid.observer?.disconnect();
  }
}
