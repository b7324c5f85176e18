/** A scan with its boxes, which can be zoomed, and on which boxes are drawn and dragged. Places are the scan's pixels. */

import { clamp, fill, html, svg } from "./dom.js";
import { spelt } from "./words.js";

/** @import {Box, BoxedSample} from "./types.js" */
/** @typedef {{width: number, height: number, turns: number, first: number, source: string, number: number, boxes: BoxedSample[]}} PageFacts */
/**
 * @typedef {object} Listeners
 * @property {(id: number | null, adding: boolean, at: DOMPoint) => void} clicked
 * @property {(id: number | null, box: Box) => void} dragged With no id, a new box has been drawn.
 */

const LEAST_DRAG = 5; // pixels of the screen
const HANDLE = 7;
const LABEL = 15;
const MOST_ZOOM = 16;

export class Scan {
  /**
   * @param {PageFacts} page
   * @param {Listeners} listeners
   * @param {boolean} canEdit
   */
  constructor(page, listeners, canEdit) {
    this.page = page;
    this.listeners = listeners;
    this.canEdit = canEdit;
    this.zoom = 1;
    /** @type {Set<number>} */
    this.selected = new Set();
    /** @type {Box | null} A box that is not stored yet. */
    this.draft = null;
    /** @type {[number, number] | null} A point on the line at which the selected box would be split. */
    this.knife = null;
    const { width, height, turns } = page;
    this.upright = turns % 2 ? { width: height, height: width } : { width, height };
    const origin = ["0 0", `${height} 0`, `${width} ${height}`, `0 ${width}`][turns];
    const picture = svg("image", {
      href: `api/page/scan?sample=${page.first}`,
      width,
      height,
      preserveAspectRatio: "none",
    });
    this.marks = svg("g");
    this.turned = svg("g", { transform: `translate(${origin}) rotate(${90 * turns})` }, picture, this.marks);
    const frame = {
      viewBox: `0 0 ${this.upright.width} ${this.upright.height}`,
      role: "listbox",
      "aria-multiselectable": "true",
    };
    this.drawing = svg(
      "svg",
      { ...frame, "aria-label": "The page's boxes", pointerdown: (event) => this.onPress(event) },
      this.turned,
    );
    this.element = html("div", { class: "scan", tabindex: 0, role: "group", "aria-label": "The scan" }, this.drawing);
    this.element.addEventListener("wheel", (event) => this.onWheel(event), { passive: false });
    this.observer = new ResizeObserver(() => this.zoomBy(1));
    this.observer.observe(this.element);
  }

  /** Screen pixels for each of the scan's. At a zoom of 1 the page is as wide as its window. */
  get scale() {
    return (this.zoom * (this.element.clientWidth || 1000)) / this.upright.width;
  }

  /**
   * @param {number} factor
   * @param {number} x The point of the window that stays where it is.
   * @param {number} y
   */
  zoomBy(factor, x = this.element.clientWidth / 2, y = this.element.clientHeight / 2) {
    const { element } = this;
    const whole = (element.clientHeight / this.upright.height) * (this.upright.width / element.clientWidth);
    const zoom = clamp(this.zoom * factor, Math.min(whole, 1) || 1, MOST_ZOOM);
    const left = ((element.scrollLeft + x) * zoom) / this.zoom - x;
    const top = ((element.scrollTop + y) * zoom) / this.zoom - y;
    this.zoom = zoom;
    this.drawing.style.width = `${this.upright.width * this.scale}px`;
    element.scrollTo(left, top);
    this.draw();
  }

  /** @param {WheelEvent} event */
  onWheel(event) {
    if (!event.ctrlKey) return;
    event.preventDefault();
    const frame = this.element.getBoundingClientRect();
    this.zoomBy(Math.exp(-clamp(event.deltaY, -40, 40) / 150), event.clientX - frame.left, event.clientY - frame.top);
  }

  /**
   * A step on the upright page, as a step on the scan.
   * @param {number} right
   * @param {number} down
   * @returns {[number, number]}
   */
  step(right, down) {
    const point = new DOMMatrix().rotate(-90 * this.page.turns).transformPoint({ x: right, y: down });
    return [Math.round(point.x), Math.round(point.y)];
  }

