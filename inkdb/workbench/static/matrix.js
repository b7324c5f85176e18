/** A heat map of any size. Only the part in sight is drawn, and its headings stay in place. */

import { button, clamp, html } from "./dom.js";
import { spelt } from "./words.js";

/** @import {Crossing} from "./types.js" */
/**
 * With a row or a column of -1, the functions are asked about a heading.
 * @typedef {object} Meaning
 * @property {string} title
 * @property {(row: number, column: number, count: number) => string} describe
 * @property {(row: number, column: number) => string} addressOf
 * @property {boolean} [hasDiagonal] Cells off the diagonal are mistakes, and are shaded by their own scale.
 */

const CELLS = [2, 4, 8, 14, 22, 30, 44]; // pixels
const LEAST_NAMED = 14;
const LEAST_COUNTED = 22;
const LONGEST_HEADING = 130;
const SHORT = 2; // characters: a longer heading that does not fit is turned on its side, and not squeezed
const PADDING = 8;
const TALLEST = 0.62; // of the window
const DARK_CELL = 0.55; // strength from which a cell's number is in the colour of the paper
/** @type {Record<string, [number, number]>} */
const STEPS = {
  ArrowLeft: [0, -1],
  ArrowRight: [0, 1],
  ArrowUp: [-1, 0],
  ArrowDown: [1, 0],
  PageUp: [-20, 0],
  PageDown: [20, 0],
};

/** @type {Map<string, number>} The zoom that a person has chosen for each kind of map. */
const zooms = new Map();

