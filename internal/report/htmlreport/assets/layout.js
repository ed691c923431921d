// Layered drawing of a directed graph: arcs that close cycles are turned round,
// vertices get rows, long arcs get a slot in each row that they cross, and then
// each row is ordered and placed to follow its neighbours.

/** @typedef {{width: number, height: number}} Size */
/** @typedef {Size & {row: number, x: number, y: number, above: Slot[], below: Slot[]}} Slot x is its centre, y its top. */

const ROW_GAP = 34, SLOT_GAP = 16, MARGIN = 24;

/**
 * Orders the vertices so that only the arcs that close cycles lead backwards.
 * @param {number} count @param {[number, number][]} arcs
 * @returns {number[]} Each vertex's number in that order.
 */
function forwardOrder(count, arcs) {
  /** @type {Map<number, number[]>} */
  const successors = new Map();
  for (const [from, to] of arcs) collect(successors, from, to);
  const order = new Array(count).fill(-1);
  let next = count;
  /** @param {number} v */
  function visit(v) {
    if (order[v] >= 0) return;
    order[v] = 0;
    successors.get(v)?.forEach(visit);
    order[v] = --next;
  }
  for (let v = 0; v < count; v++) visit(v);
  return order;
}

/**
 * Moves a row's slots as near to where they are wanted as their order and
 * widths allow, by pooling neighbours that would overlap.
 * @param {Slot[]} row @param {number[]} wanted
 */
function packRow(row, wanted) {
  let offset = 0;
  const offsets = row.map((slot, i) => offset += i ? (row[i - 1].width + slot.width) / 2 + SLOT_GAP : 0);
  /** @type {{total: number, count: number}[]} */
  const pools = [];
  row.forEach((_, i) => {
    const pool = {total: wanted[i] - offsets[i], count: 1};
    for (let last = pools.at(-1); last && last.total / last.count > pool.total / pool.count; last = pools.at(-1)) {
      pool.total += last.total;
      pool.count += last.count;
      pools.pop();
    }
    pools.push(pool);
  });
  let i = 0;
  for (const pool of pools) {
    for (let n = 0; n < pool.count; n++, i++) row[i].x = pool.total / pool.count + offsets[i];
  }
}

/** @param {Slot[][]} rows */
function arrangeRows(rows) {
  for (const row of rows) packRow(row, row.map(() => 0));
  for (let pass = 0; pass < 25; pass++) {
    const down = pass % 2 === 0, settling = pass > 8;
    for (const row of down ? rows : [...rows].reverse()) {
      const pulls = row.map(slot => {
        const near = settling ? [...slot.above, ...slot.below] : down ? slot.above : slot.below;
        return {slot, x: near.length ? sum(near.map(other => other.x)) / near.length : slot.x};
      });
      if (!settling) pulls.sort((a, b) => a.x - b.x).forEach((pull, i) => row[i] = pull.slot);
      packRow(row, pulls.map(pull => pull.x));
    }
  }
}

/**
 * @param {Size[]} sizes The vertices; the drawing starts from the first.
 * @param {[number, number][]} arcs None leads from a vertex to itself.
 */
function layOut(sizes, arcs) {
  const order = forwardOrder(sizes.length, arcs);
  /** @type {Slot[]} */
  const boxes = sizes.map(size => ({...size, row: 0, x: 0, y: 0, above: [], below: []}));
  const downward = arcs.map(([from, to]) => order[from] < order[to] ? {upper: from, lower: to, back: false} : {upper: to, lower: from, back: true});
  for (const {upper, lower} of [...downward].sort((a, b) => order[a.upper] - order[b.upper])) {
    boxes[lower].row = Math.max(boxes[lower].row, boxes[upper].row + 1);
  }
  // A vertex that nothing leads to stands just above what it leads to.
  for (let v = 1; v < boxes.length; v++) {
    const below = downward.filter(arc => arc.upper === v).map(arc => boxes[arc.lower].row);
    if (boxes[v].row === 0 && below.length) boxes[v].row = Math.min(...below) - 1;
  }

  /** @type {Slot[][]} */
  const rows = [];
  for (const box of boxes) (rows[box.row] ??= []).push(box);
  const paths = downward.map(({upper, lower, back}) => {
    const slots = [boxes[upper]];
    for (let row = boxes[upper].row + 1; row < boxes[lower].row; row++) {
      const slot = {width: 0, height: 0, row, x: 0, y: 0, above: [], below: []};
      rows[row].push(slot);
      slots.push(slot);
    }
    slots.push(boxes[lower]);
    slots.slice(1).forEach((slot, i) => { slot.above.push(slots[i]); slots[i].below.push(slot); });
    return {slots, back};
  });
  arrangeRows(rows);

  const left = Math.min(...rows.map(row => row[0].x - row[0].width / 2)) - MARGIN;
  let y = MARGIN, width = 0;
  const rowBottoms = rows.map(row => {
    for (const slot of row) {
      slot.x -= left;
      slot.y = y;
      width = Math.max(width, slot.x + slot.width / 2 + MARGIN);
    }
    y += Math.max(...row.map(slot => slot.height)) + ROW_GAP;
    return y - ROW_GAP;
  });
  return {boxes, width, height: y, arcs: paths.map(({slots, back}) => ({back, path: arcPath(slots, rowBottoms, back)}))};
}

/**
 * The SVG path through some slots, from the top down.
 * @param {Slot[]} slots @param {number[]} rowBottoms @param {boolean} back
 */
function arcPath(slots, rowBottoms, back) {
  // An arc meets a box on the side that it comes from, so that arrows stay apart.
  /** @param {Slot} slot @param {Slot} towards */
  const port = (slot, towards) => slot.x + clamp((towards.x - slot.x) / 5 + (back ? 24 : 0), -slot.width * 0.4, slot.width * 0.4);
  let x = port(slots[0], slots[1]);
  let path = `M${x} ${slots[0].y + slots[0].height}`;
  slots.slice(1).forEach((slot, i) => {
    const from = rowBottoms[slots[i].row] + 6, middle = (from + slot.y) / 2 - 3, to = port(slot, slots[i]);
    path += `V${from}C${x} ${middle} ${to} ${middle} ${to} ${slot.y - 6}V${slot.y}`;
    x = to;
  });
  return path;
}