  /** @param {BoxedSample} sample */
  boxElement(sample) {
    const [x, y, width, height] = sample.box;
    const isSelected = this.selected.has(sample.id);
    const [tall, wide] = this.page.turns % 2 ? [width, height] : [height, width];
    const label = svg(
      "text",
      {
        transform: `translate(${x + width / 2} ${y + height / 2}) rotate(${-90 * this.page.turns})`,
        y: -tall / 2 - 5 / this.scale,
        "font-size": clamp(wide * this.scale, LABEL * 0.8, LABEL * 1.2) / this.scale,
      },
      spelt(sample.label, "?"),
    );
    const told = `Sample ${sample.id}, ${spelt(sample.label, "no label")}, ${sample.status}`;
    const attributes = {
      class: `box ${sample.status}`,
      "data-sample": sample.id,
      role: "option",
      "aria-label": told,
      "aria-selected": String(isSelected),
    };
    const hasHandles = isSelected && this.selected.size === 1 && this.canEdit && !this.draft && !this.knife;
    return [
      svg("g", attributes, svg("rect", { x, y, width, height }), hasHandles && this.handles(sample.box)),
      svg("g", { class: `caption ${sample.status}`, "aria-hidden": "true" }, label),
    ];
  }

  /** @param {Box} box */
  handles([x, y, width, height]) {
    const radius = HANDLE / this.scale;
    return [0, 1, 2, 3].map((corner) => {
      const place = { cx: x + (corner % 2) * width, cy: y + Math.floor(corner / 2) * height };
      return svg("circle", { ...place, r: radius, "data-corner": corner });
    });
  }

  draw() {
    const [x, y, width, height] = this.draft ?? [];
    fill(
      this.marks,
      this.page.boxes.flatMap((sample) => this.boxElement(sample)),
      this.draft && svg("rect", { class: "draft", x, y, width, height }),
      this.knifeElement(),
    );
  }

  knifeElement() {
    const sample = this.page.boxes.find(({ id }) => this.selected.has(id));
    if (!this.knife || !sample) return null;
    const [x, y, width, height] = sample.box;
    const [atX, atY] = this.knife;
    const ends =
      this.page.turns % 2 ? { x1: x, x2: x + width, y1: atY, y2: atY } : { x1: atX, x2: atX, y1: y, y2: y + height };
    return svg("line", { class: "draft", ...ends });
  }

  /** Bring the draft, or else the selected box, into sight. */
  reveal() {
    const shown = this.marks.querySelector('.draft, [aria-selected="true"]');
    shown?.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  /** @param {PointerEvent} event */
  pointOf(event) {
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.turned.getScreenCTM()?.inverse());
    return new DOMPoint(clamp(point.x, 0, this.page.width), clamp(point.y, 0, this.page.height));
  }

  /**
   * On paper a drag draws a box. On the selected box it moves that, and on a corner it resizes.
   * @param {PointerEvent} pressed
   */
  onPress(pressed) {
    if (pressed.button || !pressed.isPrimary) return;
    const target = /** @type {Element} */ (pressed.target);
    const sample = this.page.boxes.find(
      ({ id }) => id === Number(target.closest("[data-sample]")?.getAttribute("data-sample")),
    );
    const moved = sample && this.selected.has(sample.id) && this.selected.size === 1 ? sample : null;
    const from = this.pointOf(pressed);
    const boxTo = this.dragOf(from, moved?.box ?? null, target.getAttribute("data-corner"));
    const dragging = new AbortController();
    let hasMoved = false;
    const onMove = (/** @type {PointerEvent} */ event) => {
      hasMoved ||= Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) > LEAST_DRAG;
      if (!hasMoved || !this.canEdit || this.knife) return;
      this.drawing.setPointerCapture(event.pointerId);
      this.draft = boxTo(this.pointOf(event));
      this.draw();
    };
    const onRelease = () => {
      dragging.abort();
      if (!hasMoved)
        this.listeners.clicked(sample?.id ?? null, pressed.shiftKey || pressed.ctrlKey || pressed.metaKey, from);
      else if (this.draft) this.listeners.dragged(moved?.id ?? null, this.draft);
    };
    const onCancel = () => {
      dragging.abort();
      this.draft = null;
      this.draw();
    };
    addEventListener("pointermove", onMove, { signal: dragging.signal });
    addEventListener("pointerup", onRelease, { signal: dragging.signal });
    addEventListener("pointercancel", onCancel, { signal: dragging.signal });
  }

  /**
   * What box a drag to a point would give.
   * @param {DOMPoint} from
   * @param {Box | null} box
   * @param {string | null} corner
   * @returns {(to: DOMPoint) => Box}
   */
  dragOf(from, box, corner) {
    if (box && corner === null) return (to) => [box[0] + to.x - from.x, box[1] + to.y - from.y, box[2], box[3]];
    const opposite = 3 - Number(corner);
    const x = box ? box[0] + (opposite % 2) * box[2] : from.x;
    const y = box ? box[1] + Math.floor(opposite / 2) * box[3] : from.y;
    return (to) => [Math.min(x, to.x), Math.min(y, to.y), Math.abs(to.x - x), Math.abs(to.y - y)];
  }
}
