/** The view of a query's samples as a map. Filters, keys and decisions are those of the grid. */

import { Browse } from "./browse.js";
import { button, html } from "./dom.js";
import { FITTED, GlyphMap } from "./glyph-map.js";

export class MapView extends Browse {
  get traits() {
    return { view: "map", endpoint: "browse/map", usualSize: FITTED, Tiles: GlyphMap };
  }

  wanted() {
    return { query: this.params.get("q") ?? "", sort: "id", group: "", like: 0 };
  }

  /** @type {Browse["tools"]} */
  tools(field) {
    const map = /** @type {GlyphMap} */ (this.grid);
    const byTouch = button("Lasso by touch", () => byTouch.setAttribute("aria-pressed", `${map.toggleTouchLasso()}`), {
      class: "for-touch",
      "aria-pressed": "false",
    });
    return [html("span", { class: "faint" }, "Draw round samples to select them."), byTouch, field("Zoom", this.size)];
  }

  get waitingText() {
    return "Placing the samples…";
  }
}
