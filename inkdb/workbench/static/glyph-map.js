/** The tiles of a grid, placed by likeness. A lasso selects. */

import { clamp, svg } from "./dom.js";
import { Grid, PAGE } from "./grid.js";

/** @typedef {{x: number, y: number}} Point */

export const FITTED = 48; // the size at which the whole map is in sight
const LEAST_STEP = 8; // pixels from one cell to the next
const MOST_FITTED_STEP = 96;
const CAPTIONS_FROM = 44;
const MARGIN = 16;
const LEAST_LASSO = 6; // pixels that the pointer must move
const GOLDEN_ANGLE = 137.5; // degrees of hue, which keeps any few classes far apart
const SIDEWAYS_COST = 2; // of a cell that is off the line of an arrow key
/** @type {Record<string, [number, number]>} */
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/**
 * Whether a point is inside an outline: then a line from it to the right crosses the outline an odd number of times.
 * @param {Point} point
 * @param {Point[]} outline
 */
function isInside(point, outline) {
  let crossings = 0;
  for (const [at, from] of outline.entries()) {
    const to = /** @type {Point} */ (outline.at(at - 1));
    if (from.y > point.y === to.y > point.y) continue;
    const x = from.x + ((point.y - from.y) / (to.y - from.y)) * (to.x - from.x);
    if (x > point.x) crossings++;
  }
  return crossings % 2 === 1;
}

export class GlyphMap extends Grid {
  /** @param {ConstructorParameters<typeof Grid>[0]} listeners */
  constructor(listeners) {
    super(listeners);
    this.step = LEAST_STEP;
    this.isCursorPlaced = false; // until then it is not shown, and no key can decide about it
    this.isTouchLasso = false;
    /** @type {Map<string, number>} */
    this.hues = new Map();
    this.outline = svg("polygon");
    this.spacer.append(svg("svg", { class: "lasso", "aria-hidden": "true" }, this.outline));
    this.element.classList.add("map");
  }

  get cells() {
    return this.source.cells ?? [];
  }

  /** @type {Grid["show"]} */
  show(source, size) {
    this.isCursorPlaced = false;
    this.hues.clear();
    super.show(source, size, 0);
  }

  /** Fit the map to the window, zoom it, and keep its middle in sight. */
  arrange() {
    const { element, spacer } = this;
    if (!this.size || !element.clientWidth) return;
    const columns = Math.max(0, ...this.cells.map(([column]) => column)) + 1;
    const rows = Math.max(0, ...this.cells.map(([, row]) => row)) + 1;
    const across = (element.clientWidth - 2 * MARGIN) / columns;
    const down = (element.offsetHeight - 2 * MARGIN) / rows;
    const middleX = (element.scrollLeft + element.clientWidth / 2) / element.scrollWidth;
    const middleY = (element.scrollTop + element.clientHeight / 2) / element.scrollHeight;
    const fitted = clamp(Math.min(across, down), LEAST_STEP, MOST_FITTED_STEP);
    this.step = Math.floor((fitted * this.size) / FITTED);
    spacer.style.width = `${columns * this.step + 2 * MARGIN}px`;
    spacer.style.height = `${rows * this.step + 2 * MARGIN}px`;
    element.style.setProperty("--side", `${this.step - 1}px`);
    element.classList.toggle("captioned", this.step >= CAPTIONS_FROM);
    element.scrollLeft = middleX * element.scrollWidth - element.clientWidth / 2;
    element.scrollTop = middleY * element.scrollHeight - element.clientHeight / 2;
    this.draw();
  }

  /** @type {Grid["resize"]} */
  resize(size) {
    super.resize(size);
    const selected = [...this.selection.seen.keys()].map((index) => this.middleOf(index));
    if (!selected.length) return;
    const mean = (/** @type {"x" | "y"} */ axis) => selected.reduce((sum, at) => sum + at[axis], 0) / selected.length;
    this.element.scrollTo(mean("x") - this.element.clientWidth / 2, mean("y") - this.element.clientHeight / 2);
  }

  get first() {
    return 0;
  }

  /** @param {number} index */
  place(index) {
    const [column, row] = this.cells[index] ?? [0, 0];
    return { x: MARGIN + column * this.step, y: MARGIN + row * this.step };
  }

  /** @param {number} index */
  middleOf(index) {
    const { x, y } = this.place(index);
    return { x: x + this.step / 2, y: y + this.step / 2 };
  }

  /** Every tile is there at any time, so a scroll changes nothing. */
  onScroll() {}

  draw() {
    for (let index = 0; index < this.source.count; index++) {
      this.drawAt(index, 0);
      this.colour(index);
    }
    this.element.classList.toggle("coloured", this.hues.size > 1);
    this.element.classList.toggle("no-cursor", !this.isCursorPlaced);
    if (this.isCursorPlaced) this.element.setAttribute("aria-activedescendant", `tile-${this.cursor}`);
    else this.element.removeAttribute("aria-activedescendant");
    for (let page = 0; page * PAGE < this.source.count; page++) this.fetch(page);
    this.listeners.changed();
  }

