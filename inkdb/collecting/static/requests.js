/** Calls the server. The page's address holds the secret, so every path is relative. */

const PATIENCE = 70_000; // milliseconds

/**
 * It throws only if there is no answer.
 * @param {string} route
 * @param {object} sent
 * @returns {Promise<{status: number, body: any}>}
 */
export async function post(route, sent) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(sent) };
  const response = await fetch(route, { ...request, signal: AbortSignal.timeout?.(PATIENCE) });
  return { status: response.status, body: await response.json().catch(() => ({})) };
}
