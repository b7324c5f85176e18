/** Builds elements. Text is only ever added as text, so no label or name can become markup. */

/** @typedef {Node | string | null | undefined | false} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => unknown)>} Attributes */

/**
 * @template {Element} E
 * @param {E} made
 * @param {Attributes} attributes A function under a name such as `click` listens for that event.
 * @param {(Child | Child[])[]} children
 */
function filled(made, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") made.addEventListener(name, value);
    else if (value === true) made.setAttribute(name, "");
    else if (value !== false && value != null) made.setAttribute(name, String(value));
  }
  fill(made, ...children);
  return made;
}

/**
 * Replace all that an element holds.
 * @param {Element} parent
 * @param {(Child | Child[])[]} children
 */
export function fill(parent, ...children) {
  parent.replaceChildren(.../** @type {(Node | string)[]} */ (children.flat().filter(Boolean)));
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {(Child | Child[])[]} children
 */
export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {(Child | Child[])[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * @param {Child | Child[]} content
 * @param {() => unknown} run
 * @param {Attributes} attributes
 */
export function button(content, run, attributes = {}) {
  // A click leaves the focus where it was. Otherwise the next Enter would press this button again.
  const keepFocus = (/** @type {Event} */ event) => event.preventDefault();
  return html("button", { type: "button", click: () => run(), mousedown: keepFocus, ...attributes }, content);
}

/**
 * A labelled drop-down list.
 * @param {string} label
 * @param {[string, string][]} options Each value with its text.
 * @param {(value: string) => unknown} choose
 */
export function dropDown(label, options, choose) {
  /** @type {HTMLSelectElement} */
  const list = html(
    "select",
    { change: () => choose(list.value) },
    options.map(([value, text]) => html("option", { value }, text)),
  );
  return { list, element: html("label", { class: "field" }, html("span", {}, label), list) };
}

/**
 * A heading with advice, for a view that has nothing to show.
 * @param {string} title
 * @param {(Child | Child[])[]} advice
 */
export function emptyState(title, ...advice) {
  return html("div", { class: "empty" }, html("h2", {}, title), ...advice);
}

/**
 * @param {number} value
 * @param {number} least
 * @param {number} most
 */
export function clamp(value, least, most) {
  return Math.max(least, Math.min(value, most));
}