  /**
   * Each class has a hue of its own, so that an intruder stands out.
   * @param {number} index
   */
  colour(index) {
    const label = this.tileAt(index)?.label ?? null;
    const element = this.shown.get(index)?.element;
    element?.classList.toggle("labelled", label !== null);
    if (label === null) return;
    if (!this.hues.has(label)) this.hues.set(label, this.hues.size * GOLDEN_ANGLE);
    element?.style.setProperty("--hue", String(this.hues.get(label)));
  }

  /** @param {number} index */
  goTo(index) {
    this.cursor = clamp(index, 0, this.source.count - 1);
    this.isCursorPlaced = true;
    this.draw();
    this.shown.get(this.cursor)?.element.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  /**
   * @param {string} key
   * @param {boolean} selecting
   */
  move(key, selecting) {
    const direction = DIRECTIONS[key];
    let target = key === "End" || key === "PageDown" ? this.source.count - 1 : 0;
    if (direction) target = this.isCursorPlaced ? this.nextIn(direction) : this.cursor;
    if (selecting && this.isCursorPlaced) this.selection.add(this.cursor);
    if (selecting) this.selection.add(target);
    this.element.focus();
    this.goTo(target);
  }

  /**
   * The nearest tile in a direction from the cursor, or the cursor's own if there is none.
   * @param {[number, number]} direction
   */
  nextIn([right, down]) {
    const from = this.place(this.cursor);
    let best = { index: this.cursor, cost: Number.POSITIVE_INFINITY };
    for (let index = 0; index < this.source.count; index++) {
      const { x, y } = this.place(index);
      const ahead = (x - from.x) * right + (y - from.y) * down;
      const sideways = Math.abs((x - from.x) * down + (y - from.y) * right);
      const cost = ahead + SIDEWAYS_COST * sideways;
      if (ahead > 0 && cost < best.cost) best = { index, cost };
    }
    return best.index;
  }

  get showsCursor() {
    const { x, y } = this.middleOf(this.cursor);
    const { scrollLeft, scrollTop, clientWidth, clientHeight } = this.element;
    const isInSight = x > scrollLeft && x < scrollLeft + clientWidth && y > scrollTop && y < scrollTop + clientHeight;
    return this.isCursorPlaced && isInSight && Boolean(this.tileAt(this.cursor));
  }

  /**
   * Shift selects no range here, since the order of the tiles cannot be seen.
   * @param {MouseEvent} event
   */
  onClick(event) {
    const index = this.indexOf(event);
    if (index === null) return;
    this.selection.toggle(index);
    this.goTo(index);
  }

  /** Switch between a finger that scrolls and one that draws the lasso. */
  toggleTouchLasso() {
    this.isTouchLasso = this.element.classList.toggle("touch-lasso");
    return this.isTouchLasso;
  }

  /**
   * A drag draws a lasso, which adds what it encloses to the selection. With Alt, it takes that out.
   * @param {PointerEvent} pressed
   */
  onPress(pressed) {
    const isOnScrollBar =
      pressed.target === this.element &&
      (pressed.offsetX >= this.element.clientWidth || pressed.offsetY >= this.element.clientHeight);
    if (pressed.button || isOnScrollBar || (pressed.pointerType !== "mouse" && !this.isTouchLasso)) return;
    const start = this.pointOf(pressed);
    const points = [start];
    const dragging = new AbortController();
    const onMove = (/** @type {PointerEvent} */ event) => {
      const point = this.pointOf(event);
      if (points.length === 1 && Math.hypot(point.x - start.x, point.y - start.y) < LEAST_LASSO) return;
      this.element.setPointerCapture(event.pointerId); // so that no click follows on a tile
      points.push(point);
      this.outline.setAttribute("points", points.map(({ x, y }) => `${x},${y}`).join(" "));
    };
    const onEnd = (/** @type {PointerEvent} */ event) => {
      dragging.abort();
      this.outline.removeAttribute("points");
      if (event.type === "pointerup" && points.length > 1) this.selectInside(points, !event.altKey);
    };
    addEventListener("pointermove", onMove, { signal: dragging.signal });
    addEventListener("pointerup", onEnd, { signal: dragging.signal });
    addEventListener("pointercancel", onEnd, { signal: dragging.signal });
  }

  /**
   * Where the pointer is on the map. It stays within what is in sight, so that a lasso encloses nothing unseen.
   * @param {PointerEvent} event
   */
  pointOf(event) {
    const sight = this.element.getBoundingClientRect();
    const map = this.spacer.getBoundingClientRect();
    return {
      x: clamp(event.clientX, sight.left, sight.right) - map.left,
      y: clamp(event.clientY, sight.top, sight.bottom) - map.top,
    };
  }

  /**
   * @param {Point[]} outline
   * @param {boolean} isWanted
   */
  selectInside(outline, isWanted) {
    for (let index = 0; index < this.source.count; index++) {
      const changes = this.tileAt(index) && this.selection.has(index) !== isWanted;
      if (changes && isInside(this.middleOf(index), outline)) this.selection.toggle(index);
    }
    this.draw();
  }
}
