// How classes look. Each has a shape and a pattern as well as a colour.

const classes = [
  {name: 'undecided', glyph: '?', means: 'The budget ran out first.'},
  {name: 'always-hit', glyph: '✓', means: 'No path misses.'},
  {name: 'always-miss', glyph: '✕', means: 'No path hits.'},
  {name: 'definitely-unknown', glyph: '◐', means: 'Some path hits, and some path misses.'},
  {name: 'unreachable', glyph: '–', means: 'No path from an entry gets there.'},
];

const classOrder = [HIT, MISS, UNKNOWN, UNREACHABLE, UNDECIDED];
const worstFirst = [MISS, UNKNOWN, UNDECIDED, HIT, UNREACHABLE];

/** @param {number} cls */
function mark(cls) {
  const {name, glyph} = classes[cls];
  return el('span', {class: `mark ${name}`, title: name, role: 'img', 'aria-label': name}, glyph);
}

/** @param {number} cls @param {string} text */
function badge(cls, text = classes[cls].name) {
  return el('span', {class: `badge ${classes[cls].name}`}, el('span', {'aria-hidden': 'true'}, classes[cls].glyph + ' '), text);
}

/**
 * The classes that some accesses have, worst first.
 * @param {Access[]} accesses
 */
function classesOf(accesses) {
  return worstFirst.filter(cls => accesses.some(a => a.class === cls));
}

/**
 * A bar of the shares of the classes.
 * @param {number[]} totals
 */
function shareBar(totals) {
  const present = classOrder.filter(cls => totals[cls]);
  const label = present.map(cls => `${totals[cls]} ${classes[cls].name}`).join(', ');
  return el('div', {class: 'bar', role: 'img', 'aria-label': label, title: label}, ...present.map(cls => {
    const part = el('span', {class: classes[cls].name});
    part.style.flexGrow = String(totals[cls]);
    return part;
  }));
}

function legend() {
  return el('span', {class: 'legend'}, ...classOrder.filter(cls => data.totals[cls]).map(cls => badge(cls)));
}
