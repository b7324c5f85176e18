/** The counts beside the grid. A click on one puts its term into the query, or takes it out. */

import { button, fill, html } from "./dom.js";
import { hasTerm, term, toggled } from "./query.js";
import { named, number } from "./words.js";

/** @typedef {[string | null, number][]} Counts */

const TITLES = { status: "Status", class: "Class", writer: "Writer", session: "Session", tag: "Tag" };
const MOST_SHOWN = 100;
const WORTH_A_SEARCH = 12; // values

export class Filters {
  /** @param {(query: string) => void} choose */
  constructor(choose) {
    this.choose = choose;
    this.query = "";
    /** @type {Record<string, Counts>} */
    this.facets = {};
    this.parts = Object.entries(TITLES).map(([field, title]) => {
      const search = html("input", {
        type: "text",
        placeholder: "Find",
        "aria-label": `Find a ${field}`,
        input: () => this.draw(),
      });
      const list = html("div", { class: "values" });
      const section = html(
        "section",
        { hidden: true },
        html("div", { class: "filter-top" }, html("h2", {}, title), search),
        list,
      );
      return { field, search, list, section };
    });
    this.element = html(
      "aside",
      { class: "filters", "aria-label": "Filters" },
      this.parts.map(({ section }) => section),
    );
  }

  /**
   * @param {string} query
   * @param {Record<string, Counts>} facets
   */
  show(query, facets) {
    this.query = query;
    this.facets = facets;
    this.draw();
  }

  draw() {
    for (const { field, search, list, section } of this.parts) {
      const counts = this.facets[field] ?? [];
      search.hidden = counts.length <= WORTH_A_SEARCH;
      const typed = search.hidden ? "" : search.value.toLowerCase();
      const matching = counts.filter(([value]) => (value ?? "").toLowerCase().includes(typed));
      const more = matching.length - MOST_SHOWN;
      const rows = matching.slice(0, MOST_SHOWN).map(([value, count]) => this.row(field, value, count));
      fill(list, rows, more > 0 && html("p", { class: "faint" }, `and ${number(more)} more`));
      section.hidden = !counts.length;
    }
  }

  /**
   * @param {string} field
   * @param {string | null} value
   * @param {number} count
   */
  row(field, value, count) {
    const own = term(field, value);
    const content = [named(value), html("span", { class: "faint" }, number(count))];
    return button(content, () => this.choose(toggled(this.query, own)), {
      "aria-pressed": String(hasTerm(this.query, own)),
    });
  }
}
