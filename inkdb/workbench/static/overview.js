/** The first view: counts, what waits for a person, and writers against classes. */

import { addressOf, samplesAt } from "./address.js";
import { call } from "./api.js";
import { emptyState, html } from "./dom.js";
import { heatMap } from "./matrix.js";
import { term } from "./query.js";
import { documentView, panel } from "./tables.js";
import { counted, number, spelt } from "./words.js";

/** @import {Crossing, Me} from "./types.js" */

const FIRST_STEPS = [
  ["Pen traces", "inkdb import unipen FOLDER"],
  ["Scanned pages", "inkdb import pages FOLDER --layout layout.txt"],
  ["Pictures, in a folder for each class", "inkdb import images FOLDER"],
  ["Sheets to print and fill in", "inkdb sheets round1.pdf --labels labels.txt --writers asha,ravi"],
];

/**
 * @param {number} count
 * @param {string} name
 * @param {string} address
 */
function figure(count, name, address) {
  return html(
    "a",
    { class: `figure ${count ? name : "nil"}`, href: address },
    html("strong", {}, number(count)),
    ` ${name}`,
  );
}

/** @param {Crossing} coverage */
function coverageMap(coverage) {
  const termsOf = (/** @type {number} */ row, /** @type {number} */ column) => [
    row >= 0 && term("writer", coverage.rows[row] ?? null),
    column >= 0 && term("class", coverage.columns[column] ?? null),
  ];
  return heatMap(coverage, {
    title: "Writers against classes",
    addressOf: (row, column) => samplesAt(...termsOf(row, column)),
    describe: (row, column, count) => {
      const writer = spelt(coverage.rows[row] ?? null, "no writer");
      const label = spelt(coverage.columns[column] ?? null, "no label");
      if (Math.min(row, column) < 0) return `All of ${row < 0 ? label : writer}`;
      return `${counted(count, "sample")} of ${label} by ${writer}`;
    },
  });
}

function firstSteps() {
  const rows = FIRST_STEPS.flatMap(([what, command]) => [
    html("dt", {}, what),
    html("dd", {}, html("code", {}, command)),
  ]);
  const advice = html("p", {}, "Add some in a terminal. They appear here as they come.");
  return emptyState("This corpus has no samples yet", advice, html("dl", { class: "facts" }, rows));
}

/** @param {Me} me */
export function overview(me) {
  return documentView(async () => {
    /** @type {{counts: Record<string, number>, queries: Record<string, string>, coverage: Crossing}} */
    const { counts, queries, coverage } = await call("overview");
    const count = (/** @type {string} */ name) => counts[name] ?? 0;
    const title = html("h1", {}, me.corpus);
    if (!count("samples") && !count("held") && !count("rejected")) return [title, firstSteps()];
    const inUse = [
      figure(count("samples"), "samples", addressOf("browse")),
      figure(count("writers"), "writers", addressOf("browse", { group: "writer" })),
      figure(count("classes"), "classes", addressOf("browse", { group: "class" })),
    ];
    const waiting = Object.entries(queries).map(([name, query]) => figure(count(name), name, samplesAt(query)));
    return [
      title,
      html("div", { class: "figures" }, inUse, waiting),
      count("samples") > 0 && panel("Writers against classes", coverageMap(coverage)),
    ];
  });
}
