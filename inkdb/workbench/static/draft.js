/** Cutting scans by a typed layout: new ones, or stored pages whose grid was not found. */

import { addressOf } from "./address.js";
import { call, upload } from "./api.js";
import { button, dropDown, emptyState, fill, html } from "./dom.js";
import { DraftScan } from "./draft-scan.js";
import { complain, saving, say } from "./notices.js";
import { counted, fileName, named } from "./words.js";

/** @import {DraftBox} from "./draft-scan.js" */
/** @import {Me} from "./types.js" */
/**
 * @typedef {object} DraftPage
 * @property {string} name
 * @property {number} number
 * @property {string | null} writer
 * @property {boolean} chosen
 * @property {number[] | null} corners
 * @property {DraftBox[]} boxes
 * @property {string[]} messages
 */

const FIRST_CORNERS = [0.1, 0.1, 0.9, 0.1, 0.9, 0.9, 0.1, 0.9];
/** @type {[string, string][]} */
const TURNS = [
  ["0", "No"],
  ["90", "A quarter to the right"],
  ["180", "Half round"],
  ["270", "A quarter to the left"],
];

/**
 * @param {string} text
 * @param {HTMLElement} control
 */
function field(text, control) {
  return html("label", { class: "field" }, html("span", {}, text), control);
}

export class Draft {
  /**
   * @param {Me} _me
   * @param {URLSearchParams} params
   */
  constructor(_me, params) {
    this.sample = Number(params.get("sample")) || null;
    this.token = "";
    /** @type {DraftPage[]} */
    this.pages = [];
    this.shown = 0;
    /** @type {DraftScan | null} */
    this.scan = null;
    this.edits = 0; // so that a cut which arrives after a later edit is not taken for the present one
    this.isCut = false;
    const changed = () => this.changed();
    this.files = html("input", { type: "file", multiple: true, change: () => this.addFiles() });
    this.blank = html("input", { type: "file", change: () => this.sendBlank().catch(complain) });
    this.layout = html("textarea", { rows: 6, wrap: "off", spellcheck: "false", input: changed });
    this.rotate = dropDown("Turn", TURNS, changed);
    this.rtl = html("input", { type: "checkbox", change: changed });
    this.session = html("input", { type: "text", placeholder: "A new one" });
    this.list = html("ul", { class: "draft-pages" });
    this.gridButtons = html("div", { class: "buttons" });
    this.messages = html("ul", { class: "messages", "aria-live": "polite" });
    this.cutButton = button("Show the cut", () => this.cut().catch(complain));
    this.storeButton = button("Store", () => this.store());
    this.stage = html("div", { class: "column" });
    this.element = html("div", { class: "cutting" }, this.form(), this.stage);
  }

  form() {
    const advice =
      "A line for each row, with spaces between the labels. Write -- for a cell to skip, such as a prompt.";
    return html(
      "section",
      { class: "settings", "aria-label": "Settings" },
      html("h1", {}, this.sample ? "Cut again" : "Add scans"),
      !this.sample && html("label", {}, html("h2", {}, "Scans or photos"), this.files),
      this.list,
      html("label", {}, html("h2", {}, "Layout"), this.layout),
      html("p", { class: "faint" }, advice),
      html("label", {}, html("h2", {}, "The unfilled form, if you have it (--blank)"), this.blank),
      html("div", { class: "buttons" }, this.rotate.element, field("Right to left", this.rtl)),
      !this.sample && field("Session", this.session),
      this.gridButtons,
      html("div", { class: "buttons" }, this.cutButton, this.storeButton),
      this.messages,
    );
  }

  async start() {
    try {
      const draft = await call("draft", { sample: this.sample });
      this.token = draft.draft;
      this.pages = draft.pages;
      this.layout.value = draft.layout;
      this.rotate.list.value = String(draft.rotate);
      this.rtl.checked = draft.rtl;
    } catch (error) {
      fill(this.element, emptyState("This cannot be cut", html("p", {}, /** @type {Error} */ (error).message)));
      return;
    }
    await this.show(0);
  }

  async addFiles() {
    const first = this.pages.length;
    const refusals = [];
    for (const file of [...(this.files.files ?? [])]) {
      say(`Sending ${file.name}…`);
      try {
        this.pages.push(...(await upload("draft/add", { draft: this.token, name: file.name }, file)).pages);
      } catch (error) {
        refusals.push(/** @type {Error} */ (error).message);
      }
    }
    this.files.value = "";
    say(refusals.join(" "), refusals.length ? "error" : "plain");
    if (this.pages.length === first) return;
    this.changed();
    await this.show(first);
  }

  async sendBlank() {
    this.changed();
    await upload("draft/blank", { draft: this.token }, this.blank.files?.[0] ?? new Blob());
  }

  /** @param {number} index */
  async show(index) {
    this.shown = index;
    this.scan = null;
    this.draw();
    const page = this.pages[index];
    if (!page) {
      fill(
        this.stage,
        emptyState("Choose some scans", html("p", {}, "Nothing is stored until you have seen the cut.")),
      );
      return;
    }
    fill(this.stage, html("p", { class: "message" }, "Reading the scan…"));
    const size = await call("draft/size", { draft: this.token, page: index }).catch(complain);
    if (this.shown !== index || !size) return;
    const address = `api/draft/scan?draft=${this.token}&page=${index}`;
    this.scan = new DraftScan(address, size, (corners) => this.setCorners([page], corners));
    fill(this.stage, this.scan.element);
    this.drawScan();
  }

