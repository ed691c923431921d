// Search: by address, set, file and line, function, named block or source text.

/** @typedef {{kind: string, text: string, route: Route}} Match */

const MAX_MATCHES = 30;

/**
 * The accesses to a block, in every function that has its code.
 * @param {string} name
 */
function accessesTo(name) {
  const block = data.blocks.name.indexOf(name);
  return (blockOwners.get(block) ?? []).flatMap(fn => accessesOf(fn).filter(a => a.block === block));
}

/** @param {Access} a @returns {Match} */
function accessMatch(a) {
  return {kind: 'access', text: `${accessName(a)} in ${data.functions[a.fn].name}`, route: {view: 'code', fn: a.fn, access: a.access}};
}

/**
 * What a query matches, best first.
 * @param {string} query
 * @returns {Generator<Match>}
 */
function* matchesOf(query) {
  const lower = query.toLowerCase();
  if (/^0x[0-9a-f]+$/.test(lower)) {
    const address = BigInt(lower), offset = Number(address % BigInt(data.cache.line));
    const near = accessesTo(`0x${(address - BigInt(offset)).toString(16)}`);
    const exactly = near.filter(a => a.offset <= offset && offset < a.offset + a.size);
    yield* (exactly.length ? exactly : near).map(accessMatch);
  }
  const set = Number(/^set *(\d+)$/.exec(lower)?.[1]);
  if (set < data.cache.sets) yield {kind: 'set', text: `set ${set}`, route: {view: 'sets', set}};

  const rank = (/** @type {Func} */ f) => f.name === query || f.symbol === query ? 0 : f.name.toLowerCase().startsWith(lower) ? 1 : 2;
  const functions = rankedFunctions.filter(fn => `${data.functions[fn].name} ${data.functions[fn].symbol ?? ''}`.toLowerCase().includes(lower));
  for (const fn of functions.sort((x, y) => rank(data.functions[x]) - rank(data.functions[y]))) {
    yield {kind: 'function', text: data.functions[fn].name, route: {view: 'code', fn}};
  }
  if (!lower.startsWith('0x')) yield* accessesTo(query).map(accessMatch);

  const [, name, line] = /^(.*?)(?::(\d+)(?::\d+)?)?$/s.exec(lower) ?? [];
  const files = [...data.files.keys()].filter(file => data.files[file].name.toLowerCase().includes(name));
  const whole = (/** @type {number} */ file) => Number(`/${data.files[file].name.toLowerCase()}`.endsWith(`/${name}`));
  for (const file of files.sort((x, y) => whole(y) - whole(x))) {
    yield {kind: 'file', text: data.files[file].name + (line ? `:${line}` : ''), route: {view: 'code', file, line: Number(line ?? 1)}};
  }
  if (query.length < 3) return;
  for (const file of data.files.keys()) {
    for (const [i, text] of sourceLines(file).entries()) {
      if (text.toLowerCase().includes(lower)) yield {kind: `${baseName(file)}:${i + 1}`, text: text.trim(), route: {view: 'code', file, line: i + 1}};
    }
  }
}

function setUpSearch() {
  const input = /** @type {HTMLInputElement} */ (byId('search')), box = byId('matches');
  /** @type {Match[]} */
  let matches = [];
  let active = 0;

  function draw() {
    box.hidden = !input.value.trim() || document.activeElement !== input;
    input.setAttribute('aria-expanded', String(!box.hidden));
    input.setAttribute('aria-activedescendant', `match${active}`);
    box.replaceChildren(...matches.map((m, i) => el('a', {id: `match${i}`, role: 'option', 'aria-selected': String(i === active), href: href(m.route), tabindex: -1},
      el('span', {}, clip(m.text, 200)), el('span', {class: 'faint'}, m.kind))));
    if (!matches.length) box.append(el('p', {class: 'faint'}, 'Nothing matches.'));
    box.children[active]?.scrollIntoView({block: 'nearest'});
  }
  function find() {
    matches = [];
    active = 0;
    for (const match of input.value.trim() ? matchesOf(input.value.trim()) : []) {
      if (matches.push(match) === MAX_MATCHES) break;
    }
    draw();
  }

  input.addEventListener('input', find);
  input.addEventListener('focus', () => { input.select(); find(); });
  input.addEventListener('blur', draw);
  input.addEventListener('keydown', event => {
    if (event.key === 'ArrowDown' || event.key === 'ArrowUp') {
      active = clamp(active + (event.key === 'ArrowDown' ? 1 : -1), 0, matches.length - 1);
      draw();
    } else if (event.key === 'Enter' && matches[active]) {
      go(matches[active].route);
      input.blur();
    } else if (event.key === 'Escape') {
      input.blur();
    } else {
      return;
    }
    event.preventDefault();
  });
  // The list would close on losing the focus, before the click arrived.
  box.addEventListener('mousedown', event => event.preventDefault());
  box.addEventListener('click', () => input.blur());
}
