/** The list of choices under a text field, with one of them marked. */

import { clamp, fill, html } from "./dom.js";

/** @import {Child} from "./dom.js" */

let lists = 0;

export class Choices {
  /**
   * @param {HTMLInputElement} input
   * @param {string} label
   * @param {(at: number) => void} choose Called when one is clicked.
   */
  constructor(input, label, choose) {
    this.input = input;
    this.choose = choose;
    this.element = html("ul", {
      id: `choices-${++lists}`,
      class: "choices",
      role: "listbox",
      "aria-label": label,
      hidden: true,
    });
    /** @type {number | null} */
    this.marked = null;
    input.setAttribute("aria-controls", this.element.id);
    input.setAttribute("aria-autocomplete", "list");
  }

  /**
   * @param {Child[][]} contents
   * @param {number | null} marked
   */
  show(contents, marked) {
    const keepFocus = (/** @type {Event} */ event) => event.preventDefault();
    const options = contents.map((content, at) =>
      html(
        "li",
        { id: `${this.element.id}-${at}`, role: "option", mousedown: keepFocus, click: () => this.choose(at) },
        content,
      ),
    );
    fill(this.element, options);
    this.element.hidden = !options.length;
    this.mark(marked);
  }

  /** @param {number} step */
  move(step) {
    const count = this.element.children.length;
    if (count) this.mark(clamp((this.marked ?? -1) + step, 0, count - 1));
  }

  /** @param {number | null} at */
  mark(at) {
    this.marked = at;
    this.input.removeAttribute("aria-activedescendant");
    for (const [place, option] of [...this.element.children].entries()) {
      option.setAttribute("aria-selected", String(place === at));
      if (place !== at) continue;
      this.input.setAttribute("aria-activedescendant", option.id);
      option.scrollIntoView({ block: "nearest" });
    }
  }
}

/** @type {Record<string, number>} */
export const STEPS = { ArrowDown: 1, ArrowUp: -1 };

/**
 * Whether the key belongs to an input method, which uses Enter and the arrows itself.
 * @param {KeyboardEvent} event
 */
export function isComposing(event) {
  const SAFARI_COMPOSING = 229;
  return event.isComposing || event.keyCode === SAFARI_COMPOSING;
}
