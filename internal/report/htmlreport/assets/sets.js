// The sets view: how many lines compete for each set, and whose they are, in
// the whole program or in one hotspot.

const MAP_COLUMNS = 64, MAP_FUNCTIONS = 40;

/**
 * The blocks that a hotspot's loop and its callees fetch, or with -1 those of
 * the whole program: by set, and there by function.
 */
const occupancy = memo(finding => {
  const f = data.findings[finding];
  /** @type {Map<number, Footprint>} */
  const reached = new Map(f?.loop ? [] : data.functions.entries());
  if (f?.loop) reached.set(f.fn, f.loop);
  const callees = new Set(f?.loop?.callees);
  for (const fn of callees) {
    reached.set(fn, data.functions[fn]);
    data.functions[fn].callees.forEach(callee => callees.add(callee));
  }
  /** @type {Map<number, {blocks: Set<number>, users: Map<number, number[]>}>} */
  const sets = new Map();
  for (const [fn, {blocks}] of reached) {
    for (const block of blocks) {
      const set = sets.get(data.blocks.set[block]) ?? {blocks: new Set(), users: new Map()};
      sets.set(data.blocks.set[block], set);
      set.blocks.add(block);
      collect(set.users, fn, block);
    }
  }
  return sets;
});

/** @param {number} finding @param {number} set */
function linesIn(finding, set) {
  return occupancy(finding).get(set)?.blocks.size ?? 0;
}

/**
 * A column for each set and a row for each function, under a histogram.
 * @param {number} finding @param {number[]} columns @param {number} chosen
 */
function setMatrix(finding, columns, chosen) {
  const sets = occupancy(finding), {ways} = data.cache, again = new Set(data.findings[finding]?.loop?.sets);
  /** @type {Map<number, number>} */
  const weights = new Map();
  let most = 1;
  for (const set of columns) {
    for (const [fn, blocks] of sets.get(set)?.users ?? []) {
      weights.set(fn, (weights.get(fn) ?? 0) + blocks.length);
      most = Math.max(most, blocks.length);
    }
  }
  const functions = [...weights].sort((a, b) => b[1] - a[1]).slice(0, MAP_FUNCTIONS).map(([fn]) => fn);
  const tallest = Math.max(ways + 1, ...columns.map(set => linesIn(finding, set)));
  /** @param {number} set @param {string} kind @param {string} title @param {Child[]} children */
  const cell = (set, kind, title, ...children) => el('td', {class: `${kind} ${set === chosen ? 'chosen' : ''}`},
    el('a', {href: href({view: 'sets', finding, set}), title, tabindex: -1}, ...children));

  const histogram = columns.map(set => {
    const lines = linesIn(finding, set), fits = el('span', {class: 'fits'}), over = el('span', {class: 'over'}), limit = el('span', {class: 'limit'});
    fits.style.height = `${100 * Math.min(lines, ways) / tallest}%`;
    over.style.height = `${100 * Math.max(lines - ways, 0) / tallest}%`;
    limit.style.bottom = `${100 * ways / tallest}%`;
    return cell(set, 'column', `set ${set}: ${counted(lines, 'line')}`, over, fits, limit);
  });
  const every = columns.length > 32 || columns[0] > 99 ? 4 : 1;
  const table = el('table', {class: 'matrix'},
    el('thead', {},
      el('tr', {}, el('th', {class: 'faint'}, `Lines in each set, and dashes at ${counted(ways, 'way')}`), ...histogram),
      every === 1 && el('tr', {}, el('th', {class: 'faint'}, 'In all'), ...columns.map(set => cell(set, 'total', `set ${set}`, String(linesIn(finding, set))))),
      again.size > 0 && el('tr', {}, el('th', {class: 'faint'}, 'Misses again'), ...columns.map(set => cell(set, 'again', `set ${set}`, again.has(set) && '▲'))),
      el('tr', {}, el('th', {class: 'faint'}, 'Set'), ...columns.map(set => cell(set, 'label', `set ${set}`, set % every === 0 && String(set))))),
    el('tbody', {}, ...functions.map(fn => el('tr', {},
      el('th', {scope: 'row', title: data.functions[fn].name}, link({view: 'code', fn, finding}, data.functions[fn].name)),
      ...columns.map(set => {
        const n = sets.get(set)?.users.get(fn)?.length ?? 0;
        return cell(set, `heat${Math.ceil(4 * n / Math.max(most, 4))}`, `set ${set}: ${counted(n, 'line')}`, n > 0 && (n > 99 ? '+' : String(n)));
      })))));
  table.style.width = `clamp(${200 + 11 * columns.length}px, 100%, ${200 + 56 * columns.length}px)`;
  return [table, weights.size > functions.length &&
    el('p', {class: 'faint'}, `${counted(weights.size - functions.length, 'smaller function')} not shown. Select a set to see all that use it.`)];
}

