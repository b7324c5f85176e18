/** Writes terms of the query language. The server alone reads queries. */

const WORD = /(?:"(?:[^"\\]|\\.)*"|[^\s"])+/gs;

/** @param {string} value */
export function quote(value) {
  const isPlain = /^[^\s"'*,@\\]+$/.test(value) && !value.includes("..");
  return isPlain ? value : `"${value.replace(/[\\"]/g, "\\$&")}"`;
}

/**
 * The term for one value of a field, or with null for the samples that have none.
 * @param {string} field
 * @param {string | null} value
 */
export function term(field, value) {
  if (value !== null) return `${field}=${quote(value)}`;
  return field === "class" ? "labelled=no" : `${field}!=*`;
}

/** @param {string} query */
function words(query) {
  return [...(query.match(WORD) ?? [])];
}

/**
 * @param {string} query
 * @param {string} wanted
 */
export function hasTerm(query, wanted) {
  return words(query).includes(wanted);
}

/**
 * Take a term out of the query if it is there. Else put it on each side of every `or`.
 * @param {string} query
 * @param {string} wanted
 */
export function toggled(query, wanted) {
  /** @type {string[][]} */
  const groups = [[]];
  for (const word of words(query)) {
    if (word.toLowerCase() === "or") groups.push([]);
    else groups.at(-1)?.push(word);
  }
  const isThere = hasTerm(query, wanted);
  const changed = groups.map((group) => (isThere ? group.filter((word) => word !== wanted) : [...group, wanted]));
  return changed.every((group) => group.length) ? changed.map((group) => group.join(" ")).join(" or ") : "";
}
