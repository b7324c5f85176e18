/** The query box, with completion. */

import { latestOnly } from "./api.js";
import { Choices, isComposing, STEPS } from "./choices.js";
import { html } from "./dom.js";
import { named } from "./words.js";

/** @param {(query: string) => void} submit */
export function queryBox(submit) {
  const input = html("input", {
    type: "search",
    "aria-label": "Query",
    placeholder: "Query, such as  class=a writer=w01",
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
  });
  /** @type {{query: string, shown: string}[]} */
  let offered = [];
  const ask = latestOnly();
  let isWanted = false;

  const hide = () => {
    isWanted = false;
    choices.show([], null);
  };
  const complete = async () => {
    isWanted = true;
    choices.mark(null);
    const answer = await ask("complete", { typed: input.value }).catch(() => ({ choices: [] }));
    offered = isWanted ? answer.choices : [];
    choices.show(
      offered.map(({ shown }) => [named(shown)]),
      null,
    );
  };
  const send = () => {
    hide();
    input.blur();
    submit(input.value.trim());
  };
  const take = (/** @type {number} */ at) => {
    input.value = offered[at]?.query ?? input.value;
    if (input.value.endsWith("=")) complete();
    else send();
  };
  const choices = new Choices(input, "Completions", take);

  input.addEventListener("input", complete);
  input.addEventListener("blur", hide);
  input.addEventListener("keydown", (event) => {
    const step = STEPS[event.key];
    if (isComposing(event) || !(step || ["Enter", "Escape"].includes(event.key))) return;
    event.preventDefault();
    if (step && choices.element.hidden) complete();
    else if (step) choices.move(step);
    else if (event.key === "Escape") input.blur();
    else if (choices.marked === null) send();
    else take(choices.marked);
  });
  return { input, element: html("div", { class: "query", role: "search" }, input, choices.element) };
}