  /**
   * @param {DraftPage[]} pages
   * @param {number[] | null} corners
   */
  setCorners(pages, corners) {
    const isOnlyMoved = !this.isCut && corners && pages.length === 1 && pages[0]?.corners;
    for (const page of pages) page.corners = corners;
    this.edits++;
    if (isOnlyMoved) this.drawScan();
    else this.changed();
  }

  /** What was cut before is no longer what would be stored. */
  changed() {
    this.edits++;
    this.isCut = false;
    for (const page of this.pages) Object.assign(page, { boxes: [], messages: [] });
    this.draw();
  }

  draw() {
    const focused = [...this.list.querySelectorAll("input, button")].indexOf(document.activeElement ?? this.list);
    fill(this.list, this.pages.map(this.pageItem, this));
    /** @type {HTMLElement | undefined} */ (this.list.querySelectorAll("input, button")[focused])?.focus();
    const page = this.pages[this.shown];
    fill(this.gridButtons, page ? this.buttonsForGrid(page) : []);
    fill(
      this.messages,
      (page?.messages ?? []).map((message) => html("li", { class: "doubt" }, message)),
    );
    this.cutButton.disabled = !this.pages.length;
    this.cutButton.classList.toggle("primary", !this.isCut && this.pages.length > 0);
    this.storeButton.hidden = !this.isCut;
    this.storeButton.classList.add("primary");
    this.storeButton.textContent = `Store ${counted(this.pages.filter(({ boxes }) => boxes.length).length, "page")}`;
    this.drawScan();
  }

  drawScan() {
    const page = this.pages[this.shown];
    const lines = this.layout.value.split("\n").filter((line) => line.trim());
    const rows = Math.max(lines.length, 1);
    const columns = Math.max(1, ...lines.map((line) => line.trim().split(/\s+/).length));
    this.scan?.turn(Number(this.rotate.list.value));
    this.scan?.showGrid(page?.corners ?? null, rows, columns);
    this.scan?.showBoxes(page?.boxes ?? []);
  }

  /**
   * @param {DraftPage} page
   * @param {number} index
   */
  pageItem(page, index) {
    const title = fileName(page.name) + (page.number > 0 ? `, page ${page.number + 1}` : "");
    const choose = () => {
      page.chosen = !page.chosen;
      this.changed();
    };
    const rename = (/** @type {Event} */ event) => {
      page.writer = /** @type {HTMLInputElement} */ (event.target).value;
    };
    const held = page.boxes.filter((box) => box.held).length;
    const writer = { type: "text", value: page.writer, placeholder: "Writer", "aria-label": `Writer of ${title}` };
    return html(
      "li",
      {},
      html("input", { type: "checkbox", checked: page.chosen, "aria-label": `Cut ${title}`, change: choose }),
      button(named(title), () => this.show(index), { "aria-pressed": String(index === this.shown) }),
      !this.sample && html("input", { ...writer, input: rename }),
      this.isCut && page.chosen && html("span", { class: "faint" }, `${page.boxes.length - held} accepted`),
      held > 0 && html("span", { class: "badge held" }, `${held} held`),
    );
  }

  /** @param {DraftPage} page */
  buttonsForGrid(page) {
    if (!page.corners) return [button("Show where the grid is", () => this.setCorners([page], FIRST_CORNERS))];
    const applyToAll = () => {
      if (this.sample) for (const other of this.pages) other.chosen = true;
      this.setCorners(this.pages, page.corners);
    };
    const all = this.sample ? `Apply to all ${this.pages.length} held pages of this form` : "Apply to all";
    return [
      html("p", { class: "faint" }, "Drag the four corners onto the grid's outer corners."),
      this.pages.length > 1 && button(all, applyToAll),
      button("Do without corners", () => this.setCorners([page], null)),
    ];
  }

  settings() {
    return {
      draft: this.token,
      layout: this.layout.value,
      rotate: Number(this.rotate.list.value),
      rtl: this.rtl.checked,
      pages: this.pages.map(({ chosen, corners, writer }) => ({ chosen, corners, writer: writer ?? "" })),
    };
  }

  async cut() {
    const edits = this.edits;
    say("Cutting…");
    const draft = await call("draft/cut", this.settings());
    say("");
    if (edits !== this.edits) return;
    for (const [index, page] of this.pages.entries()) {
      Object.assign(page, { boxes: draft.pages[index].boxes, messages: draft.pages[index].messages });
    }
    this.layout.value = draft.layout;
    this.isCut = true;
    this.draw();
  }

  store() {
    return saving(async () => {
      const done = await call("draft/store", { ...this.settings(), session: this.session.value });
      const told = this.sample
        ? `${done.updated} corrected, ${done.added} new, and ${done.retired} no longer found.`
        : `${counted(done.added, "character")} added.`;
      const next = this.sample ? addressOf("page", { sample: this.sample }) : addressOf("pages");
      const messages = done.messages.map((/** @type {string} */ message) => html("p", { class: "doubt" }, message));
      const onward = html("p", {}, html("a", { href: next }, this.sample ? "Back to the page" : "See the pages"));
      fill(this.element, emptyState("Stored", html("p", {}, told), messages, onward));
      return null;
    });
  }
}
