/** The shapes of what the server sends, and of what the modules pass to each other. */

/**
 * @typedef {object} Me
 * @property {"owner" | "reviewer" | "voter" | "viewer"} role
 * @property {string} name
 * @property {string} corpus
 * @property {boolean} canDecide
 * @property {boolean} canVote
 * @property {string | null} viewLink
 */

/**
 * Ink has `strokes`. A glyph has a `png`, or when it is shown large a `crop`.
 * @typedef {{strokes?: number[][], png?: string, crop?: string, form?: string}} Drawing
 */

/**
 * @typedef {object} Sample
 * @property {number} id
 * @property {number} version Its last change, which a decision must name.
 * @property {string | null} label
 * @property {string | null} writer
 * @property {"ok" | "held" | "rejected"} status
 * @property {boolean} reviewed
 * @property {string[]} tags
 * @property {string | null} reason
 * @property {string | null} predicted
 */

/** @typedef {Sample & {flagged: boolean, drawing: Drawing}} Tile */
/** @typedef {[number, number, number, number]} Box */
/** @typedef {Sample & {box: Box, row: number}} BoxedSample */
/** @typedef {{id: number, by: string, at: string, summary: string, samples: number}} Change */

/**
 * @typedef {object} CardFacts
 * @property {Drawing} drawing
 * @property {string} session
 * @property {string} source
 * @property {string | null} importedLabel
 * @property {{row: number, column: number} | null} place
 * @property {Record<string, string>} attributes
 * @property {Record<string, string>} writerDetails
 * @property {[string, number][]} best
 * @property {string | null} judge
 * @property {string[]} findings
 * @property {{voter: string, label: string | null}[]} votes
 * @property {Change[]} history
 * @property {{title: string, label: string | null, drawings: Drawing[]}[]} examples
 */

/** @typedef {Sample & CardFacts} Card */

/**
 * `cells` has a row, a column and a count for each cell that is not 0.
 * @typedef {{rows: (string | null)[], columns: (string | null)[], cells: number[]}} Crossing
 */

/**
 * Something that a key does. One with a `button` can be clicked too.
 * @typedef {object} Action
 * @property {string[]} keys
 * @property {string} label
 * @property {(key: string, shifted: boolean) => unknown} run
 * @property {"plain" | "primary" | "danger"} [button]
 * @property {string} [shown] The keys as the help spells them.
 * @property {boolean} [repeats] Whether holding the key down repeats it.
 */

/**
 * @typedef {object} View
 * @property {HTMLElement} element
 * @property {() => Action[]} [actions]
 * @property {() => unknown} [start] Called once it is on the page.
 * @property {(params: URLSearchParams) => unknown} [update] Called when only the address's parameters change.
 * @property {(newest: Change | null, samplesCame: boolean) => unknown} [onNews]
 * @property {() => void} [close]
 */

export {};
