/** The form with which a sitting begins, and the questions that the server may ask back. */

import { DOUBLE_TAP } from "./machine.js";
import { post } from "./requests.js";
import { element } from "./screens.js";

/** @import {Outbox} from "./outbox.js" */
/** @import {Begun, Progress, Terms} from "./types.js" */

const LONGEST_ANSWER = 100; // characters
const MOST_WAITED = 5000; // milliseconds for samples that are still being sent
const WAIT_STEP = 50;
const BEGUN = 200;

/**
 * @param {string} text
 * @param {string} name
 * @param {string[]} choices
 */
function question(text, name, choices) {
  const label = document.createElement("label");
  const field = document.createElement(choices.length ? "select" : "input");
  field.name = name;
  if (choices.length) field.append(...["", ...choices].map((choice) => new Option(choice)));
  else
    Object.assign(field, {
      maxLength: LONGEST_ANSWER,
      autocomplete: "off",
      inputMode: name === "age" ? "numeric" : "text",
    });
  label.append(text, field);
  return label;
}

export class Welcome {
  /**
   * @param {Outbox} outbox
   * @param {(begun: Begun) => void} begin
   */
  constructor(outbox, begin) {
    this.outbox = outbox;
    this.begin = begin;
    this.form = /** @type {HTMLFormElement} */ (element("welcome"));
    this.edition = "";
    /** @type {object | null} The sitting that the next one takes over from. */
    this.resumes = null;
    /** @type {Record<string, boolean>} */
    this.answers = {};
    this.asked = "";
    this.askedAt = 0;
    this.isBusy = false;
    this.form.addEventListener("submit", (event) => {
      event.preventDefault();
      if (!this.asked) this.start();
    });
    this.form.addEventListener("input", () => this.say(""));
    element("yes").addEventListener("click", () => this.answer(true));
    element("no").addEventListener("click", () => this.answer(false));
  }

  /** @param {Terms} terms */
  showTerms(terms) {
    if (terms.edition === this.edition) return;
    this.edition = terms.edition;
    const typed = new FormData(this.form);
    element("greeting").textContent = terms.writer === null ? "Your handwriting" : `This page is for ${terms.writer}`;
    element("consent").textContent = terms.consent;
    element("questions").replaceChildren(
      ...(terms.writer === null ? [question("Your name or code", "name", [])] : []),
      ...terms.ask.map(({ name, choices }) => question(name.replaceAll("_", " "), name, choices)),
    );
    for (const [name, value] of typed) this.fill(name, String(value));
  }

  /**
   * @param {string} name
   * @param {string} value
   */
  fill(name, value) {
    for (const field of this.form.querySelectorAll("input, select")) {
      if (field.getAttribute("name") === name) Object.assign(field, { value });
    }
  }

  /**
   * Empty the form for the next person.
   * @param {string} reason
   */
  reset(reason = "") {
    this.form.reset();
    this.resumes = null;
    this.say(reason);
  }

  /**
   * @param {string} text
   * @param {string} asked The server's name for the question that the text puts, if it puts one.
   */
  say(text, asked = "") {
    this.asked = asked;
    if (!asked) this.answers = {};
    element("refusal").textContent = text;
    element("start").hidden = Boolean(asked);
    element("yes").hidden = !asked;
    element("no").hidden = !asked;
    this.askedAt = performance.now();
    if (asked) element("no").scrollIntoView({ block: "nearest" });
  }

  /** @param {boolean} isYes */
  answer(isYes) {
    if (performance.now() - this.askedAt < DOUBLE_TAP) return;
    if (this.asked === "again" && !isYes) {
      this.say("Then choose another name, for example with an initial.");
      return;
    }
    this.answers[this.asked] = isYes;
    this.start();
  }

  /**
   * Go on with a sitting under the server's present terms.
   * @param {Progress} progress
   * @returns {Promise<{error: string, needsForm: boolean}>}
   */
  async resume({ begun, furthest }) {
    const resumes = { sitting: begun.sitting, seal: begun.seal, at: furthest };
    const { status, body } = await this.request({ resumes });
    const needsForm = Boolean(body.question || body.withdrawn);
    if (status === BEGUN) this.begin(body);
    if (needsForm) this.reset(body.question === "agrees" ? "" : body.error);
    if (needsForm && body.question) {
      this.resumes = resumes;
      this.fill("name", begun.sitting.writer);
    }
    return { error: body.error ?? "", needsForm };
  }

  async start() {
    const { name = "", ...details } = Object.fromEntries(new FormData(this.form));
    const { status, body } = await this.request({
      name,
      details,
      edition: this.edition,
      resumes: this.resumes,
      ...this.answers,
    });
    if (!status) return;
    if (status === BEGUN) {
      this.reset();
      this.begin(body);
    } else
      this.say(body.error ?? "The server could not begin. Try again.", body.question === "terms" ? "" : body.question);
  }

  /**
   * Samples that wait go first, since they count towards a target. The status is 0 while another request is under way.
   * @param {object} sent
   */
  async request(sent) {
    if (this.isBusy) return { status: 0, body: {} };
    this.isBusy = true;
    for (let waited = 0; !this.outbox.isSettled && waited < MOST_WAITED; waited += WAIT_STEP) {
      await new Promise((resolve) => setTimeout(resolve, WAIT_STEP));
    }
    const failure = { status: 503, body: { error: "No connection. Try again." } };
    const answer = this.outbox.isSettled ? await post("start", sent).catch(() => failure) : failure;
    this.isBusy = false;
    return answer;
  }
}
