// The report's data, and the questions that views ask of it.

/**
 * Go writes an empty list as null.
 * @param {Record<string, unknown>} object
 */
function fillLists(object) {
  for (const [key, value] of Object.entries(object)) {
    if (value === null) object[key] = [];
    else if (typeof value === 'object' && !(Array.isArray(value) && (typeof value[0] !== 'object' || Array.isArray(value[0])))) {
      fillLists(/** @type {Record<string, unknown>} */ (value));
    }
  }
  return object;
}

const data = /** @type {Page} */ (fillLists(JSON.parse(byId('data').textContent ?? '')));

// The values of exact.Class, and those of an edge's "does" that are no callee.
const UNDECIDED = 0, HIT = 1, MISS = 2, UNKNOWN = 3, UNREACHABLE = 4;
const DOES_NOTHING = -1, DOES_FETCH = -2, DOES_UNKNOWN = -3;

/**
 * @typedef {object} Access
 * @property {number} fn
 * @property {number} access Its number in the function.
 * @property {number} edge
 * @property {number} block
 * @property {number} offset
 * @property {number} size 0 for a named block.
 * @property {number} class
 * @property {number} misses
 * @property {string} why
 * @property {number[]} places
 */

/** @type {(fn: number) => Access[]} */
const accessesOf = memo(fn => {
  const t = data.functions[fn]?.code?.accesses;
  return !t ? [] : t.edge.map((edge, i) => ({
    fn, access: i, edge, block: t.block[i], offset: t.offset[i], size: t.size[i],
    class: t.class[i], misses: t.misses[i], why: data.proofs[t.why[i]], places: t.places[i],
  }));
});

/** A function's accesses by address; named blocks keep their order. */
const inAddressOrder = memo(fn => accessesOf(fn)
  .map(a => ({a, at: a.size ? addressOf(a.block, a.offset) : -1n}))
  .sort((x, y) => Number(x.at - y.at))
  .map(({a}) => a));

/** @param {number} block @param {number} offset */
function addressOf(block, offset) {
  return BigInt(data.blocks.name[block]) + BigInt(offset);
}

/** @param {Access} a */
function accessName(a) {
  return a.size ? `0x${addressOf(a.block, a.offset).toString(16)}+${a.size}` : data.blocks.name[a.block];
}

/** @param {number} cls */
function canMiss(cls) {
  return cls !== HIT && cls !== UNREACHABLE;
}

/** @param {number[]} totals */
function missable(totals) {
  return totals[MISS] + totals[UNKNOWN] + totals[UNDECIDED];
}

/** @param {number[]} numbers */
function sum(numbers) {
  return numbers.reduce((a, b) => a + b, 0);
}

/** The functions that have accesses, those with the most that can miss first. */
const rankedFunctions = [...data.functions.keys()]
  .filter(fn => sum(data.functions[fn].totals) > 0)
  .sort((x, y) => {
    const s = data.functions[x].totals, t = data.functions[y].totals;
    return missable(t) - missable(s) || t[HIT] - s[HIT];
  });

/** @param {number} file */
function baseName(file) {
  return data.files[file].name.replace(/^.*[/\\]/, '');
}

/** @param {number} place */
function placeName(place) {
  if (place < 0) return '';
  const line = data.places.line[place];
  return baseName(data.places.file[place]) + (line ? ':' + line : '');
}

/**
 * A place, and those of the calls that it was inlined through.
 * @param {number} place
 */
function withCallers(place) {
  const chain = [];
  for (; place >= 0; place = data.places.caller[place]) chain.push(place);
  return chain;
}

/** @type {(file: number) => string[]} */
const sourceLines = memo(file => data.files[file].text ? data.files[file].text.replace(/\n$/, '').split('\n') : []);

/**
 * The accesses of each line of a file. A line of an inlined call has those of
 * the inlined code.
 * @type {(file: number) => Map<number, Access[]>}
 */
const accessesByLine = memo(file => {
  /** @type {Map<number, Access[]>} */
  const lines = new Map();
  const {places} = data;
  data.functions.forEach((f, fn) => f.code?.accesses.places.forEach((list, i) => {
    for (let place of list) {
      for (; place >= 0; place = places.caller[place]) {
        if (places.file[place] !== file) continue;
        const a = accessesOf(fn)[i];
        if (lines.get(places.line[place])?.at(-1) !== a) collect(lines, places.line[place], a);
      }
    }
  }));
  return lines;
});

/** @type {Map<string, number[]>} */
const storyIndex = new Map();
data.stories.forEach((s, i) => collect(storyIndex, `${s.fn}/${s.access}`, i));

/** @param {AccessRef} ref */
function storiesOf(ref) {
  return storyIndex.get(`${ref.fn}/${ref.access}`) ?? [];
}

/**
 * The functions that fetch each block.
 * @type {Map<number, number[]>}
 */
const blockOwners = new Map();
data.functions.forEach((f, fn) => f.blocks.forEach(block => collect(blockOwners, block, fn)));

/**
 * The most telling of some accesses: one with a witness, else one that can miss.
 * @param {Access[]} accesses
 * @returns {Access|undefined}
 */
function mostTelling(accesses) {
  return accesses.find(a => storiesOf(a).length) ?? accesses.find(a => canMiss(a.class)) ?? accesses[0];
}
