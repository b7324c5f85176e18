/** Calls the server. The page's address holds the secret, so every path is relative. */

export const REFUSED = 400;
export const CONFLICT = 409;
export const GONE = 410;
export const NO_ANSWER = 0;

/** @type {Set<string>} Those that the person has picked as new classes, since their last decision. */
export const newLabels = new Set();
document.addEventListener("decided", () => newLabels.clear());

export class Refusal extends Error {
  /**
   * @param {string} message
   * @param {number} status
   */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/**
 * @param {string} name
 * @param {object} sent
 * @returns {Promise<any>}
 */
export function call(name, sent = {}) {
  return post(name, "application/json", JSON.stringify({ ...sent, newLabels: [...newLabels] }));
}

/**
 * @param {string} name
 * @param {Record<string, string>} sent
 * @param {Blob} file
 */
export function upload(name, sent, file) {
  return post(`${name}?${new URLSearchParams(sent)}`, "application/octet-stream", file);
}

/**
 * @param {string} name
 * @param {string} type
 * @param {string | Blob} body
 * @returns {Promise<any>}
 */
async function post(name, type, body) {
  const request = { method: "POST", headers: { "Content-Type": type }, body };
  let response;
  let text;
  try {
    response = await fetch(`api/${name}`, request);
    text = await response.text();
  } catch {
    throw new Refusal("The server does not answer.", NO_ANSWER);
  }
  if (!response.headers.get("Content-Type")?.includes("json")) {
    throw new Refusal("The server failed. Its terminal says why.", NO_ANSWER);
  }
  const answer = JSON.parse(text);
  if (!response.ok) throw new Refusal(answer.error, response.status);
  return answer;
}

/**
 * @param {unknown} error
 * @param {number[]} statuses
 */
export function isRefusal(error, ...statuses) {
  return error instanceof Refusal && statuses.includes(error.status);
}

/** Gives a function that calls the server, and whose promise never settles once a later call has been made. */
export function latestOnly() {
  let newest = 0;
  return (/** @type {string} */ name, /** @type {object} */ sent) => {
    const own = ++newest;
    return new Promise((/** @type {(answer: any) => void} */ resolve, reject) => {
      call(name, sent).then(
        (answer) => own === newest && resolve(answer),
        (error) => own === newest && reject(error),
      );
    });
  };
}
