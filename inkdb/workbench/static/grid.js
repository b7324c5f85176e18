/** A scrolling grid that holds only the tiles in sight. It fetches them a page at a time. */

import { clamp, fill, html } from "./dom.js";
import { CAPTION, GAP, GridLayout } from "./grid-layout.js";
import { picture } from "./pictures.js";
import { TileSelection } from "./tile-selection.js";
import { counted, named, spelt } from "./words.js";

/** @import {Tile} from "./types.js" */
/**
 * @typedef {object} Source
 * @property {number} count
 * @property {[string | null, number][]} groups
 * @property {[number, number][]} [cells] On a map, the column and row of each tile.
 * @property {(start: number, count: number) => Promise<(Tile | null)[]>} load
 */

export const PAGE = 60; // tiles
const KEPT_PAGES = 60;
const MOST_LOADING = 3; // pages at once, so that a fast scroll leaves no backlog
const TALLEST = 8_000_000; // pixels: browsers cannot scroll much further, so a longer list scrolls faster
const LEAST_DRAG = 6; // pixels

/**
 * @param {Tile} tile
 * @returns {[string, string] | null} A mark's text and its meaning.
 */
function markOf(tile) {
  if (tile.status !== "ok") return [tile.status, tile.status];
  if (tile.flagged) return ["flagged", "flagged"];
  return tile.reviewed ? ["✓", "reviewed"] : null;
}

/**
 * @param {HTMLElement} element
 * @param {Tile | null} tile
 */
function drawTile(element, tile) {
  if (!tile) {
    element.removeAttribute("data-sample");
    element.setAttribute("aria-label", "Erased");
    fill(element);
    return;
  }
  const mark = markOf(tile);
  const guess = tile.predicted !== null && tile.predicted !== tile.label ? tile.predicted : null;
  const told = [
    `Sample ${tile.id}`,
    spelt(tile.label, "no label"),
    tile.writer,
    mark?.[1],
    guess && `read as ${guess}`,
    ...tile.tags,
  ];
  element.dataset.sample = String(tile.id);
  element.dataset.status = tile.status;
  element.title = told.filter(Boolean).join(", ");
  element.removeAttribute("aria-label");
  fill(
    element,
    html("div", { class: "paper", role: "img", "aria-label": `Sample ${tile.id}` }, picture(tile.drawing)),
    mark && html("span", { class: `badge ${mark[1]}` }, mark[0]),
    html(
      "div",
      { class: "caption" },
      named(tile.label, "?"),
      guess !== null && html("span", { class: "guessed" }, "→ ", named(guess)),
      tile.tags.length > 0 && html("span", { class: "tagged" }, "#"),
      guess === null && html("span", { class: "faint who" }, named(tile.writer, "")),
    ),
  );
}

export class Grid {
  /** @param {{changed: () => void, open: (index: number) => void, failed: (error: unknown) => void}} listeners */
  constructor(listeners) {
    this.listeners = listeners;
    this.window = html("div", { class: "grid-window", role: "presentation" });
    this.spacer = html("div", { role: "presentation" }, this.window);
    this.marquee = html("div", { class: "marquee", hidden: true });
    const attributes = {
      class: "grid",
      role: "listbox",
      "aria-label": "Samples",
      "aria-multiselectable": "true",
      tabindex: 0,
    };
    this.element = html("div", attributes, this.spacer);
    /** @type {Source} */
    this.source = { count: 0, groups: [], load: async () => [] };
    this.size = 0;
    this.cursor = 0;
    this.layout = new GridLayout(0, [], 1000, 100);
    this.selection = new TileSelection(0, () => undefined);
    /** @type {Map<number, {tiles: (Tile | null)[], edition: number}>} */
    this.pages = new Map();
    /** @type {Set<number>} */
    this.loading = new Set();
    /** @type {Map<number, {element: HTMLElement, tile?: Tile | null}>} */
    this.shown = new Map();
    /** @type {HTMLElement[]} */
    this.headings = [];
    this.edition = 0; // pages of an earlier one are fetched again
    this.listen();
  }

  listen() {
    this.observer = new ResizeObserver(() => this.arrange(this.first));
    this.observer.observe(this.element);
    this.element.addEventListener("scroll", () => this.onScroll());
    this.element.addEventListener("wheel", (event) => this.onWheel(event), { passive: false });
    this.element.addEventListener("pointerdown", (event) => this.onPress(event));
    this.element.addEventListener("click", (event) => this.onClick(event));
    this.element.addEventListener("dblclick", (event) => {
      const index = this.indexOf(event);
      if (index !== null) this.listeners.open(index);
    });
  }

  /**
   * @param {Source} source
   * @param {number} size
   * @param {number} first The tile to have at the top.
   */
  show(source, size, first) {
    this.source = source;
    this.size = size;
    this.selection = new TileSelection(source.count, (index) => this.tileAt(index));
    this.pages = new Map();
    this.loading = new Set();
    this.shown.clear();
    fill(this.window, this.marquee);
    this.cursor = clamp(first, 0, source.count - 1);
    this.arrange(this.cursor);
  }