/** @param {number} finding @param {number} set */
function setDetail(finding, set) {
  const lines = linesIn(finding, set), {ways} = data.cache;
  const users = [...occupancy(finding).get(set)?.users ?? []].sort((a, b) => b[1].length - a[1].length);
  const list = el('div', {class: 'users'});
  const more = inBatches(list, users.length, 40, i => {
    const [fn, blocks] = users[i];
    return el('div', {}, el('h3', {}, link({view: 'code', fn, finding}, data.functions[fn].name)), ...blocks.map(block => {
      const own = accessesOf(fn).filter(a => a.block === block), a = mostTelling(own);
      return el('a', {class: 'chip', href: href({view: 'code', fn, access: a?.access, finding})},
        ...classesOf(own).slice(0, 1).map(mark), data.blocks.name[block]);
    }));
  });
  return el('section', {class: 'pane'},
    el('h2', {}, `Set ${set}`, el('span', {class: 'faint'}, `${counted(lines, 'line')} for ${counted(ways, 'way')}${lines > ways ? ': overfull' : ''}`)),
    el('div', {class: 'scroll padded'}, list, more));
}

/** @param {Route} route @returns {View} */
function setsView(route) {
  const {sets, ways} = data.cache;
  const finding = data.findings[route.finding ?? -1]?.loop ? route.finding ?? -1 : -1;
  const used = [...occupancy(finding).keys()].sort((a, b) => linesIn(finding, b) - linesIn(finding, a) || a - b);
  const set = route.set ?? data.findings[finding]?.loop?.sets[0] ?? used[0] ?? 0;
  const first = set - set % MAP_COLUMNS;
  const columns = Array.from({length: Math.min(MAP_COLUMNS, sets - first)}, (_, i) => first + i);
  const pages = [...new Set([set, ...used].map(n => n - n % MAP_COLUMNS))].sort((a, b) => a - b);

  /** @type {[number, string][]} */
  const scopes = [[-1, 'The whole program']];
  data.findings.forEach((f, i) => f.loop && scopes.push([i, `Hotspot ${i + 1}: ${data.functions[f.fn].name} ${placeName(f.place)}`]));
  const overfull = used.filter(n => linesIn(finding, n) > ways).length;
  /** @param {number} by */
  const step = by => () => move({view: 'sets', finding, set: clamp(set + by, 0, sets - 1)});
  return {
    root: el('div', {class: 'stack'},
      el('div', {class: 'toolbar'},
        picker('Code', scopes, finding, value => go({view: 'sets', finding: value})),
        pages.length > 1 && picker('Sets', pages.map(n => [n, `Sets ${n} to ${Math.min(n + MAP_COLUMNS, sets) - 1}`]), first, n => go({view: 'sets', finding, set: n})),
        el('span', {class: 'faint'}, `${counted(sum(used.map(n => linesIn(finding, n))), 'line')} for a cache of ${figure(sets * ways)}; ${figure(overfull)} of ${counted(sets, 'set')} overfull`)),
      el('div', {class: 'split aside'},
        el('section', {class: 'pane'}, el('h2', {}, 'Who competes for each set'), el('div', {class: 'scroll padded', tabindex: 0}, ...setMatrix(finding, columns, set))),
        setDetail(finding, set))),
    keys: {j: step(1), k: step(-1), ArrowRight: step(1), ArrowLeft: step(-1)},
  };
}
