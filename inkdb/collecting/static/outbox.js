/** Keeps what the machine wants sent until the server has committed it, and sends it in order. */

import { post } from "./requests.js";
import { deleteWaiting, loadWaiting, store } from "./storage.js";

/** @import {Effects, Message, Progress} from "./types.js" */
/** @typedef {Message & {order?: number}} Waiting It has an order if it is in the browser's store. */

const RETRY = 1000; // milliseconds
const SAVED = 200;
const NOT_IN_USE = 404;
const FINAL = 410; // it will never be stored
const REFUSED = [400, 403, 413]; // it stays in the browser, and is tried again after a reload

export class Outbox {
  /** @param {{changed: () => void, withdrawn: (sitting: string, reason: string) => void, edition: (edition: string) => void}} listeners */
  constructor(listeners) {
    this.listeners = listeners;
    /** @type {Waiting[]} Those that the browser's store could not take. */
    this.inMemory = [];
    /** @type {Set<number | undefined>} */
    this.refused = new Set();
    /** @type {number | null} How many wait in the store. It is null until that has been read. */
    this.stored = null;
    this.storing = 0; // messages on their way into the store
    this.jobs = 0;
    /** @type {Promise<unknown>} */
    this.queue = Promise.resolve();
    this.isSending = false;
    this.hasMore = false;
    this.trouble = "";
    this.refusal = "";
  }

  /** How many are not yet committed, or null if that is not known yet. */
  get unsent() {
    return this.stored === null ? null : this.stored + this.storing + this.inMemory.length;
  }

  /** Whether all that can be sent has been. */
  get isSettled() {
    return this.unsent === this.refused.size;
  }

  /**
   * The store is used by one job at a time, so that nothing overtakes.
   * @template Result
   * @param {() => Promise<Result>} job
   */
  inTurn(job) {
    this.jobs++;
    const done = this.queue.then(job);
    this.queue = done
      .catch(() => {})
      .then(() => {
        this.jobs--;
        this.listeners.changed();
      });
    return done;
  }

  /**
   * @param {Progress | null} progress
   * @param {Effects} effects
   */
  async keep(progress, effects) {
    const { messages } = effects;
    const asNow = progress && { ...progress };
    this.storing += messages.length;
    await this.inTurn(async () => {
      const isBehind = this.inMemory.length > 0;
      const isStored = await store(asNow, isBehind ? { ...effects, messages: [] } : effects).then(
        () => !isBehind,
        () => false,
      );
      this.storing -= messages.length;
      if (!isStored) this.inMemory.push(...messages);
      else if (this.stored !== null) this.stored += messages.length;
    });
    if (messages.length) await this.send();
  }

  async send() {
    this.hasMore = true;
    if (this.isSending) return;
    this.isSending = true;
    try {
      while (this.hasMore) {
        this.hasMore = false;
        for (const message of await this.inTurn(() => this.waiting())) await this.sendOne(message);
      }
      this.trouble = "";
    } catch (error) {
      this.trouble = error instanceof RangeError ? error.message : "No connection. You can go on writing.";
      setTimeout(() => this.send(), RETRY);
    }
    this.isSending = false;
    this.listeners.changed();
  }

  async waiting() {
    const stored = await loadWaiting().catch(() => null);
    if (stored === null && this.stored)
      throw new RangeError("This browser cannot read what it stored. Reload the page.");
    this.stored = stored?.length ?? 0;
    this.listeners.changed();
    return [...(stored ?? []).filter(({ order }) => !this.refused.has(order)), ...this.inMemory];
  }

  /** @param {Waiting} message */
  async sendOne(message) {
    const { status, body } = await post(message.route, message.sample);
    if (status === NOT_IN_USE) throw new RangeError(body.error);
    if (status !== SAVED && status !== FINAL && !REFUSED.includes(status)) throw new Error("The server is busy.");
    const { order } = message;
    if (order === undefined) this.inMemory.shift();
    else if (REFUSED.includes(status)) this.refused.add(order);
    else await this.inTurn(() => this.forget(order));
    this.trouble = "";
    if (status === SAVED) this.listeners.edition(body.edition);
    else if (body.withdrawn) this.listeners.withdrawn(message.sample.sitting.id, body.error);
    else this.refusal = `A sample was refused. ${body.error ?? ""}`;
    this.listeners.changed();
  }

  /** @param {number} order */
  async forget(order) {
    await deleteWaiting(order);
    this.stored = (this.stored ?? 1) - 1;
  }
}