  /** @param {number} size */
  resize(size) {
    this.size = size;
    this.arrange(this.first);
    this.refresh();
  }

  /** Fetch the tiles again. They stay where they are meanwhile. */
  refresh() {
    this.edition++;
    this.draw();
  }

  /** @param {number} first */
  arrange(first) {
    if (!this.size || !this.element.clientWidth) return;
    const sizes = this.source.groups.map(([, count]) => count);
    this.layout = new GridLayout(this.source.count, sizes, this.element.clientWidth, this.size);
    this.spacer.style.height = `${Math.min(this.layout.height, TALLEST)}px`;
    this.element.style.setProperty("--side", `${this.layout.stepX - GAP}px`);
    this.element.style.setProperty("--caption", `${CAPTION}px`);
    this.scrollTo(this.layout.place(first).y - this.layout.heading);
  }

  /** How many pixels of the list one pixel of the scroll bar moves. */
  get ratio() {
    const sight = this.element.clientHeight;
    return this.layout.height > TALLEST ? (this.layout.height - sight) / (TALLEST - sight) : 1;
  }

  get top() {
    return this.element.scrollTop * this.ratio;
  }

  /** The first tile that is mostly in sight. */
  get first() {
    return this.source.count ? this.layout.indexAt(this.top + this.layout.stepY / 2) : 0;
  }

  /** @param {number} y */
  scrollTo(y) {
    this.element.scrollTop = y / this.ratio;
    this.draw();
  }

  /** @param {number} index */
  tileAt(index) {
    return this.pages.get(Math.floor(index / PAGE))?.tiles[index % PAGE];
  }

  /**
   * The tile, which is fetched if need be.
   * @param {number} index
   */
  async loaded(index) {
    return this.tileAt(index) ?? (await this.source.load(index, 1))[0];
  }

  /**
   * A tile's top left corner.
   * @param {number} index
   * @returns {{x: number, y: number}}
   */
  place(index) {
    return this.layout.place(index);
  }

  onScroll() {
    this.draw();
  }

  draw() {
    const { layout, top } = this;
    const start = this.source.count ? layout.indexAt(top - layout.stepY) : 0;
    const end = this.source.count
      ? layout.indexAt(top + this.element.clientHeight + layout.stepY, layout.columns - 1) + 1
      : 0;
    for (const [index, { element }] of this.shown) {
      if (index >= start && index < end) continue;
      element.remove();
      this.shown.delete(index);
    }
    const shift = this.element.scrollTop - top;
    for (let index = start; index < end; index++) this.drawAt(index, shift);
    this.drawHeadings(start, end, shift);
    const active = this.shown.get(this.cursor)?.element;
    if (active) this.element.setAttribute("aria-activedescendant", active.id);
    else this.element.removeAttribute("aria-activedescendant");
    for (let page = Math.floor(start / PAGE); page * PAGE < end; page++) this.fetch(page);
    this.listeners.changed();
  }

  /**
   * @param {number} index
   * @param {number} shift
   */
  drawAt(index, shift) {
    let own = this.shown.get(index);
    if (!own) {
      const place = { "aria-posinset": index + 1, "aria-setsize": this.source.count };
      own = {
        element: html("div", { class: "tile", role: "option", id: `tile-${index}`, "aria-label": "Loading", ...place }),
      };
      this.shown.set(index, own);
      this.window.append(own.element);
    }
    const tile = this.tileAt(index);
    if (tile !== undefined && tile !== own.tile) drawTile(own.element, tile);
    own.tile = tile;
    const { x, y } = this.place(index);
    own.element.style.left = `${x}px`;
    own.element.style.top = `${y + shift}px`;
    own.element.classList.toggle("cursor", index === this.cursor);
    own.element.setAttribute("aria-selected", String(this.selection.has(index)));
  }

  /**
   * @param {number} start
   * @param {number} end
   * @param {number} shift
   */
  drawHeadings(start, end, shift) {
    for (const heading of this.headings) heading.remove();
    const { layout } = this;
    const bands = this.source.groups.length
      ? layout.bands.slice(layout.band("first", start).at, layout.band("first", end).at + 1)
      : [];
    this.headings = bands.map((band) => {
      const count = html("span", { class: "faint" }, counted(band.count, "sample"));
      const heading = html(
        "div",
        { class: "group", "aria-hidden": "true" },
        named(this.source.groups[band.at]?.[0] ?? null),
        count,
      );
      heading.style.top = `${band.top + shift}px`;
      return heading;
    });
    this.window.append(...this.headings);
  }

  /** @param {number} page */
  async fetch(page) {
    const { pages, loading, edition } = this;
    if (pages.get(page)?.edition === edition || loading.has(page) || loading.size >= MOST_LOADING) return;
    loading.add(page);
    try {
      const tiles = await this.source.load(page * PAGE, PAGE);
      pages.delete(page);
      pages.set(page, { tiles, edition });
    } catch (error) {
      if (pages === this.pages) this.listeners.failed(error);
      return;
    } finally {
      loading.delete(page);
    }
    for (const old of [...pages.keys()].slice(0, -KEPT_PAGES)) pages.delete(old);
    this.draw();
  }

