/** The owner's list of links. */

import { call } from "./api.js";
import { button, dropDown, fill, html } from "./dom.js";
import { confirmed } from "./keys.js";
import { complain, say } from "./notices.js";
import { panel, table } from "./tables.js";
import { named } from "./words.js";

/** @import {Me, View} from "./types.js" */
/** @typedef {{role: "reviewer" | "voter" | "viewer", name: string, link: string}} Person */

const MAY = { reviewer: "Look and decide", voter: "Vote, blind", viewer: "Look" };

/**
 * @param {string} text
 * @param {string} told
 */
export async function copy(text, told) {
  try {
    await navigator.clipboard.writeText(text);
    say(told);
  } catch {
    say(`Copy this: ${text}`, "error");
  }
}

/**
 * @param {Me} me
 * @returns {View}
 */
export function people(me) {
  const list = html("div", { class: "panel tall" });

  /**
   * @param {string} name
   * @param {object} sent
   */
  async function update(name, sent = {}) {
    /** @type {Person[]} */
    const everyone = (await call(name, sent)).people;
    me.viewLink = everyone.find(({ role }) => role === "viewer")?.link ?? null;
    fill(list, table("Links", ["Person", "May", "Link", "Actions"], everyone, row));
  }

  /** @param {Person} person */
  function row({ role, name, link }) {
    const withdraw = async () => {
      const question = name
        ? `${name}'s link stops working. Their decisions stay.`
        : "The view link stops working, and a new one is made.";
      if (await confirmed(question, "Withdraw")) await update("people/withdraw", { role, name }).catch(complain);
    };
    const actions = [
      button("Copy", () => copy(link, "The link is copied.")),
      button("Withdraw", withdraw, { class: "danger" }),
    ];
    return [
      name ? named(name) : "Anyone",
      MAY[role],
      html("code", {}, link),
      html("div", { class: "buttons" }, actions),
    ];
  }

  const name = html("input", { type: "text", required: true, autocomplete: "off", dir: "auto" });
  const role = dropDown(
    "May",
    [
      ["reviewer", MAY.reviewer],
      ["voter", MAY.voter],
    ],
    () => {},
  );
  const submit = (/** @type {Event} */ event) => {
    event.preventDefault();
    update("people/invite", { role: role.list.value, name: name.value }).then(() => form.reset(), complain);
  };
  const fields = [html("label", { class: "field" }, html("span", {}, "Name"), name), role.element];
  const form = html("form", { class: "buttons", submit }, fields, html("button", { class: "primary" }, "Make a link"));
  const advice =
    "A link is its holder's password, and the history credits their decisions to their name. Other machines can only use the links if inkdb serve was started with --host.";
  const element = html(
    "div",
    { class: "document" },
    html("h1", {}, "People"),
    html("p", { class: "faint" }, advice),
    list,
    panel("Add a person", form),
  );
  return { element, start: () => update("people") };
}
