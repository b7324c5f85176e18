/** Runs: their list, one in full, and two side by side. Every row and cell leads to its samples. */

import { addressOf, go, samplesAt } from "./address.js";
import { call } from "./api.js";
import { dropDown, emptyState, html } from "./dom.js";
import { heatMap } from "./matrix.js";
import { quote, term } from "./query.js";
import { documentView, panel, table } from "./tables.js";
import { counted, named, number, percent, spelt, when } from "./words.js";

/** @import {Crossing, Me} from "./types.js" */
/** @typedef {{name: string, accuracy: number, wrong: number, tested: number}} Score */
/**
 * @typedef {object} Run
 * @property {string} name
 * @property {string} model
 * @property {string | null} split
 * @property {number | null} accuracy
 * @property {[number, number] | null} interval
 * @property {number | null} macroF1
 * @property {number} tested
 */
/** @typedef {Run & {wrong: number, notes: string[], byWriter: Score[], byClass: Score[], confusions: Crossing}} Report */

const GROUPINGS = /** @type {const} */ ([
  ["writer", "Writer", "byWriter"],
  ["class", "Class", "byClass"],
]);

/**
 * The address of some of a run's test samples.
 * @param {Run} run
 * @param {(string | false)[]} terms
 */
function tested(run, ...terms) {
  return samplesAt(
    `run=${quote(run.name)}`,
    run.split ? `split=${quote(`${run.split}/test`)}` : "labelled=yes",
    ...terms,
  );
}

/**
 * @param {string} address
 * @param {string | Node} content
 */
function link(address, content) {
  return html("a", { href: address }, content);
}

/**
 * @param {string} value
 * @param {string} name
 * @param {string} address
 */
function figure(value, name, address) {
  return html("a", { class: "figure", href: address }, html("strong", {}, value), ` ${name}`);
}

/** @param {Run} run */
function intervalOf(run) {
  return run.interval ? run.interval.map((end) => percent(end)).join(" to ") : "–";
}

/** @param {(Run & {at: string})[]} all */
function listOfRuns(all) {
  const title = html("h1", {}, "Runs");
  if (!all.length) {
    const advice = html(
      "p",
      {},
      "Make one in a terminal: ",
      html("code", {}, "inkdb split create main"),
      ", then ",
      html("code", {}, "inkdb train main"),
    );
    return [title, emptyState("There are no runs yet", advice)];
  }
  const headers = ["Run", "Model", "Split", ">Accuracy", ">95% interval", ">Macro F1", ">Tested", "Made"];
  const listed = table("Runs", headers, all.toReversed(), (run) => [
    link(addressOf("runs", { run: run.name }), named(run.name)),
    named(run.model),
    named(run.split),
    percent(run.accuracy),
    intervalOf(run),
    percent(run.macroF1),
    link(tested(run), number(run.tested)),
    when(run.at),
  ]);
  return [title, html("div", { class: "panel tall" }, listed)];
}

/** @param {Report} run */
function confusions(run) {
  const { rows: classes, cells } = run.confusions;
  const addressAt = (/** @type {number} */ row, /** @type {number} */ column) =>
    tested(
      run,
      row >= 0 && term("class", classes[row] ?? null),
      column >= 0 && term("predicted", classes[column] ?? null),
    );
  const name = (/** @type {number} */ at) => spelt(classes[at] ?? null);
  const describe = (/** @type {number} */ row, /** @type {number} */ column, /** @type {number} */ count) => {
    if (row < 0) return `All that were read as ${name(column)}`;
    return column < 0 ? `All of ${name(row)}` : `${counted(count, "sample")} of ${name(row)} read as ${name(column)}`;
  };
  const pairs = Array.from(
    { length: cells.length / 3 },
    (_, at) => /** @type {[number, number, number]} */ (cells.slice(3 * at, 3 * at + 3)),
  );
  const worst = pairs.filter(([row, column]) => row !== column).sort((one, other) => other[2] - one[2]);
  const listed = table("Most confused", ["Class", "Read as", ">Times"], worst, ([row, column, count]) => [
    link(addressAt(row, column), named(classes[row] ?? null)),
    named(classes[column] ?? null),
    link(addressAt(row, column), number(count)),
  ]);
  const map = heatMap(run.confusions, { title: "Confusions", describe, addressOf: addressAt, hasDiagonal: true });
  return { pairs: panel("Most confused", listed), map: panel("Labels in rows, and predictions in columns", map) };
}

