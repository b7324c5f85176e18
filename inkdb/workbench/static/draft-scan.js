/**
 * One page of a draft: its picture, the boxes that it was cut into, and a grid whose corners can be dragged.
 * Boxes and corners are always those of the scan as it is in its file, as the importer has them. Only the drawing turns.
 */

import { clamp, fill, html, svg } from "./dom.js";
import { spelt } from "./words.js";

/** @import {Box} from "./types.js" */
/** @typedef {{box: Box, label: string | null, held: string | null}} DraftBox */
/** @typedef {[number, number]} Point */

const CORNERS = ["Top left", "Top right", "Bottom right", "Bottom left"];
const QUARTER = 90; // degrees
const QUARTERS = 4; // in a whole turn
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

/**
 * Gives a direction after some quarter turns clockwise.
 * @param {Point} direction
 * @param {number} turns From 0 up.
 * @returns {Point}
 */
function turned([x, y], turns) {
  return turns ? turned([-y, x], turns - 1) : [x, y];
}

/**
 * Says which corner is at the top left once the scan is turned. The importer begins the layout at that one.
 * @param {number[]} corners The x and y of each, in shares of the scan.
 * @param {number} turns Quarter turns clockwise.
 */
function topLeftOf(corners, turns) {
  const sums = CORNERS.map((_, corner) => {
    const [x = 0, y = 0] = corners.slice(2 * corner);
    const [across, down] = turned([x, y], turns);
    return across + down;
  });
  return sums.indexOf(Math.min(...sums));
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
    this.turns = 0; // quarters, clockwise
    this.boxes = svg("g");
    this.lines = svg("path", { class: "cells" });
    this.handles = CORNERS.map((_, corner) => this.handle(corner));
    this.grid = svg("g", {}, this.lines, this.handles);
    const picture = svg("image", { href: address, width, height, preserveAspectRatio: "none" });
    /** @type {SVGGElement} */
    this.sheet = svg("g", {}, picture, this.boxes, this.grid);
    this.drawing = svg("svg", { role: "group", "aria-label": "The scan" }, this.sheet);
    this.element = html("div", { class: "scan whole" }, this.drawing);
    this.turn(0);
  }

  /**
   * Turns the drawing about its middle. Call it before `showGrid` and `showBoxes`.
   * @param {number} degrees Clockwise: 0, 90, 180 or 270.
   */
  turn(degrees) {
    this.turns = degrees / QUARTER;
    const sides = this.turns % 2 ? [this.height, this.width] : [this.width, this.height];
    const [across = 0, down = 0] = sides.map((side) => (1 + 2 * BEYOND) * side);
    const viewBox = [(this.width - across) / 2, (this.height - down) / 2, across, down];
    this.drawing.setAttribute("viewBox", viewBox.join(" "));
    this.sheet.setAttribute("transform", `rotate(${degrees} ${this.width / 2} ${this.height / 2})`);
  }

  /** @param {number} corner */
  handle(corner) {
    /** @type {SVGCircleElement} */
    const made = svg("circle", {
      class: "corner",
      r: HANDLE * Math.max(this.width, this.height),
      tabindex: 0,
      role: "button",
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
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.sheet.getScreenCTM()?.inverse());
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
    const [across, down] = turned(direction, QUARTERS - this.turns); // from the screen back to the scan
    this.move(corner, x + step * across, y + step * down);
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
   * @param {number} rows Of the layout, which lie across the turned scan.
   * @param {number} columns
   */
  showGrid(corners, rows, columns) {
    this.corners = corners;
    this.grid.style.display = corners ? "" : "none";
    if (!corners) return;
    const first = topLeftOf(corners, this.turns);
    const inOrder = [...corners.slice(2 * first), ...corners.slice(0, 2 * first)];
    const at = perspective(inOrder.map((share, index) => share * (index % 2 ? this.height : this.width)));
    const path = [];
    for (let row = 0; row <= rows; row++) path.push(`M${at(0, row / rows)}L${at(1, row / rows)}`);
    for (let column = 0; column <= columns; column++)
      path.push(`M${at(column / columns, 0)}L${at(column / columns, 1)}`);
    this.lines.setAttribute("d", path.join(""));
    for (const [corner, handle] of this.handles.entries()) {
      const [x = 0, y = 0] = corners.slice(2 * corner);
      const name = CORNERS.at(corner - first);
      handle.setAttribute("aria-label", `${name} corner. The arrows move it`);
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
      const middle = { x: x + width / 2, y: y + height / 2 };
      const shownHeight = this.turns % 2 ? width : height;
      const upright = `rotate(${-QUARTER * this.turns} ${middle.x} ${middle.y})`;
      const above = { x: middle.x, y: middle.y - shownHeight / 2 - size / 4, transform: upright };
      const text = svg("text", { ...above, "font-size": size }, spelt(label, "?"));
      return [svg("g", { class: `box ${status}` }, outline), svg("g", { class: `caption ${status}` }, text)];
    });
    fill(this.boxes, elements);
  }
}
