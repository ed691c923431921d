// A source file, each line marked with the classes of its accesses.

/**
 * @param {number} file
 * @param {number} line The line to select, or 0.
 * @param {Route} from Where the reader is: a click prefers that function's code.
 * @param {Set<number>} related Other lines to point out.
 */
function sourcePane(file, line, from, related = new Set()) {
  const byLine = accessesByLine(file), text = sourceLines(file);
  // Without the text, the lines that have code are still worth listing.
  const numbers = text.length ? text.map((_, i) => i + 1) : [...byLine.keys()].sort((a, b) => a - b);
  const list = rowList(`source ${file}`, 'Source', numbers.length, i => {
    const n = numbers[i], all = byLine.get(n) ?? [], own = all.filter(a => a.fn === from.fn);
    const present = classesOf(own.length ? own : all), target = mostTelling(own.length ? own : all);
    const shade = present.length ? classes[present[0]].name : '';
    return el('a', {
      class: `row ${shade} ${n === line ? 'selected' : related.has(n) ? 'related' : ''}`,
      href: href({view: 'code', fn: target?.fn ?? from.fn, access: target?.access, file, line: n, finding: from.finding}),
      tabindex: -1, draggable: 'false', 'aria-current': n === line && 'true',
    },
    el('span', {class: 'number'}, String(n)),
    el('span', {class: 'marks'}, ...present.slice(0, 3).map(mark)),
    text.length ? el('span', {class: 'text'}, clip(text[n - 1], 2000)) : el('span', {class: 'faint'}, counted(all.length, 'access')));
  });
  const {name, note} = data.files[file];
  return {
    root: el('section', {class: 'pane source'},
      el('h2', {title: name}, baseName(file), el('span', {class: 'faint'}, name === baseName(file) ? '' : name)),
      note && el('p', {class: 'notice'}, note),
      list.root),
    shown: () => list.show(numbers.indexOf(line)),
  };
}

/** @param {string} title @param {string} text */
function emptyPane(title, text) {
  return {root: el('section', {class: 'pane'}, el('h2', {}, title), el('p', {class: 'empty'}, text)), shown() {}};
}
