/** The frame round the views: the navigation, the query box, and which view the address asks for. */

import { addressOf, go, present } from "./address.js";
import { call } from "./api.js";
import { Browse } from "./browse.js";
import { button, emptyState, fill, html } from "./dom.js";
import { Draft } from "./draft.js";
import { listenForKeys, openDialog, showKeys } from "./keys.js";
import { Label } from "./label.js";
import { MapView } from "./map.js";
import { watch } from "./news.js";
import { complain, notice } from "./notices.js";
import { overview } from "./overview.js";
import { Page } from "./page.js";
import { pages } from "./pages.js";
import { copy, people } from "./people.js";
import { queryBox } from "./query-box.js";
import { Review } from "./review.js";
import { runs } from "./runs.js";
import { Vote } from "./vote.js";
import { named } from "./words.js";

/** @import {Action, Me, View} from "./types.js" */
/**
 * @typedef {object} Route
 * @property {string} title
 * @property {(me: Me, params: URLSearchParams) => View} make
 * @property {(me: Me) => boolean} isFor
 * @property {boolean} [takesQuery]
 * @property {string} [under] The view that stands for it in the navigation.
 */

const SAME_SAMPLES = ["browse", "map"];

const sees = (/** @type {Me} */ me) => me.role !== "voter";
const decides = (/** @type {Me} */ me) => me.canDecide;

/** @type {[string, Route][]} */
const ROUTES = [
  ["overview", { title: "Overview", make: overview, isFor: sees }],
  ["browse", { title: "Browse", make: (me, params) => new Browse(me, params), isFor: sees, takesQuery: true }],
  ["map", { title: "Map", make: (me, params) => new MapView(me, params), isFor: sees, takesQuery: true }],
  ["review", { title: "Review", make: (me, params) => new Review(me, params), isFor: decides, takesQuery: true }],
  ["label", { title: "Label", make: (me, params) => new Label(me, params), isFor: decides, takesQuery: true }],
  ["vote", { title: "Vote", make: (me, params) => new Vote(me, params), isFor: (me) => me.canVote, takesQuery: true }],
  ["pages", { title: "Pages", make: pages, isFor: sees, takesQuery: true }],
  ["page", { title: "Page", make: (me, params) => new Page(me, params), isFor: sees, under: "pages" }],
  ["cut", { title: "Cut", make: (me, params) => new Draft(me, params), isFor: decides, under: "pages" }],
  ["runs", { title: "Runs", make: runs, isFor: sees }],
  ["people", { title: "People", make: people, isFor: (me) => me.role === "owner" }],
];

class Workbench {
  /** @param {Me} me */
  constructor(me) {
    this.me = me;
    this.routes = new Map(ROUTES.filter(([, route]) => route.isFor(me)));
    this.name = "";
    /** @type {View | null} */
    this.view = null;
    this.query = queryBox((query) => this.submit(query));
    const listed = [...this.routes].filter(([, route]) => !route.under);
    this.links = new Map(listed.map(([name, { title }]) => [name, html("a", { href: addressOf(name) }, title)]));
    this.trouble = html("p", { class: "trouble", role: "alert" });
    this.main = html("main");
    const role = me.canDecide || me.canVote ? me.role : "looking only";
    const header = html(
      "header",
      {},
      html("span", { class: "brand" }, "inkdb"),
      html("nav", { "aria-label": "Views" }, [...this.links.values()]),
      sees(me) && this.query.element,
      html("span", { class: "who faint", title: role }, me.canVote ? named(me.name) : role),
      sees(me) && button("Share", () => this.share(), { class: "quiet" }),
      button("Keys", () => showKeys(this.actions()), { class: "quiet" }),
    );
    fill(document.body, header, this.trouble, this.main, notice);
  }

  start() {
    listenForKeys(() => this.actions());
    addEventListener("hashchange", () => this.show().catch(complain));
    if (sees(this.me)) {
      const showTrouble = (/** @type {string} */ text) => this.trouble.textContent === text || fill(this.trouble, text);
      watch(
        (newest, samplesCame) => this.view?.onNews?.(newest, samplesCame),
        showTrouble,
        () => this.onRestart(),
      );
    }
    return this.show();
  }

  /** The view loses its selection and its marks, so no key may reach it before the person has been told. */
  async onRestart() {
    this.show(true).catch(complain);
    const { dialog, body } = openDialog("The server was started again", "small");
    const told = "This view was loaded again. What you had selected, typed or marked, and not saved, is gone.";
    body.append(
      html("p", {}, told),
      html(
        "div",
        {},
        button("Go on", () => dialog.close(), { class: "primary" }),
      ),
    );
  }

  /** @returns {Action[]} */
  actions() {
    const toQuery = { keys: ["/"], label: "Type a query", run: () => this.query.input.focus() };
    return [...(this.view?.actions?.() ?? []), ...(sees(this.me) ? [toQuery] : [])];
  }

  /**
   * A view that someone has shared can be pasted in place of a query.
   * @param {string} query
   */
  submit(query) {
    const shared = query.match(/^(?:https?:\S*)?(#\/\S*)$/)?.[1];
    if (shared) location.assign(shared);
    else if (!this.routes.get(this.name)?.takesQuery) location.assign(addressOf("browse", { q: query }));
    else if (query === (present().params.get("q") ?? "")) this.show(true).catch(complain);
    else go({ q: query, at: 0 });
  }

  /** The address bar has this person's own secret, so that is never what is shared. */
  share() {
    if (this.me.viewLink)
      return copy(this.me.viewLink + location.hash, "A link to this view is copied. It can change nothing.");
    return copy(
      location.hash || addressOf(this.name),
      "This view is copied. A colleague pastes it into their query box.",
    );
  }

  /**
   * Mark the present view in the navigation. The grid and the map lead to each other with the same query.
   * @param {string} current
   * @param {string | null} query
   */
  updateLinks(current, query) {
    for (const [name, link] of this.links) {
      const keepsQuery = name !== current && SAME_SAMPLES.includes(name) && SAME_SAMPLES.includes(current);
      link.href = addressOf(name, { q: keepsQuery ? query : null });
      link.ariaCurrent = name === current ? "page" : null;
    }
  }

  async show(afresh = false) {
    const { view, params } = present();
    const name = this.routes.has(view) ? view : ([...this.routes.keys()][0] ?? "");
    const route = this.routes.get(name);
    if (!route) {
      fill(this.main, emptyState("The corpus is read-only", html("p", {}, "No vote can be stored.")));
      return;
    }
    this.query.input.value = params.get("q") ?? "";
    this.updateLinks(route.under ?? name, params.get("q"));
    // A question that is still open was about what was shown before.
    for (const dialog of document.querySelectorAll("dialog")) if (dialog.matches(".small")) dialog.close();
    if (name === this.name && this.view?.update && !afresh) {
      await this.view.update(params);
      return;
    }
    this.view?.close?.();
    for (const dialog of document.querySelectorAll("dialog")) dialog.close();
    if (document.activeElement instanceof HTMLElement) document.activeElement.blur();
    notice.replaceChildren();
    this.name = name;
    this.view = route.make(this.me, params);
    document.title = [route.title, this.me.corpus, "inkdb"].filter(Boolean).join(" · ");
    fill(this.main, this.view.element);
    await this.view.start?.();
  }
}

call("me")
  .then((me) => new Workbench(me).start())
  .catch(complain);
