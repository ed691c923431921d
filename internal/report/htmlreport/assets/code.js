// The code view: source on the left, and on the right a function's accesses
// with their instructions.

/**
 * The rows of a function's listing: each access, then its instructions.
 * @type {(fn: number) => {a: Access, instruction: number}[]}
 */
const listingRows = memo(fn => {
  /** @type {Map<number, number[]>} */
  const instructions = new Map();
  data.functions[fn].code?.listing?.access.forEach((access, i) => collect(instructions, access, i));
  return inAddressOrder(fn).flatMap(a => [-1, ...instructions.get(a.access) ?? []].map(instruction => ({a, instruction})));
});

/**
 * @param {Route} route @param {number} fn @param {Access|undefined} selected
 * @param {(place: number) => boolean} onLine Whether a place is the selected line.
 */
function listingPane(route, fn, selected, onLine) {
  const listing = data.functions[fn].code?.listing, rows = listingRows(fn), loop = loopEdges(route, fn);
  const list = rowList(`listing ${fn}`, 'Accesses and instructions', rows.length, i => {
    const {a, instruction} = rows[i];
    const state = `${classes[a.class].name} ${loop.has(a.edge) ? 'in-loop' : ''}`;
    if (!listing || instruction < 0) {
      return el('a', {
        class: `row head ${state} ${a === selected ? 'selected' : a.places.some(onLine) ? 'related' : ''}`,
        href: href(selecting(route, a)), tabindex: -1, draggable: 'false', 'aria-current': a === selected && 'true',
      },
      mark(a.class), el('span', {class: 'address'}, accessName(a)), el('span', {class: 'class'}, classes[a.class].name),
      el('span', {class: 'faint'}, `set ${data.blocks.set[a.block]}`),
      storiesOf(a).length > 0 && el('span', {class: 'tag'}, 'witness'));
    }
    const place = listing.place[instruction];
    return el('a', {
      class: `row instruction ${state} ${onLine(place) ? 'related' : ''}`,
      href: href(routeTo(place, selecting(route, a))), title: placeName(place), tabindex: -1, draggable: 'false',
    },
    el('span', {class: 'address faint'}, addressOf(a.block, listing.offset[instruction]).toString(16)),
    el('span', {class: 'text'}, listing.text[instruction]));
  });
  const title = !listing ? 'Accesses' : data.layout === 'estimate' ? 'Instructions, at estimated addresses' : 'Instructions';
  return {
    root: el('section', {class: 'pane listing'}, el('h2', {}, title), list.root),
    shown: () => list.show(rows.findIndex(row => row.a === selected)),
  };
}

/** @param {Route} route @returns {View} */
function codeView(route) {
  const {fn, selected} = choose(route), {places} = data;
  if (fn < 0) return {root: el('p', {class: 'empty'}, 'The program fetches nothing.')};
  const place = selected?.places[0] ?? data.functions[fn].place;
  const file = route.file ?? places.file[place] ?? -1;
  const line = route.file === undefined ? places.line[place] : route.line ?? 0;
  const related = selected?.places.flatMap(withCallers).filter(p => places.file[p] === file).map(p => places.line[p]);
  /** @param {number} p */
  const onLine = p => withCallers(p).some(q => places.file[q] === file && places.line[q] === line);

  const source = file < 0 ? emptyPane('Source', 'This code has no source positions. Compile it with -g to get them.')
    : sourcePane(file, line, {...route, fn}, new Set(related));
  const listing = withoutCode(fn) ? emptyPane('Accesses', withoutCode(fn)) : listingPane(route, fn, selected, onLine);
  return {
    root: el('div', {class: 'stack'}, functionBar(route, fn), el('div', {class: 'split'}, source.root, listing.root), inspector(route, selected)),
    shown() { source.shown(); listing.shown(); },
    keys: accessKeys(route, fn, selected),
  };
}
