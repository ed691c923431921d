// A picture of one cache set at one step of a witness: its lines, and its PLRU
// tags, NMRU bits or pseudo-RR counter.

/** @type {Record<string, string>} */
const policyNotes = {
  lru: 'The most recently used block is first; a miss pushes out the last.',
  fifo: 'The most recently loaded block is first; a miss pushes out the last. Hits change nothing.',
  plru: 'Each tag points away from the latest access below it; a miss in a full set follows the tags.',
  nmru: 'An access sets its line’s bit, and clears the others if all would be 1. A miss in a full set replaces the leftmost 0.',
  'pseudo-rr': 'One counter serves all sets. A miss in any of them writes the way that it points at, and advances it.',
};

/**
 * The line that the next miss in the set would write.
 * @param {Step} step
 */
function nextVictim({lines, bits = [], counter = 0}) {
  const {policy, ways} = data.cache;
  if (policy === 'pseudo-rr') return counter;
  if (lines.includes(-1)) return lines.indexOf(-1);
  if (policy === 'nmru') return bits.indexOf(0);
  if (policy !== 'plru') return ways - 1;
  let node = 1;
  while (node < ways) node = 2 * node + bits[node - 1];
  return node - ways;
}

/**
 * PLRU's tree, above lines that are each `pitch` wide.
 * @param {number[]} tags @param {number[]} before @param {number} pitch @param {number} levelHeight
 */
function tagTree(tags, before, pitch, levelHeight) {
  const {ways} = data.cache;
  /** @param {number} node */
  const at = node => {
    const level = 31 - Math.clz32(node), span = ways >> level;
    return {x: (node - (1 << level) + 0.5) * span * pitch, y: 13 + level * levelHeight};
  };
  const branches = tags.flatMap((tag, i) => [0, 1].map(side => {
    const from = at(i + 1), to = at(2 * (i + 1) + side);
    return svg('path', {class: side === tag ? 'branch taken' : 'branch', d: `M${from.x} ${from.y}H${to.x}V${to.y}`});
  }));
  return [...branches, ...tags.map((tag, i) => svg('g', {class: tag === before[i] ? 'tag-node' : 'tag-node changed', transform: `translate(${at(i + 1).x} ${at(i + 1).y})`},
    svg('circle', {r: 11}), svg('text', {y: 4, 'text-anchor': 'middle'}, tag ? '→' : '←')))];
}

/** @param {Story} story @param {number} n */
function setPicture(story, n) {
  const step = story.events[n], before = story.events[n - 1] ?? step, {policy, ways} = data.cache;
  const roomy = ways <= 8, pitch = ways <= 4 ? 132 : roomy ? 92 : 44, height = roomy ? 66 : 36, levelHeight = 28;
  const perRow = policy === 'plru' ? ways : Math.min(ways, 16), hasBits = policy === 'nmru' && ways > 1;
  const treeHeight = policy === 'plru' && ways > 1 ? 13 + Math.log2(ways) * levelHeight : 3;
  const rowHeight = height + (hasBits ? 50 : 24), victim = nextVictim(step), fit = Math.floor((pitch - 14) / 6.2);

  const lines = step.lines.map((member, way) => {
    const {label, block} = story.cast[member] ?? {label: '', block: -1};
    const name = member < 0 ? 'empty' : block < 0 ? 'foreign' : data.blocks.name[block];
    const owner = data.functions[story.events.find(e => member >= 0 && e.member === member)?.fn ?? blockOwners.get(block)?.[0] ?? -1]?.name ?? '';
    const kind = member < 0 ? 'vacant' : member === 0 ? 'subject' : '';
    const centre = {x: pitch / 2, 'text-anchor': 'middle'};
    return svg('g', {class: `way ${kind} ${member >= 0 && member === step.member ? 'changed' : ''}`,
      transform: `translate(${way % perRow * pitch} ${treeHeight + Math.floor(way / perRow) * rowHeight})`},
    svg('title', {}, `${name} ${owner}`),
    svg('rect', {x: 3, width: pitch - 6, height, rx: 6}),
    svg('text', {...centre, class: 'letter', y: 24}, clip((member === 0 && roomy ? '★ ' : '') + label, Math.floor(fit * 0.6))),
    roomy && name !== label && svg('text', {...centre, class: 'small', y: 42}, name.length > fit ? '…' + name.slice(1 - fit) : name),
    roomy && svg('text', {...centre, class: 'small faint', y: 57}, clip(owner, fit)),
    hasBits && svg('g', {class: step.bits?.[way] === before.bits?.[way] ? 'tag-node' : 'tag-node changed', transform: `translate(${pitch / 2} ${height + 16})`},
      svg('circle', {r: 11}), svg('text', {y: 4, 'text-anchor': 'middle'}, String(step.bits?.[way]))),
    way === victim && svg('text', {...centre, class: 'small victim', y: rowHeight - 8}, !roomy ? '▲' : policy === 'pseudo-rr' ? '▲ counter' : '▲ next victim'));
  });
  const width = perRow * pitch;
  const contents = step.lines.map(member => story.cast[member]?.label ?? 'empty').join(', ');
  const picture = svg('svg', {class: 'state', role: 'img', 'aria-label': `Set ${story.set} holds ${contents}`,
    viewBox: `0 0 ${width} ${treeHeight + Math.ceil(ways / perRow) * rowHeight}`},
  ...policy === 'plru' ? tagTree(step.bits ?? [], before.bits ?? [], pitch, levelHeight) : [], ...lines);
  picture.style.maxWidth = `${width}px`;
  picture.style.minWidth = `${width * 0.7}px`;
  return el('div', {class: 'set-picture'}, picture,
    el('p', {class: 'faint'}, ways === 1 ? 'With one way, every miss replaces the line.' : policyNotes[policy]));
}