  /**
   * Put the cursor on a tile, and bring that into sight.
   * @param {number} index
   */
  goTo(index) {
    this.cursor = clamp(index, 0, this.source.count - 1);
    const { y } = this.layout.place(this.cursor);
    const lowest = y + this.layout.stepY - this.element.clientHeight;
    this.scrollTo(clamp(this.top, lowest, y - this.layout.heading));
  }

  /**
   * @param {string} key
   * @param {boolean} selecting
   */
  move(key, selecting) {
    const { cursor, layout } = this;
    const page = Math.max(1, Math.floor(this.element.clientHeight / layout.stepY));
    /** @type {Record<string, number>} */
    const rows = { ArrowUp: -1, ArrowDown: 1, PageUp: -page, PageDown: page };
    /** @type {Record<string, number>} */
    const places = { ArrowLeft: cursor - 1, ArrowRight: cursor + 1, Home: 0, End: this.source.count - 1 };
    const target = clamp(places[key] ?? layout.rowsFrom(cursor, rows[key] ?? 0), 0, this.source.count - 1);
    if (selecting) this.selection.addRange(cursor, target);
    this.element.focus();
    this.goTo(target);
  }

  /** Whether the tile under the cursor can be seen, so that a key may decide about it. */
  get showsCursor() {
    const { y } = this.layout.place(this.cursor);
    const middle = y + this.layout.stepY / 2 - this.top;
    return Boolean(this.tileAt(this.cursor)) && middle > 0 && middle < this.element.clientHeight;
  }

  /** @param {Event} event */
  indexOf(event) {
    const tile = /** @type {Element} */ (event.target).closest(".tile");
    return tile ? Number(tile.getAttribute("aria-posinset")) - 1 : null;
  }

  /** @param {MouseEvent} event */
  onClick(event) {
    const index = this.indexOf(event);
    if (index === null) return;
    if (event.shiftKey) this.selection.addRange(this.cursor, index);
    else this.selection.toggle(index);
    this.cursor = index;
    this.draw();
  }

  /** @param {WheelEvent} event */
  onWheel(event) {
    if (this.ratio === 1 || event.ctrlKey) return;
    event.preventDefault();
    this.scrollTo(this.top + Math.sign(event.deltaY) * Math.max(Math.abs(event.deltaY), this.ratio));
  }

  /**
   * A drag with the mouse selects all that its rectangle touches. A finger scrolls.
   * @param {PointerEvent} pressed
   */
  onPress(pressed) {
    const frame = this.element.getBoundingClientRect();
    const pointOf = (/** @type {PointerEvent} */ event) => ({
      x: clamp(event.clientX - frame.left, 0, this.element.clientWidth),
      y: clamp(event.clientY - frame.top, 0, frame.height) + this.top,
    });
    const from = pointOf(pressed);
    if (pressed.pointerType !== "mouse" || pressed.button || from.x >= this.element.clientWidth) return;
    const areaTo = (/** @type {PointerEvent} */ event) => {
      const to = pointOf(event);
      return new DOMRect(
        Math.min(from.x, to.x),
        Math.min(from.y, to.y),
        Math.abs(to.x - from.x),
        Math.abs(to.y - from.y),
      );
    };
    const dragging = new AbortController();
    const onMove = (/** @type {PointerEvent} */ event) => {
      const area = areaTo(event);
      if (this.marquee.hidden && Math.hypot(area.width, area.height) < LEAST_DRAG) return;
      this.element.setPointerCapture(event.pointerId); // so that no click follows on a tile
      this.marquee.hidden = false;
      const top = area.y - this.top + this.element.scrollTop;
      Object.assign(this.marquee.style, {
        left: `${area.x}px`,
        top: `${top}px`,
        width: `${area.width}px`,
        height: `${area.height}px`,
      });
    };
    const onRelease = (/** @type {PointerEvent} */ event) => {
      dragging.abort();
      if (!this.marquee.hidden) this.selectWithin(areaTo(event));
      this.marquee.hidden = true;
    };
    addEventListener("pointermove", onMove, { signal: dragging.signal });
    addEventListener("pointerup", onRelease, { signal: dragging.signal });
  }

  /** @param {DOMRect} area */
  selectWithin(area) {
    const { layout } = this;
    const last = layout.indexAt(area.bottom, layout.columns - 1);
    for (let index = layout.indexAt(area.top); index <= last && this.source.count; index++) {
      const { x, y } = layout.place(index);
      const isAcross = x < area.right && x + layout.stepX - GAP > area.left;
      if (isAcross && y < area.bottom && y + layout.stepY - GAP > area.top) this.selection.add(index);
    }
    this.draw();
  }
}
