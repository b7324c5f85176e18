/** One page of a draft: its picture, the boxes that it was cut into, and a grid whose corners can be dragged. */

import { clamp, fill, html, svg } from "./dom.js";
import { spelt } from "./words.js";

/** @import {Box} from "./types.js" */
/** @typedef {{box: Box, label: string | null, held: string | null}} DraftBox */
/** @typedef {[number, number]} Point */

const CORNERS = ["Top left", "Top right", "Bottom right", "Bottom left"];
const BEYOND = 0.05; // of the picture: how far outside it a corner can be put
const HANDLE = 0.014; // of the picture's longer side
const STEP = 0.002; // of the picture, for one press of an arrow; ten times that with Shift
/** @type {Record<string, Point>} */
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/**
 * Gives the function that takes a point of the unit square to the four-sided figure, in perspective.
 * @param {number[]} corners The x and y of each, clockwise from the top left.
 * @returns {(across: number, down: number) => Point}
 */
function perspective([x0 = 0, y0 = 0, x1 = 0, y1 = 0, x2 = 0, y2 = 0, x3 = 0, y3 = 0]) {
  const skewX = x0 - x1 + x2 - x3;
  const skewY = y0 - y1 + y2 - y3;
  const area = (x1 - x2) * (y3 - y2) - (x3 - x2) * (y1 - y2) || 1e-9;
  const depthAcross = (skewX * (y3 - y2) - (x3 - x2) * skewY) / area;
  const depthDown = ((x1 - x2) * skewY - skewX * (y1 - y2)) / area;
  return (across, down) => {
    const depth = depthAcross * across + depthDown * down + 1;
    const x = (x1 * (1 + depthAcross) - x0) * across + (x3 * (1 + depthDown) - x0) * down + x0;
    const y = (y1 * (1 + depthAcross) - y0) * across + (y3 * (1 + depthDown) - y0) * down + y0;
    return [x / depth, y / depth];
  };
}

export class DraftScan {
  /**
   * @param {string} address
   * @param {{width: number, height: number}} size
   * @param {(corners: number[]) => void} onMoved
   */
  constructor(address, { width, height }, onMoved) {
    this.width = width;
    this.height = height;
    this.onMoved = onMoved;
    /** @type {number[] | null} */
    this.corners = null;
    this.boxes = svg("g");
    this.lines = svg("path", { class: "cells" });
    this.handles = CORNERS.map((name, corner) => this.handle(name, corner));
    this.grid = svg("g", {}, this.lines, this.handles);
    const viewBox = [-BEYOND * width, -BEYOND * height, (1 + 2 * BEYOND) * width, (1 + 2 * BEYOND) * height];
    const picture = svg("image", { href: address, width, height, preserveAspectRatio: "none" });
    const frame = { viewBox: viewBox.join(" "), role: "group", "aria-label": "The scan" };
    this.drawing = svg("svg", frame, picture, this.boxes, this.grid);
    this.element = html("div", { class: "scan whole" }, this.drawing);
  }

  /**
   * @param {string} name
   * @param {number} corner
   */
  handle(name, corner) {
    /** @type {SVGCircleElement} */
    const made = svg("circle", {
      class: "corner",
      r: HANDLE * Math.max(this.width, this.height),
      tabindex: 0,
      role: "button",
      "aria-label": `${name} corner. The arrows move it`,
      pointerdown: (event) => made.setPointerCapture(event.pointerId),
      pointermove: (event) => made.hasPointerCapture(event.pointerId) && this.dragTo(corner, event),
      keydown: (event) => this.nudge(corner, event),
    });
    return made;
  }

  /**
   * @param {number} corner
   * @param {PointerEvent} event
   */
  dragTo(corner, event) {
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.drawing.getScreenCTM()?.inverse());
    this.move(corner, point.x / this.width, point.y / this.height);
  }

  /**
   * @param {number} corner
   * @param {KeyboardEvent} event
   */
  nudge(corner, event) {
    const direction = DIRECTIONS[event.key];
    if (!direction || !this.corners) return;
    event.preventDefault();
    const step = event.shiftKey ? 10 * STEP : STEP;
    const [x = 0, y = 0] = this.corners.slice(2 * corner);
    this.move(corner, x + step * direction[0], y + step * direction[1]);
  }

  /**
   * @param {number} corner
   * @param {number} x
   * @param {number} y
   */
  move(corner, x, y) {
    const place = [x, y].map((share) => Number(clamp(share, -BEYOND, 1 + BEYOND).toFixed(4)));
    if (this.corners) this.onMoved(this.corners.toSpliced(2 * corner, 2, ...place));
  }

  /**
   * @param {number[] | null} corners
   * @param {number} rows
   * @param {number} columns
   */
  showGrid(corners, rows, columns) {
    this.corners = corners;
    this.grid.style.display = corners ? "" : "none";
    if (!corners) return;
    const at = perspective(corners.map((share, index) => share * (index % 2 ? this.height : this.width)));
    const path = [];
    for (let row = 0; row <= rows; row++) path.push(`M${at(0, row / rows)}L${at(1, row / rows)}`);
    for (let column = 0; column <= columns; column++)
      path.push(`M${at(column / columns, 0)}L${at(column / columns, 1)}`);
    this.lines.setAttribute("d", path.join(""));
    for (const [corner, handle] of this.handles.entries()) {
      const [x = 0, y = 0] = corners.slice(2 * corner);
      handle.setAttribute("cx", String(x * this.width));
      handle.setAttribute("cy", String(y * this.height));
    }
  }

  /** @param {DraftBox[]} boxes */
  showBoxes(boxes) {
    const sides = boxes.map(({ box }) => Math.max(box[2], box[3])).sort((a, b) => a - b);
    const size = 0.5 * (sides[sides.length >> 1] ?? 0);
    const elements = boxes.flatMap(({ box: [x, y, width, height], label, held }) => {
      const status = held ? "held" : "ok";
      const outline = svg("rect", { x, y, width, height }, held && svg("title", {}, held));
      const text = svg("text", { x: x + width / 2, y: y - size / 4, "font-size": size }, spelt(label, "?"));
      return [svg("g", { class: `box ${status}` }, outline), svg("g", { class: `caption ${status}` }, text)];
    });
    fill(this.boxes, elements);
  }
}
