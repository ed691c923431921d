// The graph view: a function's control flow, with a box for each basic block
// or call. A large function shows the part around the selection.

const MAX_VERTICES = 120, BOX_WIDTH = 200, BOX_LINE = 18, BOX_ACCESSES = 6;

/**
 * A function's graph with its edges as vertices 0 to n-1, followed by "start",
 * "return" and the nodes. Nodes and empty edges are bypassed wherever that
 * makes no more arcs.
 */
const flowGraph = memo(fn => {
  const code = /** @type {Code} */ (data.functions[fn].code), {from, to, does} = code.edges;
  const start = from.length, exit = start + 1, firstNode = start + 2;
  /** @type {Map<number, {in: Set<number>, out: Set<number>}>} */
  const vertices = new Map();
  /** @param {number} v */
  const vertex = v => {
    const known = vertices.get(v) ?? {in: new Set(), out: new Set()};
    vertices.set(v, known);
    return known;
  };
  /** @param {number} v @param {number} w */
  const join = (v, w) => { vertex(v).out.add(w); vertex(w).in.add(v); };
  join(start, firstNode + code.start);
  does.forEach((what, e) => {
    if (what === DOES_NOTHING) return join(firstNode + from[e], firstNode + to[e]);
    join(firstNode + from[e], e);
    join(e, firstNode + to[e]);
  });
  for (const node of code.exits) join(firstNode + node, exit);
  for (const [v, {in: before, out: after}] of vertices) {
    if (v < firstNode || after.has(v) || before.size * after.size > before.size + after.size) continue;
    for (const u of before) vertex(u).out.delete(v);
    for (const w of after) vertex(w).in.delete(v);
    for (const u of before) after.forEach(w => join(u, w));
    vertices.delete(v);
  }
  /** @type {Map<number, Access[]>} */
  const accesses = new Map();
  for (const a of accessesOf(fn)) collect(accesses, a.edge, a);
  return {code, start, exit, vertex, size: vertices.size, all: [...vertices.keys()], accesses};
});

/** @typedef {ReturnType<typeof flowGraph>} FlowGraph */

/** What was drawn last. It is kept while it holds the selection, so that the picture stays still. */
let drawn = {fn: -1, part: [0], zoom: 1, left: 0, top: 0};

/**
 * The vertices nearest to one, in the order of the code.
 * @param {FlowGraph} graph @param {number} centre
 */
function around(graph, centre) {
  const part = new Set(graph.size <= MAX_VERTICES ? graph.all : [centre]);
  for (const v of part) {
    for (const w of [...graph.vertex(v).out, ...graph.vertex(v).in]) {
      if (part.size < MAX_VERTICES) part.add(w);
    }
  }
  return [...part].sort((v, w) => Number(w === graph.start) - Number(v === graph.start) || v - w);
}

/**
 * One vertex, drawn with its top left corner at the origin.
 * @param {Route} route @param {FlowGraph} graph @param {number} v @param {Access|undefined} selected
 * @returns {Size & {parts: SVGElement[]}}
 */
function graphBox(route, graph, v, selected) {
  /** @param {string} kind @param {string} label @param {number} width */
  const pill = (kind, label, width) => ({width, height: 24, parts: [
    svg('title', {}, label), svg('rect', {class: kind, width, height: 24, rx: 12}),
    svg('text', {x: width / 2, y: 16, 'text-anchor': 'middle'}, clip(label, 27))]});
  if (v === graph.start || v === graph.exit) return pill('end', v === graph.start ? 'start' : 'return', 70);
  if (v > graph.exit) return {width: 8, height: 8, parts: [svg('circle', {class: 'junction', cx: 4, cy: 4, r: 4})]};
  const does = graph.code.edges.does[v];
  if (does === DOES_UNKNOWN) return pill('call outside', `unknown: ${graph.code.edges.names[v] ?? 'any code'}`, BOX_WIDTH);
  if (does !== DOES_FETCH) {
    const call = pill('call', `call ${data.functions[does].name}`, BOX_WIDTH);
    return {...call, parts: [svg('a', {href: href({view: 'graph', fn: does, finding: route.finding})}, ...call.parts)]};
  }

  const all = graph.accesses.get(v) ?? [];
  const first = clamp(selected ? all.indexOf(selected) - 2 : 0, 0, Math.max(0, all.length - BOX_ACCESSES));
  const shown = all.slice(first, first + BOX_ACCESSES), height = (shown.length + 1) * BOX_LINE + 6;
  const title = clip(placeName(all[0].places[0] ?? -1), shown.length < all.length ? 17 : 27);
  return {width: BOX_WIDTH, height, parts: [
    svg('rect', {class: `block ${classes[classesOf(all)[0]].name}`, width: BOX_WIDTH, height, rx: 5}),
    svg('text', {class: 'faint', x: 8, y: 15}, title, shown.length < all.length && ` (${shown.length} of ${all.length})`),
    ...shown.map((a, i) => svg('a', {
      href: href(selecting(route, a)), class: classes[a.class].name, tabindex: -1, transform: `translate(0 ${(i + 1) * BOX_LINE + 2})`,
    },
    svg('title', {}, classes[a.class].name),
    svg('rect', {class: a === selected ? 'line selected' : 'line', x: 3, width: BOX_WIDTH - 6, height: BOX_LINE, rx: 3}),
    svg('text', {class: 'glyph', x: 8, y: 13}, classes[a.class].glyph),
    svg('text', {x: 24, y: 13}, clip(accessName(a), 17)),
    svg('text', {class: 'faint', x: BOX_WIDTH - 8, y: 13, 'text-anchor': 'end'}, `set ${data.blocks.set[a.block]}`))),
  ]};
}

