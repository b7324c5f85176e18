/** Spells numbers, labels and names. */

import { html } from "./dom.js";

const UNSEEN = /[\p{Cc}\u202a-\u202e\u2066-\u2069]|^\s+$/gu;

/** @param {number} count */
export function number(count) {
  return count.toLocaleString("en");
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
  const ending = noun.endsWith("s") || noun.endsWith("x") ? "es" : "s";
  return `${number(count)} ${noun}${count === 1 ? "" : ending}`;
}

/**
 * @param {number | null} share
 * @param {number} digits
 */
export function percent(share, digits = 1) {
  return share === null ? "–" : `${(100 * share).toFixed(digits)}%`;
}

/**
 * A label or a name, with what cannot be seen given as code points.
 * @param {string | null} text
 * @param {string} missing
 */
export function spelt(text, missing = "(none)") {
  const codePoint = (/** @type {string} */ letter) =>
    `U+${letter.codePointAt(0)?.toString(16).toUpperCase().padStart(4, "0")}`;
  return text === null ? missing : text.replace(UNSEEN, (found) => [...found].map(codePoint).join(" "));
}

/**
 * The same as an element that keeps its own direction of writing.
 * @param {string | null} text
 * @param {string} missing
 */
export function named(text, missing = "(none)") {
  return html("bdi", { class: text === null && "faint" }, spelt(text, missing));
}

/** @param {string} path */
export function fileName(path) {
  return path.split(/[/\\]/).at(-1) ?? path;
}

/** @param {string} time */
export function when(time) {
  return new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}
