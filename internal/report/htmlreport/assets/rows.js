// A scrolling list that makes only the rows in sight, so that its length does
// not matter.

const ROW_HEIGHT = 20; // as in code.css

/** Where each list was scrolled to, so that a redrawn view keeps its place. @type {Map<string, number>} */
const scrollTops = new Map();

/**
 * @param {string} key Names the list's contents.
 * @param {string} label
 * @param {number} count
 * @param {(i: number) => HTMLElement} makeRow
 */
function rowList(key, label, count, makeRow) {
  const rows = el('div', {class: 'window'});
  const sheet = el('div', {}, rows);
  const root = el('div', {class: 'rows', tabindex: 0, role: 'group', 'aria-label': label}, sheet);
  sheet.style.height = `${count * ROW_HEIGHT}px`;
  let first = 0, last = 0;

  function draw() {
    if (!root.isConnected) return;
    scrollTops.set(key, root.scrollTop);
    const from = Math.floor(root.scrollTop / ROW_HEIGHT);
    const to = Math.min(count, from + Math.ceil(root.clientHeight / ROW_HEIGHT) + 1);
    if (from >= first && to <= last) return;
    first = Math.max(0, from - 30);
    last = Math.min(count, to + 30);
    rows.style.transform = `translateY(${first * ROW_HEIGHT}px)`;
    rows.replaceChildren(...Array.from({length: last - first}, (_, i) => makeRow(first + i)));
  }

  root.addEventListener('scroll', draw);
  new ResizeObserver(() => requestAnimationFrame(draw)).observe(root);
  return {
    root,
    /** Draws the list, with a row in sight. @param {number} row */
    show(row) {
      const y = row * ROW_HEIGHT, before = scrollTops.get(key) ?? 0;
      const inSight = y >= before && y + 3 * ROW_HEIGHT <= before + root.clientHeight;
      root.scrollTop = row < 0 || inSight ? before : y - root.clientHeight / 3;
      draw();
    },
  };
}
