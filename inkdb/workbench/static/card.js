/** One sample in full, as the grid's dialog and the review both show it. */

import { addressOf, samplesAt } from "./address.js";
import { button, html } from "./dom.js";
import { pickLabel, pickTag } from "./picker.js";
import { largePicture, strip } from "./pictures.js";
import { term } from "./query.js";
import { fileName, named, percent, when } from "./words.js";

/** @import {Child} from "./dom.js" */
/** @import {Action, Card} from "./types.js" */
/** @typedef {(action: string, value?: string) => unknown} Decide */

export const RANKS = ["1", "2", "3", "4", "5"];

/**
 * The terminal's decision keys.
 * @param {() => Decide | null} begin Fixes what the decision is about, before a label or a tag is asked for.
 * @returns {Action[]}
 */
export function decisions(begin) {
  const asking = (/** @type {string} */ action, /** @type {() => Promise<string | null>} */ ask) => async () => {
    const decide = begin();
    const value = decide && (await ask());
    if (decide && value !== null) await decide(action, value);
  };
  return [
    { keys: ["k", "Enter"], label: "Keep", button: "primary", run: () => begin()?.("keep") },
    { keys: ["l"], label: "Label", button: "plain", run: asking("relabel", pickLabel) },
    { keys: ["x", "Delete"], label: "Reject", button: "danger", run: () => begin()?.("reject") },
    { keys: ["t"], label: "Tag", button: "plain", run: asking("tag", pickTag) },
    { keys: RANKS, shown: "1 to 5", label: "Take that prediction", run: (rank) => begin()?.("take", rank) },
  ];
}

/**
 * Turn the taking of a prediction into the label that the card shows for it.
 * @param {Card} card
 * @param {string} action
 * @param {string} value
 */
export function asShown(card, action, value) {
  if (action !== "take") return { action, value };
  const label = card.best[Number(value) - 1]?.[0];
  if (label === undefined) throw new Error(`This sample has no prediction ${value}. Press l to give a label.`);
  return { action: "relabel", value: label };
}

/**
 * @param {string} title
 * @param {(Child | Child[])[]} content
 */
function part(title, ...content) {
  return html("section", {}, html("h3", {}, title), ...content);
}

/**
 * @param {Card} card
 * @param {((rank: string) => unknown) | null} take
 */
function predictions(card, take) {
  const rows = card.best.map(([label, confidence], at) => {
    const bar = html("span", { class: "bar" });
    bar.style.setProperty("--share", percent(confidence));
    const content = [
      html("kbd", { "aria-hidden": "true" }, String(at + 1)),
      named(label),
      bar,
      html("span", {}, percent(confidence, 0)),
    ];
    return button(content, () => take?.(String(at + 1)), { class: "guess", disabled: !take });
  });
  return rows.length > 0 && part(`Predictions, by ${card.judge}`, rows);
}

/** @param {Card} card */
function facts(card) {
  const link = (/** @type {string} */ field, /** @type {string | null} */ value) =>
    html("a", { href: samplesAt(term(field, value)) }, named(value));
  const place = card.place ? `, row ${card.place.row}, column ${card.place.column}` : "";
  /** @type {[string, Child | Child[]][]} */
  const rows = [
    ["Writer", link("writer", card.writer)],
    ...Object.entries(card.writerDetails).map(([name, value]) => /** @type {[string, Child]} */ ([name, named(value)])),
    ["Session", link("session", card.session)],
    ["Source", html("span", { title: card.source }, named(fileName(card.source)), place)],
    ["Imported as", card.importedLabel !== card.label && named(card.importedLabel)],
    ["Tags", card.tags.length > 0 && card.tags.map((tag) => html("span", { class: "badge" }, named(tag)))],
    ...Object.entries(card.attributes).map(([name, value]) => /** @type {[string, Child]} */ ([name, named(value)])),
  ];
  const given = rows.filter(([, value]) => value);
  return html(
    "dl",
    { class: "facts" },
    given.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]),
  );
}

/** @param {Card} card */
function pastOf(card) {
  const votes = card.votes.map(({ voter, label }) =>
    html("li", {}, named(voter), " read ", named(label, "no character")),
  );
  const changes = card.history.map((change) =>
    html("li", {}, named(change.summary), html("div", { class: "faint" }, named(change.by), `, ${when(change.at)}`)),
  );
  return [
    votes.length > 0 && part("Votes", html("ul", {}, votes)),
    changes.length > 0 && part("History", html("ul", {}, changes)),
  ];
}

/** @param {Card} card */
function onItsPage(card) {
  const shown = html("img", {
    class: "place",
    src: `api/page/place?sample=${card.id}`,
    alt: "The page round the sample",
  });
  const section = part("On its page", html("a", { href: addressOf("page", { sample: card.id }) }, shown));
  shown.addEventListener("error", () => section.remove()); // an anonymous copy has no scans
  return section;
}

/**
 * @param {Card} card
 * @param {((rank: string) => unknown) | null} take Is null for a person who cannot decide.
 */
export function cardElement(card, take) {
  const state = card.status === "ok" ? card.reviewed && "reviewed" : card.status;
  const doubts = [
    card.reason && `${card.status === "held" ? "Held" : "Note"}: ${card.reason}.`,
    ...card.findings,
  ].filter(Boolean);
  const examples = card.examples.map(({ title, label, drawings }) =>
    html(
      "section",
      {},
      html("h3", {}, `${title} `, label !== null && html("span", { class: "label" }, named(label))),
      strip(drawings),
    ),
  );
  return html(
    "div",
    { class: "card", "data-card": card.id },
    html("div", {}, largePicture(card.drawing), card.place && onItsPage(card)),
    html(
      "div",
      {},
      html(
        "p",
        { class: "given" },
        named(card.label, "No label"),
        state && html("span", { class: `badge ${state}` }, state),
      ),
      doubts.map((doubt) => html("p", { class: "doubt" }, doubt)),
      predictions(card, take),
      facts(card),
    ),
    html("div", {}, examples, pastOf(card)),
  );
}
