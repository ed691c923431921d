// Links. All that a view shows follows from the address's fragment.

/**
 * @typedef {object} Route
 * @property {string} view
 * @property {number} [fn]
 * @property {number} [access]
 * @property {number} [file]
 * @property {number} [line]
 * @property {number} [finding]
 * @property {number} [set]
 * @property {number} [story]
 * @property {number} [step]
 */

/**
 * What a view returns.
 * @typedef {object} View
 * @property {Element} root
 * @property {() => void} [shown] Called once root is in the document.
 * @property {Record<string, () => void>} [keys]
 */

const routeNumbers = /** @type {const} */ (['fn', 'access', 'file', 'line', 'finding', 'set', 'story', 'step']);

/** @param {Route} route */
function href(route) {
  const parts = routeNumbers.filter(key => (route[key] ?? -1) >= 0).map(key => `&${key}=${route[key]}`);
  return `#view=${route.view}${parts.join('')}`;
}

/**
 * Reads a fragment, dropping whatever in it does not exist.
 * @param {URLSearchParams} params
 */
function parseRoute(params) {
  /** @type {Route} */
  const route = {view: params.get('view') ?? 'overview'};
  const bounds = {
    fn: data.functions.length, access: Infinity, file: data.files.length, line: Infinity,
    finding: data.findings.length, set: data.cache.sets, story: data.stories.length, step: Infinity,
  };
  for (const key of routeNumbers) {
    const text = params.get(key) ?? '';
    if (/^\d+$/.test(text) && Number(text) < bounds[key]) route[key] = Number(text);
  }
  return route;
}

/** @param {Route} route */
function go(route) {
  history.pushState(null, '', href(route));
  draw();
}

/**
 * Like go, for a small move that should not fill the history.
 * @param {Route} route
 */
function move(route) {
  history.replaceState(null, '', href(route));
  draw();
}

/** @param {Route} route @param {Child[]} children */
function link(route, ...children) {
  return el('a', {href: href(route)}, ...children);
}

/**
 * The route to a place in the source.
 * @param {number} place @param {Partial<Route>} more
 * @returns {Route}
 */
function routeTo(place, more = {}) {
  return {view: 'code', file: data.places.file[place], line: data.places.line[place], ...more};
}