/** @param {Route} route @param {number} fn @param {number[]} part @param {Access|undefined} selected */
function drawGraph(route, fn, part, selected) {
  const graph = flowGraph(fn), loop = loopEdges(route, fn), index = new Map(part.map((v, i) => [v, i]));
  const boxes = part.map(v => graphBox(route, graph, v, selected));
  /** @type {[number, number][]} */
  const arcs = [];
  part.forEach((v, i) => graph.vertex(v).out.forEach(w => w !== v && index.has(w) && arcs.push([i, index.get(w) ?? 0])));
  const layout = layOut(boxes, arcs);
  const picture = svg('svg', {class: 'flow', viewBox: `0 0 ${layout.width + 30} ${layout.height}`, role: 'group', 'aria-label': 'Control-flow graph'},
    svg('marker', {id: 'arrow', viewBox: '0 0 8 8', refX: 8, refY: 4, markerWidth: 6, markerHeight: 6, orient: 'auto-start-reverse'},
      svg('path', {d: 'M0 0L8 4L0 8z'})),
    ...layout.arcs.map(({path, back}) => svg('path', {class: back ? 'arc back' : 'arc', d: path})),
    ...part.map((v, i) => {
      const {width, height, parts} = boxes[i], {x, y} = layout.boxes[i], {in: before, out: after} = graph.vertex(v);
      const hidden = [...before, ...after].filter(w => !index.has(w)).length;
      return svg('g', {transform: `translate(${x - width / 2} ${y})`},
        loop.has(v) && svg('rect', {class: 'halo', x: -4, y: -4, width: width + 8, height: height + 8, rx: 8}),
        after.has(v) && svg('path', {class: 'arc back', d: `M${width} ${height / 2 - 8}c18 -4 18 20 0 16`}),
        hidden > 0 && svg('text', {class: 'faint', x: 4, y: height + 12}, `+${hidden} not shown`),
        ...parts);
    }));
  return {picture, width: layout.width + 30, spot: layout.boxes[index.get(selected?.edge ?? graph.start) ?? 0]};
}

/** @param {Route} route @returns {View} */
function graphView(route) {
  const {fn, selected} = choose(route);
  if (fn < 0 || withoutCode(fn)) return codeView({...route, view: 'graph'});
  const graph = flowGraph(fn), centre = selected?.edge ?? graph.start;
  const {in: before, out: after} = graph.vertex(centre);
  if (drawn.fn !== fn || ![centre, ...before, ...after].every(v => drawn.part.includes(v))) {
    drawn = {fn, part: around(graph, centre), zoom: drawn.zoom, left: -Infinity, top: 0};
  }
  const {picture, width, spot} = drawGraph(route, fn, drawn.part, selected);
  const canvas = el('div', {class: 'canvas', tabindex: 0}, picture);
  canvas.addEventListener('scroll', () => {
    if (canvas.isConnected) Object.assign(drawn, {left: canvas.scrollLeft, top: canvas.scrollTop});
  });

  function reveal() {
    picture.style.width = `${width * drawn.zoom}px`;
    const x = spot.x * drawn.zoom, y = spot.y * drawn.zoom, {clientWidth, clientHeight} = canvas;
    const inSight = x > drawn.left && x < drawn.left + clientWidth && y > drawn.top && y + 60 < drawn.top + clientHeight;
    canvas.scrollTo(inSight ? drawn.left : x - clientWidth / 2, inSight ? drawn.top : y - clientHeight / 3);
  }
  /** @param {number} factor */
  const zoom = factor => () => {
    Object.assign(drawn, {zoom: clamp(drawn.zoom * factor, 0.2, 2), left: -Infinity});
    reveal();
  };
  const place = selected?.places[0] ?? -1;
  const source = place < 0 ? undefined : sourcePane(data.places.file[place], data.places.line[place], {...route, fn});
  const extent = drawn.part.length < graph.size ? `the ${drawn.part.length} of ${figure(graph.size)} boxes nearest the selection` : 'dashed arrows go round a loop';
  return {
    root: el('div', {class: 'stack'}, functionBar(route, fn),
      el('div', {class: 'split wide'},
        el('section', {class: 'pane'},
          el('h2', {}, 'Control flow', el('span', {class: 'faint'}, extent),
            button('−', zoom(0.8), {'aria-label': 'Zoom out'}), button('+', zoom(1.25), {'aria-label': 'Zoom in'})),
          canvas),
        source?.root),
      inspector(route, selected)),
    shown() { reveal(); source?.shown(); },
    keys: {...accessKeys(route, fn, selected), '-': zoom(0.8), '+': zoom(1.25)},
  };
}
