// The overview: the cache, totals, findings, functions and assumptions.

/** @param {string} title @param {Child[]} children */
function card(title, ...children) {
  return el('section', {class: 'card'}, el('h2', {}, title), ...children);
}

/**
 * Puts the first of many rows into a container, and returns a button for more.
 * @param {HTMLElement} container @param {number} count @param {number} batch
 * @param {(i: number) => HTMLElement} makeRow
 */
function inBatches(container, count, batch, makeRow) {
  let made = 0;
  const more = button('', () => grow(10 * batch), {class: 'more'});
  /** @param {number} by */
  function grow(by) {
    for (const end = Math.min(count, made + by); made < end; made++) container.append(makeRow(made));
    more.textContent = `Show more (${figure(count - made)} left)`;
    more.hidden = made === count;
  }
  grow(batch);
  return more;
}

function totalsCard() {
  const total = sum(data.totals);
  return card(counted(total, 'access'), shareBar(data.totals),
    el('div', {class: 'totals'}, ...classOrder.map(cls => el('div', {},
      badge(cls),
      el('p', {}, el('b', {}, figure(data.totals[cls])), el('span', {class: 'faint'}, total ? ` ${(100 * data.totals[cls] / total).toFixed(1)}%` : '')),
      el('p', {class: 'faint'}, classes[cls].means)))));
}

/** @param {number} finding */
function findingRow(finding) {
  const f = data.findings[finding], fn = f.fn;
  /** @type {Route} */
  const code = f.place >= 0 ? routeTo(f.place, {fn, finding}) : {view: 'code', fn, finding};
  const [gist, ...rest] = [...f.message.split('; '), ...f.details];
  const title = [data.functions[fn]?.name, placeName(f.place)].filter(Boolean);
  return el('li', {class: 'finding'},
    el('span', {class: 'rank'}, String(finding + 1)),
    el('div', {},
      el('h3', {}, link(code, clip(title[0] ?? f.rule, 120)), el('span', {class: 'faint'}, title[1]),
        f.rule !== 'hotspot' && el('span', {class: 'tag'}, f.rule),
        f.change && el('span', {class: 'tag'}, f.change),
        !!f.loop?.share && el('span', {class: 'tag'}, `${(100 * f.loop.share).toFixed(1)}% of the time`)),
      el('p', {}, gist),
      rest.length > 0 && el('details', {class: 'faint', open: finding === 0 || !f.loop},
        el('summary', {}, 'Details'), el('ul', {}, ...rest.map(text => el('li', {}, text))))),
    el('div', {class: 'actions'},
      f.story >= 0 && el('a', {class: 'action', href: href({view: 'witness', story: f.story})}, 'Witness'),
      f.loop && link({view: 'sets', finding}, 'Sets'),
      fn >= 0 && link({...code, view: 'graph'}, 'Graph')));
}

function findingsCard() {
  const onlyHotspots = data.findings.every(f => f.rule === 'hotspot');
  const list = el('ol', {class: 'findings'});
  if (!data.findings.length) return card('Hotspots', el('p', {class: 'faint'}, 'None to report.'));
  return card(`${counted(data.findings.length, onlyHotspots ? 'hotspot' : 'finding')}, worst first`,
    list, inBatches(list, data.findings.length, 8, findingRow));
}

function focusCard() {
  const list = el('div');
  return card('Asked about', list, inBatches(list, data.focus.length, 3, i => {
    const a = accessesOf(data.focus[i].fn)[data.focus[i].access];
    return a ? inspector({view: 'code'}, a) : el('p', {class: 'faint'}, 'Left out for size.');
  }));
}

function functionsCard() {
  const body = el('tbody'), shown = classOrder.filter(cls => data.totals[cls]);
  const more = inBatches(body, rankedFunctions.length, 15, i => {
    const fn = rankedFunctions[i], f = data.functions[fn];
    return el('tr', {},
      el('th', {scope: 'row', title: f.name}, link({view: 'code', fn}, f.name)),
      el('td', {class: 'faint place'}, placeName(f.place)),
      ...shown.map(cls => el('td', {class: f.totals[cls] ? '' : 'faint'}, figure(f.totals[cls]))),
      el('td', {}, shareBar(f.totals)));
  });
  return card(`${counted(rankedFunctions.length, 'function')}, by accesses that can miss`,
    el('table', {class: 'functions'},
      el('thead', {}, el('tr', {}, el('th', {}, 'Function'), el('th', {class: 'place'}, 'Source'),
        ...shown.map(cls => el('th', {}, mark(cls))), el('th', {}))),
      body),
    more);
}

/** @param {string} title @param {string[]} sentences */
function listCard(title, sentences) {
  return sentences.length > 0 && card(title, el('ul', {}, ...sentences.map(text => el('li', {}, text))));
}

/** @type {Record<string, string>} */
const layouts = {
  machine: 'Addresses are those of the machine code.',
  given: 'Addresses are as the graph gives them.',
  estimate: 'Addresses are estimated: the classes show trends, and are no claim about hardware.',
};

/** @returns {View} */
function overviewView() {
  const root = el('div', {class: 'scroll'}, el('div', {class: 'overview'},
    el('div', {}, el('h1', {}, data.cacheText), el('p', {class: data.layout === 'estimate' ? 'notice' : 'faint'}, layouts[data.layout])),
    data.interrupted && el('p', {class: 'notice'}, 'The analysis was interrupted. This is what it had found by then.'),
    data.focus.length > 0 && focusCard(),
    totalsCard(),
    data.checked && findingsCard(),
    listCard('Assumptions', data.assumptions),
    listCard('Left out', data.notes),
    functionsCard()));
  /** @param {number} by */
  const step = by => () => {
    const titles = [...root.querySelectorAll('a')].filter(a => a.matches('.finding h3 a, .functions a'));
    titles[clamp(titles.findIndex(a => a === document.activeElement) + by, 0, titles.length - 1)]?.focus();
  };
  return {root, keys: {j: step(1), k: step(-1)}};
}
