/** The view and its parameters are in the address after the #, so that reload, Back and sharing work. */

/** @typedef {Record<string, string | number | null>} Params */

export function present() {
  const [path = "", search] = location.hash.replace(/^#\/?/, "").split(/\?(.*)/s);
  return { view: path, params: new URLSearchParams(search) };
}

/**
 * @param {string} view
 * @param {Params} params Those that are empty are left out.
 */
export function addressOf(view, params = {}) {
  const given = Object.entries(params).filter(([, value]) => value);
  const search = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return `#/${view}${search && `?${search}`}`;
}

/** @param {Params} changes */
function changed(changes) {
  const { view, params } = present();
  return addressOf(view, { ...Object.fromEntries(params), ...changes });
}

/**
 * Go on to the same view with other parameters.
 * @param {Params} changes
 */
export function go(changes) {
  location.hash = changed(changes);
}

/**
 * Note parameters in the address, without a step in the history and without telling the view.
 * @param {Params} changes
 */
export function note(changes) {
  history.replaceState(null, "", changed(changes));
}

/**
 * The address of the grid of some samples.
 * @param {(string | false | null)[]} terms
 */
export function samplesAt(...terms) {
  return addressOf("browse", { q: terms.filter(Boolean).join(" ") });
}
