/** Tables, and views that are simply drawn again whenever there is news. */

import { button, emptyState, fill, html } from "./dom.js";
import { number } from "./words.js";

/** @import {Child} from "./dom.js" */
/** @import {View} from "./types.js" */

const FIRST_ROWS = 200;

/**
 * A header that starts with > is of a column of numbers. A long table shows its rest when asked.
 * @template Row
 * @param {string} title
 * @param {string[]} headers
 * @param {Row[]} rows
 * @param {(row: Row) => (Child | Child[])[]} cellsOf
 */
export function table(title, headers, rows, cellsOf) {
  const kind = (/** @type {number} */ at) => ({ class: headers[at]?.startsWith(">") && "number" });
  const rowElement = (/** @type {Row} */ row) =>
    html(
      "tr",
      {},
      cellsOf(row).map((cell, at) => html("td", kind(at), cell)),
    );
  const head = html(
    "tr",
    {},
    headers.map((header, at) => html("th", { scope: "col", ...kind(at) }, header.replace(/^>/, ""))),
  );
  const body = html("tbody", {}, rows.slice(0, FIRST_ROWS).map(rowElement));
  const more = button(`Show all ${number(rows.length)}`, () => {
    fill(body, rows.map(rowElement));
    more.remove();
  });
  const shown = html("table", {}, html("thead", {}, head), body);
  return html(
    "div",
    { class: "table", tabindex: 0, role: "group", "aria-label": title },
    shown,
    rows.length > FIRST_ROWS && more,
  );
}

/**
 * @param {string} title
 * @param {(Child | Child[])[]} content
 */
export function panel(title, ...content) {
  return html("section", { class: "panel" }, html("h2", {}, title), ...content);
}

/**
 * A view whose content one function makes. News makes it again, and its scrolled parts stay where they were.
 * @param {() => Promise<(Child | Child[])[]>} content
 * @returns {View}
 */
export function documentView(content) {
  const element = html("div", { class: "document" }, html("p", { class: "message" }, "Counting…"));
  const draw = async () => {
    const made = await content().catch((error) => [
      emptyState("That did not work", html("p", { role: "alert" }, error.message)),
    ]);
    const scrollers = () => [element, ...element.querySelectorAll(".table, .matrix")];
    const places = scrollers().map((own) => ({ left: own.scrollLeft, top: own.scrollTop }));
    const focusable = () => [...element.querySelectorAll("a, button, input, select, [tabindex]")];
    const focused = focusable().indexOf(document.activeElement ?? element);
    fill(element, ...made);
    for (const [at, own] of scrollers().entries()) own.scrollTo(places[at]);
    /** @type {HTMLElement | undefined} */ (focusable()[focused])?.focus({ preventScroll: true });
  };
  return { element, start: draw, onNews: draw };
}