/** @param {Report} run */
function oneRun(run) {
  const scores = GROUPINGS.map(([field, title, key]) => {
    const worstFirst = run[key].toSorted((one, other) => one.accuracy - other.accuracy);
    const listed = table(`By ${field}`, [title, ">Accuracy", ">Wrong", ">Tested"], worstFirst, (score) => {
      const own = term(field, score.name);
      const mistakes = tested(run, own, score.wrong > 0 && "wrong=yes");
      return [
        link(mistakes, named(score.name)),
        percent(score.accuracy),
        link(mistakes, number(score.wrong)),
        link(tested(run, own), number(score.tested)),
      ];
    });
    return worstFirst.length > 0 && panel(`By ${field}`, listed);
  });
  const figures = [
    figure(percent(run.accuracy), `accuracy, ${intervalOf(run)}`, tested(run, "wrong=no")),
    figure(number(run.wrong), "wrong", tested(run, "wrong=yes")),
    figure(number(run.tested), "tested", tested(run)),
    figure(percent(run.macroF1), "macro F1", tested(run)),
  ];
  const { pairs, map } = confusions(run);
  const notes = run.notes.map((note) => html("p", { class: "faint" }, note));
  return [
    html("div", { class: "figures" }, figures),
    notes,
    html("div", { class: "panels" }, scores, pairs),
    run.tested > 0 && map,
  ];
}

/**
 * @param {Report} first
 * @param {Report} second
 */
async function twoRuns(first, second) {
  const found = await call("compare", { first: first.name, second: second.name });
  const points = (/** @type {number} */ share) => `${share < 0 ? "−" : "+"}${Math.abs(100 * share).toFixed(1)}`;
  const changed = (
    /** @type {{count: number, ids: number[]}} */ { count, ids },
    /** @type {string} */ name,
    /** @type {Run} */ wrongIn,
  ) => figure(number(count), name, samplesAt(`run=${quote(wrongIn.name)}`, `id=${ids.join(",") || 0}`));
  const figures = [
    ...[first, second].map((run) => figure(percent(run.accuracy), run.name, tested(run, "wrong=yes"))),
    figure(points(found.difference), `points, ${found.interval.map(points).join(" to ")}`, tested(second)),
    changed(found.fixed, `fixed by ${second.name}`, first),
    changed(found.broken, `broken by ${second.name}`, second),
  ];
  const tables = GROUPINGS.map(([field, title, key]) => {
    const others = new Map(second[key].map((score) => [score.name, score.accuracy]));
    const rows = first[key].flatMap(({ name, accuracy }) => {
      const other = others.get(name);
      return other === undefined ? [] : [{ name, accuracy, other }];
    });
    rows.sort((one, two) => Math.abs(two.other - two.accuracy) - Math.abs(one.other - one.accuracy));
    const listed = table(
      `By ${field}`,
      [title, `>${first.name}`, `>${second.name}`, ">Points"],
      rows,
      ({ name, accuracy, other }) => [
        link(tested(second, term(field, name)), named(name)),
        link(tested(first, term(field, name), "wrong=yes"), percent(accuracy)),
        link(tested(second, term(field, name), "wrong=yes"), percent(other)),
        points(other - accuracy),
      ],
    );
    return panel(`By ${field}`, listed);
  });
  const notes = found.notes.map((/** @type {string} */ note) => html("p", { class: "faint" }, note));
  return [html("div", { class: "figures" }, figures), notes, html("div", { class: "panels" }, tables)];
}

/**
 * @param {Me} me
 * @param {URLSearchParams} params
 */
export function runs(me, params) {
  const [name, other] = [params.get("run"), params.get("with")];
  return documentView(async () => {
    /** @type {(Run & {at: string})[]} */
    const all = (await call("runs")).runs;
    if (!name) return listOfRuns(all);
    /** @type {Report} */
    const run = await call("run", { name });
    const rivals = all
      .filter((own) => own.name !== name)
      .map((own) => /** @type {[string, string]} */ ([own.name, own.name]));
    const chooser = dropDown("Compare with", [["", "nothing"], ...rivals], (chosen) => go({ with: chosen }));
    chooser.list.value = other ?? "";
    const review =
      me.canDecide && html("a", { class: "button", href: addressOf("review", { run: name }) }, "Review its mistakes");
    const about = html(
      "span",
      { class: "faint progress" },
      named(run.model),
      run.split !== null && " on ",
      run.split !== null && named(run.split),
    );
    const top = html(
      "div",
      { class: "toolbar" },
      html("h1", {}, named(name)),
      about,
      rivals.length > 0 && chooser.element,
      review,
    );
    if (!other) return [top, ...oneRun(run)];
    try {
      return [top, ...(await twoRuns(run, await call("run", { name: other })))];
    } catch (error) {
      return [top, emptyState("These runs cannot be compared", html("p", {}, /** @type {Error} */ (error).message))];
    }
  });
}
