/** Draws samples. */

import { button, html, svg } from "./dom.js";

/** @import {Drawing} from "./types.js" */

const VIEW_BOX = "0 0 1000 1000";
const MILLISECONDS_PER_UNIT = 0.6;
const PEN_LIFT = 120; // milliseconds
const LONGEST_REPLAY = 6000;
const MOST_NUMBERED = 30; // strokes
const COLOURS = 5;

/**
 * A stroke of one point is a dot.
 * @param {number[]} stroke
 */
function pathOf(stroke) {
  return `M${stroke[0]} ${stroke[1]}L${stroke.join(" ")}`;
}

/**
 * A sample that fills its square.
 * @param {Drawing} drawing
 */
export function picture(drawing) {
  if (!drawing.strokes)
    return html("img", { class: "glyph", src: drawing.png ?? drawing.form, alt: "", draggable: "false" });
  const path = svg("path", { d: drawing.strokes.map(pathOf).join("") });
  return svg("svg", { class: "ink", viewBox: VIEW_BOX, "aria-hidden": "true" }, path);
}

/** @param {Drawing[]} drawings */
export function strip(drawings) {
  return html(
    "div",
    { class: "strip" },
    drawings.map((drawing) => html("div", { class: "paper" }, picture(drawing))),
  );
}

/**
 * Draw the strokes again, one after another.
 * @param {SVGPathElement[]} paths
 */
function replay(paths) {
  const lengths = paths.map((path) => path.getTotalLength() + 1);
  const total = lengths.reduce((sum, length) => sum + length * MILLISECONDS_PER_UNIT + PEN_LIFT, 0);
  const haste = Math.min(1, LONGEST_REPLAY / total);
  let delay = 0;
  for (const [at, path] of paths.entries()) {
    const length = lengths[at] ?? 0;
    const duration = length * MILLISECONDS_PER_UNIT * haste;
    const dashes = `${length} ${length + 1}`;
    const frames = { strokeDasharray: [dashes, dashes], strokeDashoffset: [length + 0.5, 0] };
    for (const running of path.getAnimations()) running.cancel();
    path.animate(frames, { duration, delay, fill: "backwards" });
    delay += duration + PEN_LIFT * haste;
  }
}

/** @param {number[][]} strokes */
function numberedInk(strokes) {
  const colour = (/** @type {number} */ at) => `stroke-${at % COLOURS}`;
  const paths = strokes.map((stroke, at) => svg("path", { d: pathOf(stroke), class: colour(at) }));
  const starts = strokes
    .slice(0, MOST_NUMBERED)
    .map(([x, y], at) =>
      svg(
        "g",
        { class: `start ${colour(at)}`, transform: `translate(${x} ${y})` },
        svg("circle", { r: 30 }),
        svg("text", {}, String(at + 1)),
      ),
    );
  const described = `The pen trace, of ${strokes.length} strokes`;
  const shown = svg("svg", { class: "ink", viewBox: VIEW_BOX, role: "img", "aria-label": described }, paths, starts);
  return [shown, button("Replay", () => replay(paths), { class: "replay" })];
}

/**
 * A glyph's crop, or ink with its strokes in order. The 50×50 form is in the corner.
 * @param {Drawing} drawing
 */
export function largePicture(drawing) {
  const shown = drawing.strokes
    ? numberedInk(drawing.strokes)
    : html("img", { class: "crop", src: drawing.crop, alt: "The sample" });
  const form = html("img", { class: "glyph", src: drawing.form, alt: "Its 50 by 50 form", title: "The 50×50 form" });
  return html("div", { class: "large paper" }, shown, html("div", { class: "form paper" }, form));
}
