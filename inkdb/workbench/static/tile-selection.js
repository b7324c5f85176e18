/** Which places of a list are selected, and the version of each sample as it was seen then. */

/** @import {Tile} from "./types.js" */

export class TileSelection {
  /**
   * @param {number} count
   * @param {(index: number) => Tile | null | undefined} tileAt Gives those that have been loaded.
   */
  constructor(count, tileAt) {
    this.mask = new Uint8Array(count);
    this.tileAt = tileAt;
    this.size = 0;
    /** @type {Map<number, Tile>} */
    this.seen = new Map();
  }

  /** @param {number} index */
  has(index) {
    return this.mask[index] === 1;
  }

  /** @param {number} index */
  add(index) {
    if (this.has(index)) return;
    const tile = this.tileAt(index);
    if (tile === null) return; // it has been erased
    this.mask[index] = 1;
    this.size++;
    if (tile) this.seen.set(index, tile);
  }

  /** @param {number} index */
  toggle(index) {
    if (!this.has(index)) {
      this.add(index);
      return;
    }
    this.mask[index] = 0;
    this.size--;
    this.seen.delete(index);
  }

  /**
   * @param {number} one
   * @param {number} other
   */
  addRange(one, other) {
    for (let index = Math.min(one, other); index <= Math.max(one, other); index++) this.add(index);
  }

  clear() {
    this.mask.fill(0);
    this.size = 0;
    this.seen.clear();
  }

  /** The selected places, as starts and ends. */
  ranges() {
    const found = [];
    let start = this.mask.indexOf(1);
    while (start >= 0) {
      const gap = this.mask.indexOf(0, start);
      const end = gap < 0 ? this.mask.length : gap;
      found.push([start, end]);
      start = this.mask.indexOf(1, end);
    }
    return found;
  }
}
