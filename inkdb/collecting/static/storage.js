/** The browser's own store: the sitting, its tries, and the messages that the server has not yet committed. */

/** @import {Effects, Message, Progress, Try} from "./types.js" */
/** @typedef {{waiting: IDBObjectStore, tries: IDBObjectStore, sittings: IDBObjectStore}} Stores */

const LINK = location.pathname;
const VERSION = 2;

/** @type {Promise<IDBDatabase> | null} */
let connection = null;

/** @returns {Promise<IDBDatabase>} */
function connect() {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open("inkdb", VERSION);
    request.onupgradeneeded = ({ oldVersion }) => {
      // Samples that an earlier version of the page left waiting stay, and are sent.
      if (oldVersion) request.result.deleteObjectStore("written");
      else request.result.createObjectStore("waiting", { autoIncrement: true, keyPath: "order" });
      request.result.createObjectStore("tries", { keyPath: ["sitting", "at"] });
      request.result.createObjectStore("sittings");
    };
    request.onsuccess = () => resolve(request.result);
    request.onerror = request.onblocked = () => reject(new Error("The browser's store did not open."));
  });
}

/**
 * @template Result
 * @param {(stores: Stores) => IDBRequest<Result> | undefined} work
 * @returns {Promise<Result | undefined>}
 */
async function attempt(work) {
  connection ??= connect();
  const transaction = (await connection).transaction(["waiting", "tries", "sittings"], "readwrite", {
    durability: "strict",
  });
  const store = (/** @type {string} */ name) => transaction.objectStore(name);
  const request = work({ waiting: store("waiting"), tries: store("tries"), sittings: store("sittings") });
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request?.result);
    transaction.onabort = () => reject(transaction.error);
  });
}

/**
 * Safari closes the connection of a page in the background, so a failure gets a second try on a new one.
 * @template Result
 * @param {(stores: Stores) => IDBRequest<Result> | undefined} work
 */
async function transact(work) {
  try {
    return await attempt(work);
  } catch {
    connection = null;
    return attempt(work);
  }
}

/** @param {string} sitting */
function ofSitting(sitting) {
  return IDBKeyRange.bound([sitting, 0], [sitting, Number.POSITIVE_INFINITY]);
}

/** This tab's sitting, or else the last that this link had in any tab, with its tries by prompt. */
export async function loadSitting() {
  const own = sessionStorage.getItem(LINK);
  const kept = (/** @type {string} */ key) => transact(({ sittings }) => sittings.get(key));
  /** @type {Progress | null} */
  const progress = (own && (await kept(own))) || (await kept(LINK)) || null;
  /** @type {{at: number, written: Try}[]} */
  const rows = (progress && (await transact(({ tries }) => tries.getAll(ofSitting(progress.begun.sitting.id))))) ?? [];
  return { progress, tries: new Map(rows.map(({ at, written }) => [at, written])) };
}

/**
 * Store where the sitting is, together with what brought it there.
 * @param {Progress | null} progress
 * @param {Effects} effects
 */
export function store(progress, effects) {
  return transact(({ waiting, tries, sittings }) => {
    for (const message of effects.messages) waiting.add({ link: LINK, ...message });
    for (const one of effects.tries) {
      if (one.written) tries.put(one);
      else tries.delete([one.sitting, one.at]);
    }
    if (effects.forgotten) {
      tries.delete(ofSitting(effects.forgotten));
      sittings.delete(effects.forgotten);
      sittings.delete(LINK);
    }
    if (progress) {
      sessionStorage.setItem(LINK, progress.begun.sitting.id);
      sittings.put(progress, progress.begun.sitting.id);
      sittings.put(progress, LINK);
    }
    return undefined;
  });
}

/** @returns {Promise<(Message & {order: number})[]>} Oldest first. */
export async function loadWaiting() {
  const all = (await transact(({ waiting }) => waiting.getAll())) ?? [];
  return all.filter((one) => one.link === LINK).map((one) => ({ route: "save", ...one }));
}

/** @param {number} order */
export function deleteWaiting(order) {
  return transact(({ waiting }) => waiting.delete(order));
}
