/** Where each of up to millions of tiles lies, in rows under the headings of their groups. */

import { clamp } from "./dom.js";

export const HEADING = 44; // pixels
export const CAPTION = 24;
export const GAP = 8;

/** @typedef {{at: number, first: number, count: number, top: number}} Band A group's place in the list and on the page. */

export class GridLayout {
  /**
   * @param {number} count
   * @param {number[]} groupSizes Empty where there are no groups.
   * @param {number} width
   * @param {number} size The side of a picture, which grows a little to fill the width.
   */
  constructor(count, groupSizes, width, size) {
    this.count = count;
    this.columns = Math.max(1, Math.floor((width - GAP) / (size + GAP)));
    this.stepX = (width - GAP) / this.columns;
    this.stepY = Math.round(this.stepX) + CAPTION;
    this.heading = groupSizes.length ? HEADING : GAP;
    /** @type {Band[]} */
    this.bands = [];
    this.height = 0;
    let first = 0;
    for (const own of groupSizes.length ? groupSizes : [count]) {
      this.bands.push({ at: this.bands.length, first, count: own, top: this.height });
      first += own;
      this.height += this.heading + Math.ceil(own / this.columns) * this.stepY;
    }
  }

  /**
   * The last band whose `key` is at most `value`.
   * @param {"first" | "top"} key
   * @param {number} value
   */
  band(key, value) {
    let low = 0;
    let high = this.bands.length - 1;
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if ((this.bands[middle]?.[key] ?? 0) <= value) low = middle;
      else high = middle - 1;
    }
    return /** @type {Band} */ (this.bands[low]);
  }

  /** @param {number} index */
  place(index) {
    const band = this.band("first", index);
    const row = Math.floor((index - band.first) / this.columns);
    const column = (index - band.first) % this.columns;
    return { x: GAP + column * this.stepX, y: band.top + this.heading + row * this.stepY, column };
  }

  /**
   * The tile in a column of the row at a height, or the nearest that there is.
   * @param {number} y
   * @param {number} column
   */
  indexAt(y, column = 0) {
    const band = this.band("top", y);
    const lastRow = Math.ceil(band.count / this.columns) - 1;
    const row = clamp(Math.floor((y - band.top - this.heading) / this.stepY), 0, lastRow);
    return band.first + clamp(row * this.columns + column, 0, band.count - 1);
  }

  /**
   * The tile some rows up or down, in the same column if that has one.
   * @param {number} index
   * @param {number} rows
   */
  rowsFrom(index, rows) {
    const { y, column } = this.place(index);
    const found = this.indexAt(y + rows * this.stepY + 1, column);
    return rows < 0 && found === index ? this.indexAt(y - this.heading - 1, column) : found;
  }
}