class Matrix {
  /**
   * @param {Crossing} crossing
   * @param {Meaning} meaning
   */
  constructor({ rows, columns, cells }, meaning) {
    this.rows = rows.map((name) => spelt(name));
    this.columns = columns.map((name) => spelt(name));
    this.meaning = meaning;
    /** @type {Map<number, number>[]} */
    this.counts = rows.map(() => new Map());
    this.most = { usual: 1, mistake: 1 };
    for (let at = 0; at < cells.length; at += 3) {
      const [row = 0, column = 0, count = 0] = cells.slice(at, at + 3);
      this.counts[row]?.set(column, count);
      this.most[this.kindOf(row, column)] = Math.max(this.most[this.kindOf(row, column)], count);
    }
    this.zoom = zooms.get(meaning.title) ?? (columns.length > 24 ? 4 : CELLS.length - 1);
    /** @type {[number, number] | null} */
    this.cursor = null;
    this.canvas = html("canvas");
    this.pen = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext("2d"));
    this.spacer = html("div", {}, this.canvas);
    const described = `${meaning.title}. Arrows move, and Enter opens the samples.`;
    this.scroller = html(
      "div",
      { class: "matrix", tabindex: 0, role: "application", "aria-label": described },
      this.spacer,
    );
    this.told = html(
      "span",
      { class: "faint", "aria-live": "polite" },
      "Click a cell or a heading to see its samples.",
    );
    const zooming = [
      button("−", () => this.zoomBy(-1), { "aria-label": "Smaller cells" }),
      button("+", () => this.zoomBy(1), { "aria-label": "Larger cells" }),
    ];
    this.element = html("div", {}, html("div", { class: "matrix-top" }, this.told, zooming), this.scroller);
    this.left = 0;
    this.top = 0;
    this.arrange();
    this.listen();
  }

  listen() {
    const { scroller, canvas } = this;
    new ResizeObserver(() => this.draw()).observe(scroller);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.draw());
    scroller.addEventListener("scroll", () => this.draw());
    canvas.addEventListener("pointermove", (event) => this.point(this.cellAt(event)));
    canvas.addEventListener("pointerleave", () => this.point(null));
    canvas.addEventListener("click", (event) => this.open(this.cellAt(event)));
    scroller.addEventListener("keydown", (event) => {
      const step = STEPS[event.key];
      if (!step && event.key !== "Enter") return;
      event.preventDefault();
      if (step) this.move(step);
      else this.open(this.cursor);
    });
  }

  /**
   * @param {number} row
   * @param {number} column
   */
  kindOf(row, column) {
    return this.meaning.hasDiagonal && row !== column ? "mistake" : "usual";
  }

  get cell() {
    return CELLS[this.zoom] ?? LEAST_COUNTED;
  }

  get font() {
    return `${clamp(this.cell - 3, 11, 14)}px system-ui, sans-serif`;
  }

  /** @param {number} step */
  zoomBy(step) {
    this.zoom = clamp(this.zoom + step, 0, CELLS.length - 1);
    zooms.set(this.meaning.title, this.zoom);
    this.arrange();
    this.draw();
  }

  /** @param {string} heading */
  isTurned(heading) {
    return heading.length > SHORT && this.pen.measureText(heading).width > this.cell - PADDING;
  }

  /** Make room for the headings, and size the area that scrolls. */
  arrange() {
    this.pen.font = this.font;
    const widest = (/** @type {string[]} */ names) =>
      Math.min(
        names.reduce((most, name) => Math.max(most, this.pen.measureText(name).width), 0),
        LONGEST_HEADING,
      );
    const isNamed = this.cell >= LEAST_NAMED;
    const isTurned = this.columns.some((name) => this.isTurned(name));
    this.left = isNamed ? Math.ceil(widest(this.rows)) + 2 * PADDING : 0;
    this.top = isNamed ? Math.ceil(isTurned ? widest(this.columns) : PADDING) + 2 * PADDING : 0;
    this.spacer.style.width = `${this.left + this.columns.length * this.cell}px`;
    this.spacer.style.height = `${this.top + this.rows.length * this.cell}px`;
    this.scroller.style.maxHeight = `${TALLEST * 100}vh`;
  }

  /**
   * @param {MouseEvent} event
   * @returns {[number, number] | null}
   */
  cellAt({ offsetX, offsetY }) {
    const row = offsetY < this.top ? -1 : Math.floor((offsetY + this.scroller.scrollTop - this.top) / this.cell);
    const column = offsetX < this.left ? -1 : Math.floor((offsetX + this.scroller.scrollLeft - this.left) / this.cell);
    return row < this.rows.length && column < this.columns.length && Math.max(row, column) >= 0 ? [row, column] : null;
  }

  /** @param {[number, number] | null} cell */
  point(cell) {
    if (String(cell) === String(this.cursor)) return;
    this.cursor = cell;
    if (cell) this.told.textContent = this.meaning.describe(...cell, this.counts[cell[0]]?.get(cell[1]) ?? 0);
    this.draw();
  }

  /** @param {[number, number]} step */
  move([down, right]) {
    const { scroller, cell } = this;
    const row = this.cursor ? clamp(this.cursor[0] + down, 0, this.rows.length - 1) : 0;
    const column = this.cursor ? clamp(this.cursor[1] + right, 0, this.columns.length - 1) : 0;
    scroller.scrollTop = clamp(scroller.scrollTop, this.top + (row + 1) * cell - scroller.clientHeight, row * cell);
    scroller.scrollLeft = clamp(
      scroller.scrollLeft,
      this.left + (column + 1) * cell - scroller.clientWidth,
      column * cell,
    );
    this.point([row, column]);
  }

  /** @param {[number, number] | null} cell */
  open(cell) {
    if (cell) location.assign(this.meaning.addressOf(...cell));
  }

  /** @param {string} name */
  colour(name) {
    return getComputedStyle(this.scroller).getPropertyValue(`--${name}`);
  }

  draw() {
    const { canvas, pen, scroller, cell } = this;
    const width = Math.min(scroller.clientWidth, this.spacer.clientWidth);
    const height = Math.min(scroller.clientHeight, this.spacer.clientHeight);
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { textBaseline: "middle", textAlign: "center" });
    const inSight = (/** @type {number} */ scrolled, /** @type {number} */ room, /** @type {number} */ count) => {
      const first = Math.floor(scrolled / cell);
      return Array.from({ length: clamp(Math.ceil(room / cell) + 1, 0, count - first) }, (_, at) => first + at);
    };
    const rows = inSight(scroller.scrollTop, height, this.rows.length);
    const columns = inSight(scroller.scrollLeft, width, this.columns.length);
    this.drawCells(rows, columns);
    if (this.left) this.drawHeadings(rows, columns);
  }

  /** @param {number} column */
  xOf(column) {
    return this.left + column * this.cell - this.scroller.scrollLeft;
  }

  /** @param {number} row */
  yOf(row) {
    return this.top + row * this.cell - this.scroller.scrollTop;
  }

  /**
   * @param {number[]} rows
   * @param {number[]} columns
   */
  drawCells(rows, columns) {
    const { pen, cell } = this;
    const colours = { usual: this.colour("accent"), mistake: this.colour("danger") };
    const [text, paper, rule] = ["text", "surface", "ground"].map((name) => this.colour(name));
    const gap = cell >= LEAST_NAMED ? 1 : 0;
    pen.font = "11px system-ui, sans-serif";
    for (const row of rows) {
      pen.fillStyle = rule ?? "";
      pen.fillRect(this.left, this.yOf(row), this.columns.length * cell, cell - gap);
      for (const column of columns) {
        const count = this.counts[row]?.get(column);
        if (!count) continue;
        const kind = this.kindOf(row, column);
        const strength = 0.15 + (kind === "usual" ? 0.3 : 0.7) * Math.sqrt(count / this.most[kind]) + (gap ? 0 : 0.15);
        Object.assign(pen, { globalAlpha: strength, fillStyle: colours[kind] });
        pen.fillRect(this.xOf(column), this.yOf(row), cell - gap, cell - gap);
        Object.assign(pen, { globalAlpha: 1, fillStyle: strength > DARK_CELL ? paper : text });
        if (cell >= LEAST_COUNTED)
          pen.fillText(String(count), this.xOf(column) + cell / 2, this.yOf(row) + cell / 2, cell - 2);
      }
    }
    if (!this.cursor || Math.min(...this.cursor) < 0) return;
    Object.assign(pen, { strokeStyle: text, lineWidth: 2 });
    pen.strokeRect(this.xOf(this.cursor[1]), this.yOf(this.cursor[0]), cell - gap, cell - gap);
  }

  /**
   * @param {number[]} rows
   * @param {number[]} columns
   */
  drawHeadings(rows, columns) {
    const { pen, cell, canvas } = this;
    const [text, marked] = [this.colour("text"), this.colour("accent")];
    pen.clearRect(0, 0, this.left, canvas.height);
    pen.clearRect(0, 0, canvas.width, this.top);
    Object.assign(pen, { font: this.font, textAlign: "right" });
    for (const row of rows) {
      pen.fillStyle = row === this.cursor?.[0] ? marked : text;
      pen.fillText(this.rows[row] ?? "", this.left - PADDING, this.yOf(row) + cell / 2, LONGEST_HEADING);
    }
    for (const column of columns) {
      const name = this.columns[column] ?? "";
      const isTurned = this.isTurned(name);
      pen.save();
      pen.fillStyle = column === this.cursor?.[1] ? marked : text;
      pen.textAlign = isTurned ? "left" : "center";
      pen.translate(this.xOf(column) + cell / 2, this.top - PADDING * (isTurned ? 1 : 1.5));
      pen.rotate(isTurned ? -Math.PI / 2 : 0);
      pen.fillText(name, 0, 0, isTurned ? LONGEST_HEADING : cell - 3);
      pen.restore();
    }
    pen.clearRect(0, 0, this.left, this.top);
  }
}

/**
 * @param {Crossing} crossing
 * @param {Meaning} meaning
 */
export function heatMap(crossing, meaning) {
  return new Matrix(crossing, meaning).element;
}
