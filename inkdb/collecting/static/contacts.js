/** Tells strokes from palms, pinches and a resting hand. It knows nothing of the page or of prompts. */

/** @import {Contact, Point, Pointer, Stroke} from "./types.js" */

export const BROAD = 70; // pixels across a touch, from which it is a flat finger or a part of the hand
const PALM = 160; // from which it is no finger at all
const LEAST_TRAVEL = 0.03; // of the pad's side: a touch that goes less far has not moved
const MARGIN = 0.1; // of the side: ink further outside, before a stroke comes in, is left off
const LONGEST_DOT = 600; // milliseconds
const SETTLED = 150; // milliseconds for which a hand has rested before a finger makes a dot beside it

/** Why a touch left no ink. */
export const REASONS = {
  outside: "Write inside the box.",
  hand: "That looked like a hand, so it left no ink. Write with a fingertip.",
  pinch: "Two fingers left no ink. Write with one.",
  cancelled: "The device broke that stroke off. Write it again.",
  moved: "The screen moved. Write that stroke again.",
  penOnly: "Only the pen writes now. To change that, tick “Let a finger write”.",
};

/** One pointer, from when it lands until it lifts. */
class Track {
  /** @param {Contact} landing */
  constructor({ pointer, frame, time }) {
    this.pointer = pointer;
    this.frame = frame;
    this.landedAt = time;
    /** @type {Point[]} */
    this.points = [];
    /** @type {number[]} */
    this.sizes = [];
    /** @type {Track[]} The other touches that were down at some time while this one was. */
    this.company = [];
    /** @type {string | null} Once it is known to be no writing: what to say of it, which may be nothing. */
    this.refusal = null;
  }

  /** The median, since a finger's size jumps about. */
  get size() {
    return [...this.sizes].sort((one, other) => one - other)[this.sizes.length >> 1] ?? 0;
  }

  get isBroad() {
    return this.size > BROAD;
  }

  get hasMoved() {
    const [x = 0, y = 0] = this.points[0] ?? [];
    return this.points.some((point) => Math.hypot(point[0] - x, point[1] - y) > LEAST_TRAVEL);
  }
}

/**
 * @param {Point} point
 * @param {number} margin
 */
function isWithin([x, y], margin) {
  return Math.min(x, y) >= -margin && Math.max(x, y) <= 1 + margin;
}

/**
 * Why a touch that has lifted is no stroke, or null if it is one. A hand beside a stroke is refused here too.
 * @param {Track} touch
 * @param {number} time
 */
function judgeTouch(touch, time) {
  const others = touch.company.filter((other) => other.refusal === null);
  if (touch.size > PALM || (touch.isBroad && !touch.hasMoved)) return others.length ? "" : REASONS.hand;
  if (touch.isBroad && others.some((other) => !other.isBroad)) return "";
  const fingers = others.filter((other) => touch.isBroad || !other.isBroad);
  if (!touch.hasMoved) {
    const isBeside = (/** @type {Track} */ other) => !other.hasMoved && touch.landedAt - other.landedAt >= SETTLED;
    if (!fingers.every(isBeside)) return "";
    if (time - touch.landedAt > LONGEST_DOT) return REASONS.hand;
  }
  const isPinch = fingers.some((other) => other.hasMoved);
  for (const other of others) other.refusal = "";
  return isPinch ? REASONS.pinch : null;
}

export class Contacts {
  constructor() {
    /** @type {Map<number, Track>} */
    this.tracks = new Map();
  }

  /** What is being written now, as far as can be told yet. */
  get strokes() {
    const mayWrite = (/** @type {Track} */ track) => track.refusal === null && (!track.isBroad || track.hasMoved);
    return [...this.tracks.values()].filter(mayWrite);
  }

  /**
   * Let none of the pointers that are down write.
   * @param {string} reason
   * @param {Pointer} [only]
   */
  refuse(reason, only) {
    for (const track of this.tracks.values()) {
      if (!only || track.pointer === only) track.refusal ??= reason;
    }
  }

  /**
   * @param {Contact} contact
   * @param {boolean} fingerWrites
   * @returns {Stroke | string} When it lifts, its stroke or why it has none. Otherwise "".
   */
  follow(contact, fingerWrites) {
    if (contact.type === "down") this.land(contact, fingerWrites);
    const track = this.tracks.get(contact.id);
    if (!track) return "";
    if (contact.type !== "cancel") this.extend(track, contact); // a cancelled event's own place is false
    if (contact.type === "down" || contact.type === "move") return "";
    this.tracks.delete(contact.id);
    // A cancelled touch is mostly the system's finding that it was a palm.
    if (contact.type === "cancel" && track.pointer === "touch") track.refusal ??= REASONS.cancelled;
    if (track.refusal !== null)
      return track.pointer === "touch" && (track.isBroad || !track.hasMoved) ? "" : track.refusal;
    if (!track.points.some((point) => isWithin(point, 0))) track.refusal = track.hasMoved ? REASONS.outside : "";
    else if (track.pointer === "touch") track.refusal = judgeTouch(track, contact.time);
    const start = track.points.findIndex((point) => isWithin(point, MARGIN));
    return track.refusal ?? { pointer: track.pointer, points: track.points.slice(start) };
  }

  /**
   * @param {Contact} landing
   * @param {boolean} fingerWrites
   */
  land(landing, fingerWrites) {
    this.tracks.delete(landing.id);
    const track = new Track(landing);
    const down = [...this.tracks.values()];
    if (track.pointer !== "touch") this.refuse("");
    else if (down.some((other) => other.pointer !== "touch" && other.refusal === null)) track.refusal = "";
    else if (!fingerWrites) track.refusal = REASONS.penOnly;
    else {
      track.company = down;
      for (const other of down) other.company.push(track);
    }
    this.tracks.set(landing.id, track);
  }

  /**
   * @param {Track} track
   * @param {Contact} contact
   */
  extend(track, { type, frame, size, points }) {
    if (frame !== track.frame) track.refusal ??= REASONS.moved;
    const last = track.points.at(-1);
    const repeatsLast = (/** @type {Point} */ point) => point[0] === last?.[0] && point[1] === last[1];
    track.points.push(...(type === "up" ? points.filter((point) => !repeatsLast(point)) : points));
    if (type !== "up") track.sizes.push(track.pointer === "touch" ? size : 0);
  }
}
