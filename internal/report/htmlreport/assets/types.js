// The JSON that data.go writes, for the type checker. This file is not part of
// a report. An index of -1 stands for nothing.

/**
 * @typedef {object} Page
 * @property {string} title
 * @property {{policy: string, ways: number, sets: number, line: number, initial: string}} cache
 * @property {string} cacheText
 * @property {string} layout
 * @property {string[]} assumptions
 * @property {number[]} totals
 * @property {boolean} checked
 * @property {boolean} interrupted
 * @property {string[]} notes
 * @property {AccessRef[]} focus
 * @property {Finding[]} findings
 * @property {Func[]} functions
 * @property {Story[]} stories
 * @property {string[]} proofs
 * @property {{name: string[], set: number[]}} blocks
 * @property {{file: number[], line: number[], caller: number[]}} places
 * @property {{name: string, text: string, note?: string}[]} files
 */

/** @typedef {{fn: number, access: number}} AccessRef */
/** @typedef {{blocks: number[], callees: number[]}} Footprint */
/** @typedef {Footprint & {every: number, may: number, footprint: number, share: number, sets: number[], edges: number[]}} Loop */
/** @typedef {{rule: string, change?: string, message: string, details: string[], fn: number, place: number, story: number, loop?: Loop}} Finding */
/** @typedef {Footprint & {name: string, symbol?: string, synthetic?: boolean, place: number, totals: number[], code?: Code}} Func */

/**
 * @typedef {object} Code
 * @property {number} start
 * @property {number[]} exits
 * @property {{from: number[], to: number[], does: number[], names: Record<number, string>}} edges
 * @property {Record<'edge'|'block'|'offset'|'size'|'class'|'misses'|'why', number[]> & {places: number[][]}} accesses
 * @property {{access: number[], offset: number[], text: string[], place: number[]}} [listing]
 */

/**
 * @typedef {object} Story
 * @property {number} fn
 * @property {number} access
 * @property {'hit'|'miss'|'repeat'} kind
 * @property {string} summary
 * @property {number} set
 * @property {number} fetches
 * @property {{label: string, block: number}[]} cast
 * @property {Step[]} events
 */

/** @typedef {AccessRef & {kind: string, text: string, place: number, member: number, hit?: boolean, lines: number[], bits?: number[], counter?: number}} Step */
