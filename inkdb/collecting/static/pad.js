/** The writing box: it draws the machine's strokes, and turns the browser's pointer events into the machine's inputs. */

/** @import {Machine} from "./machine.js" */
/** @import {Contact, Input, Point, Pointer} from "./types.js" */

const LARGEST = 640; // pixels
const BASELINE = 0.7; // of the side
const LINE_WIDTH = 1 / 120;
const INK = "#14213d";
const RULE = "#d5d9e0";
/** @type {[string, Contact["type"]][]} */
const EVENTS = [
  ["pointermove", "move"],
  ["pointerup", "up"],
  ["pointercancel", "cancel"],
];

/**
 * @param {PointerEvent} event
 * @returns {Pointer}
 */
export function pointerOf({ pointerType }) {
  return pointerType === "pen" || pointerType === "touch" ? pointerType : "mouse";
}

/** @param {Event} event */
export function timeOf(event) {
  return performance.timeOrigin + event.timeStamp;
}

export class Pad {
  /**
   * @param {HTMLCanvasElement} canvas
   * @param {Machine} machine
   * @param {(input: Input) => void} handle
   */
  constructor(canvas, machine, handle) {
    this.canvas = canvas;
    this.room = /** @type {HTMLElement} */ (canvas.parentElement);
    this.machine = machine;
    this.handle = handle;
    this.isDrawPending = false;
    this.listen();
  }

  /** A stroke may begin beside the box, so all round it is listened to. */
  listen() {
    const around = /** @type {HTMLElement} */ (this.canvas.closest("main"));
    around.addEventListener("pointerdown", (event) => {
      if (event.button || /** @type {Element} */ (event.target).closest("button, label")) return;
      event.preventDefault();
      this.handle(this.contactOf(event, "down"));
    });
    for (const [name, type] of EVENTS)
      addEventListener(name, (event) => this.follow(/** @type {PointerEvent} */ (event), type));
    this.room.addEventListener("touchmove", (event) => event.preventDefault(), { passive: false });
    around.addEventListener("contextmenu", (event) => event.preventDefault());
    new ResizeObserver(() => this.layOut()).observe(this.room);
  }

  /**
   * @param {PointerEvent} event
   * @param {Contact["type"]} type
   */
  follow(event, type) {
    const isNewPen = event.pointerType === "pen" && !this.machine.progress?.hasPen;
    if (this.machine.contacts.tracks.has(event.pointerId)) this.handle(this.contactOf(event, type));
    else if (isNewPen && this.machine.screen === "writing") this.handle({ type: "hover", time: Date.now() });
  }

  /**
   * @param {PointerEvent} event
   * @param {Contact["type"]} type
   * @returns {Contact}
   */
  contactOf(event, type) {
    const { left, top, width } = this.canvas.getBoundingClientRect();
    const side = width || 1;
    const coalesced = type === "move" ? (event.getCoalescedEvents?.() ?? []) : [];
    /** @type {Point[]} */
    const points = (coalesced.length ? coalesced : [event]).map((own) => [
      (own.clientX - left) / side,
      (own.clientY - top) / side,
      timeOf(own),
      own.pressure ?? 0,
      own.tiltX ?? 0,
      own.tiltY ?? 0,
    ]);
    const size = Math.max(event.width, event.height);
    const frame = String([left, top, side, innerWidth]);
    return { type, id: event.pointerId, pointer: pointerOf(event), size, side, frame, points, time: Date.now() };
  }

  layOut() {
    const room = this.room.getBoundingClientRect();
    const side = Math.floor(Math.min(room.width, room.height, LARGEST));
    if (!side || this.canvas.style.width === `${side}px`) return;
    Object.assign(this.canvas.style, { width: `${side}px`, height: `${side}px` });
    this.canvas.width = Math.round(side * devicePixelRatio);
    this.canvas.height = this.canvas.width;
    this.handle({ type: "resize", time: Date.now() });
  }

  /** At most once a frame. */
  draw() {
    if (this.isDrawPending) return;
    this.isDrawPending = true;
    requestAnimationFrame(() => {
      this.isDrawPending = false;
      this.paint();
    });
  }

  paint() {
    const pen = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext("2d"));
    const side = this.canvas.width;
    pen.clearRect(0, 0, side, side);
    pen.fillStyle = RULE;
    pen.fillRect(0, BASELINE * side, side, devicePixelRatio);
    Object.assign(pen, { strokeStyle: INK, lineWidth: LINE_WIDTH * side, lineCap: "round", lineJoin: "round" });
    for (const { points } of [...(this.machine.progress?.strokes ?? []), ...this.machine.contacts.strokes]) {
      const [x = 0, y = 0] = points[0] ?? [];
      pen.beginPath();
      pen.moveTo(x * side - 0.01, y * side); // so that a single point is a dot
      for (const point of points) pen.lineTo(point[0] * side, point[1] * side);
      pen.stroke();
    }
  }
}
