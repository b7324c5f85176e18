/** The list of scanned pages, those with held boxes first. */

import { addressOf } from "./address.js";
import { call } from "./api.js";
import { emptyState, html } from "./dom.js";
import { documentView, table } from "./tables.js";
import { counted, fileName, named, number } from "./words.js";

/** @import {Me} from "./types.js" */
/** @typedef {{sample: number, source: string, number: number, writer: string | null, ok: number, held: number}} Summary */

/**
 * @param {Me} me
 * @param {URLSearchParams} params
 */
export function pages(me, params) {
  const query = params.get("q") ?? "";
  return documentView(async () => {
    /** @type {Summary[]} */
    const found = (await call("pages", { query })).pages;
    const adding = me.canDecide && html("a", { class: "button", href: addressOf("cut") }, "Add scans");
    const title = html("div", { class: "toolbar" }, html("h1", {}, "Pages"), adding);
    if (!found.length) {
      const advice = query
        ? "No page has a sample that matches the query."
        : "Add scans or photos here, or with: inkdb import pages FOLDER --layout layout.txt";
      return [title, emptyState("There are no pages", html("p", {}, advice))];
    }
    const waiting = found.filter((page) => page.held);
    const rows = [...waiting, ...found.filter((page) => !page.held)];
    const listed = table("Pages", ["Page", "Writer", ">Accepted", ">Held"], rows, (page) => [
      html(
        "a",
        { href: addressOf("page", { sample: page.sample }), title: page.source },
        named(fileName(page.source)),
        page.number > 0 && `, page ${page.number + 1}`,
      ),
      named(page.writer),
      number(page.ok),
      page.held > 0 && html("span", { class: "badge held" }, number(page.held)),
    ]);
    const summary = html(
      "p",
      { class: "faint" },
      `${counted(found.length, "page")}, ${waiting.length || "none"} with held boxes`,
    );
    return [title, summary, html("div", { class: "panel tall" }, listed)];
  });
}
