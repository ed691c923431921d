// The frame: which view is shown, the tabs, the theme and the keyboard.

/** @type {{name: string, title: string, draw: (route: Route) => View}[]} */
const views = [
  {name: 'overview', title: 'Overview', draw: overviewView},
  {name: 'code', title: 'Code', draw: codeView},
  {name: 'graph', title: 'Graph', draw: graphView},
  {name: 'sets', title: 'Sets', draw: setsView},
  {name: 'witness', title: 'Witnesses', draw: witnessView},
];

/** Where each tab leads: back to where the reader left it. @type {Route[]} */
const tabRoutes = views.map(({name}) => ({view: name}));

/** @type {View['keys']} */
let viewKeys;

function draw() {
  const params = new URLSearchParams(location.hash.slice(1)), at = params.get('at');
  const [match] = at ? matchesOf(at) : [];
  const route = match?.route ?? parseRoute(params);
  const tab = Math.max(0, views.findIndex(({name}) => name === route.view));
  tabRoutes[tab] = route;
  if (route.view === 'code' || route.view === 'graph') { // these two share a selection
    tabRoutes[1] = {...route, view: 'code'};
    tabRoutes[2] = {...route, view: 'graph'};
  }
  byId('tabs').replaceChildren(...views.map(({title}, i) => el('a', {href: href(tabRoutes[i]), 'aria-current': i === tab && 'page'}, title)));

  const focused = document.activeElement?.id, view = views[tab].draw(route);
  byId('view').replaceChildren(view.root);
  if (at && !match) byId('view').prepend(el('p', {class: 'notice'}, `Nothing in this report matches ${at}.`));
  viewKeys = view.keys;
  view.shown?.();
  ((focused && document.getElementById(focused)) || byId('view')).focus({preventScroll: true});
}

function switchTheme() {
  const root = document.documentElement;
  const dark = root.dataset.theme ? root.dataset.theme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches;
  root.dataset.theme = dark ? 'light' : 'dark';
}

function showKeys() {
  /** @type {HTMLDialogElement} */ (byId('keys')).showModal();
}

/** @type {Record<string, () => void>} */
const globalKeys = {'/': () => byId('search').focus(), '?': showKeys, t: switchTheme};
views.forEach((_, i) => globalKeys[i + 1] = () => go(tabRoutes[i]));

document.addEventListener('keydown', event => {
  const typing = event.target instanceof Element && event.target.closest('input, select, dialog');
  const action = viewKeys?.[event.key] ?? globalKeys[event.key];
  if (!action || typing || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
});
byId('theme').addEventListener('click', switchTheme);
byId('help').addEventListener('click', showKeys);
window.addEventListener('hashchange', draw);
setUpSearch();
if (data.focus.length && !location.hash) move({view: 'code', ...data.focus[0]});
else draw();
