/** The shapes that the pen page's modules share. */

/** @typedef {"pen" | "touch" | "mouse"} Pointer */
/** @typedef {[x: number, y: number, time: number, pressure: number, tiltX: number, tiltY: number]} Point In parts of the pad's side, and milliseconds. */
/** @typedef {{pointer: Pointer, points: Point[]}} Stroke */
/** @typedef {{id: string, strokes: Stroke[]}} Try What was sent for a prompt. */

/**
 * What the server asks of everyone today. `edition` differs whenever anything in that does.
 * @typedef {object} Terms
 * @property {string} edition
 * @property {string | null} writer
 * @property {string} consent
 * @property {{name: string, choices: string[]}[]} ask
 */

/**
 * A sitting, as the server began it.
 * @typedef {object} Begun
 * @property {{id: string, writer: string, given?: string | null}} sitting `given` is the terms' writer, who may be stored under another name.
 * @property {string} seal
 * @property {string} edition
 * @property {{label: string, seal: string}[]} prompts
 * @property {Record<string, string>} hints
 */

/**
 * All that is kept of a sitting across a reload, apart from its tries.
 * @typedef {object} Progress
 * @property {Begun} begun
 * @property {number} at The prompt that is shown.
 * @property {number} furthest The last prompt that has been shown.
 * @property {Stroke[]} strokes What is on the pad.
 * @property {boolean} isChanged Whether that differs from the prompt's try.
 * @property {Stroke[]} draft What was on the pad when the writer went back from the furthest prompt.
 * @property {number | null} box The pad's side at the first stroke, in pixels. All samples are scaled to it.
 * @property {boolean} hasPen
 * @property {boolean} fingerWrites
 */

/**
 * What a pen, a finger or a mouse does on or near the pad.
 * @typedef {object} Contact
 * @property {"down" | "move" | "up" | "cancel"} type
 * @property {number} id
 * @property {Pointer} pointer
 * @property {number} size How broad it is, in pixels.
 * @property {number} side The pad's, in pixels.
 * @property {string} frame Differs when the pad has moved.
 * @property {Point[]} points
 * @property {number} time By the wall clock, which goes on while the device sleeps.
 */

/** @typedef {"next" | "skip" | "back" | "clear" | "stop" | "fingerWrites" | "resume" | "leave"} Button */
/** @typedef {{type: "press", button: Button, pointer: Pointer, size: number, time: number}} Press */
/**
 * @typedef {Contact | Press
 *   | {type: "hover" | "resize", time: number}
 *   | {type: "begin", begun: Begun, time: number}
 *   | {type: "terms", edition: string, time: number}
 *   | {type: "withdrawn", sitting: string, time: number}} Input
 */

/** @typedef {{route: "save" | "clear", sample: {sitting: {id: string}} & Record<string, unknown>}} Message */
/**
 * What the machine wants done after an input. It is stored together, or not at all.
 * @typedef {object} Effects
 * @property {Message[]} messages
 * @property {{sitting: string, at: number, written: Try | null}[]} tries
 * @property {string | null} forgotten A sitting that has ended.
 */

export {};
