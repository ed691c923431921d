// What the code and graph views share: the choice of a function and of one of
// its accesses, and the bars that describe them.

const storyTitles = {hit: 'How it hits', miss: 'How it misses', repeat: 'How it misses again'};
const missCounts = ['', '', 'It misses at most once in a run.', 'It can miss repeatedly.'];

/**
 * @param {Route} route
 * @returns {{fn: number, selected: Access|undefined}} fn is -1 if there is no code at all.
 */
function choose(route) {
  const atLine = route.file === undefined ? [] : accessesByLine(route.file).get(route.line ?? 0) ?? [];
  const fn = route.fn ?? mostTelling(atLine)?.fn ?? data.findings.find(f => f.fn >= 0)?.fn ?? rankedFunctions[0] ?? -1;
  const all = accessesOf(fn);
  if (route.access !== undefined) return {fn, selected: all[route.access]};
  const loop = loopEdges(route, fn), here = atLine.filter(a => a.fn === fn);
  const inLoop = mostTelling(here.filter(a => loop.has(a.edge)));
  if (route.file !== undefined) return {fn, selected: inLoop ?? mostTelling(here)};
  return {fn, selected: mostTelling(all.filter(a => loop.has(a.edge))) ?? inAddressOrder(fn)[0]};
}

/**
 * The edges of the hotspot that a route is about, if that lies in fn.
 * @param {Route} route @param {number} fn
 */
function loopEdges(route, fn) {
  const finding = data.findings[route.finding ?? -1];
  return new Set(finding?.fn === fn ? finding.loop?.edges : []);
}

/** @param {Route} route @param {AccessRef} a @returns {Route} */
function selecting(route, a) {
  return {view: route.view, fn: a.fn, access: a.access, finding: route.finding};
}

/** @param {Route} route @param {number} fn @param {Child[]} tools */
function functionBar(route, fn, ...tools) {
  const f = data.functions[fn], finding = data.findings[route.finding ?? -1];
  const listed = [...new Set([fn, ...rankedFunctions.slice(0, 300)])];
  listed.sort((x, y) => data.functions[x].name < data.functions[y].name ? -1 : 1);
  return el('div', {class: 'toolbar'},
    picker('Function', listed.map(id => [id, data.functions[id].name]), fn, id => go({view: route.view, fn: id})),
    shareBar(f.totals),
    el('span', {class: 'faint', title: f.symbol}, `${counted(sum(f.totals), 'access')} in ${counted(f.blocks.length, 'cache line')}`),
    finding?.fn === fn && finding.loop && el('span', {class: 'loop-key'}, `loop at ${placeName(finding.place) || f.name}`),
    ...tools, legend());
}

/** @param {Route} route @param {Access|undefined} a */
function inspector(route, a) {
  if (!a) return el('div', {class: 'inspector faint'}, 'Select a marked line to see why it has its class.');
  const set = data.blocks.set[a.block], stories = storiesOf(a), name = accessName(a);
  const chain = withCallers(a.places[0] ?? -1);
  return el('div', {class: 'inspector', role: 'status'},
    el('div', {class: 'facts'},
      badge(a.class), el('code', {}, name),
      el('span', {}, a.size > 0 && `block ${data.blocks.name[a.block]} in `, link({view: 'sets', set, finding: route.finding}, `set ${set}`)),
      el('span', {}, ...chain.flatMap((place, i) => [
        i > 0 && ', inlined at ', link(routeTo(place, {fn: a.fn, access: a.access, finding: route.finding}), placeName(place))])),
      ...stories.map(story => el('a', {class: 'action', href: href({view: 'witness', story})}, storyTitles[data.stories[story].kind]))),
    el('p', {}, `${a.why} ${missCounts[a.misses]} `,
      canMiss(a.class) && !stories.length && el('span', {class: 'faint'}, 'For the paths, run ',
        el('code', {}, `cachevet explain -at ${a.size ? name.split('+')[0] : placeName(chain[0] ?? -1) || name}`), ' with this report’s flags and input.')));
}

/**
 * The keys that move among a function's accesses.
 * @param {Route} route @param {number} fn @param {Access|undefined} selected
 */
function accessKeys(route, fn, selected) {
  const order = inAddressOrder(fn), at = selected ? order.indexOf(selected) : -1;
  /** @param {number} by @param {(a: Access) => boolean} wanted */
  const step = (by, wanted) => () => {
    for (let i = at + by; order[i]; i += by) {
      if (wanted(order[i])) return move(selecting(route, order[i]));
    }
  };
  return {
    j: step(1, () => true), k: step(-1, () => true),
    n: step(1, a => canMiss(a.class)), p: step(-1, a => canMiss(a.class)),
    w() {
      const [story] = selected ? storiesOf(selected) : [];
      if (story !== undefined) go({view: 'witness', story});
    },
  };
}

/**
 * Why a function's code cannot be shown, or ''.
 * @param {number} fn
 */
function withoutCode(fn) {
  if (data.functions[fn].code) return '';
  return 'This function’s code was left out for size. For a report that has it, run cachevet explain -format html -at with its name.';
}
