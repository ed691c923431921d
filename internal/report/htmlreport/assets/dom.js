// Making elements. Strings only ever become text nodes or attribute values.

/** @typedef {Node|string|false|undefined} Child */
/** @typedef {Record<string, string|number|boolean|undefined>} Attributes */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes Those that are false or undefined are left out.
 * @param {Child[]} children
 */
function dress(element, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (value !== false && value !== undefined) element.setAttribute(key, String(value));
  }
  for (const child of children) {
    if (child) element.append(child);
  }
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function el(tag, attributes = {}, ...children) {
  return dress(document.createElement(tag), attributes, children);
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function svg(tag, attributes = {}, ...children) {
  return dress(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

/** @param {string} label @param {() => void} action @param {Attributes} attributes */
function button(label, action, attributes = {}) {
  const element = el('button', attributes, label);
  element.addEventListener('click', action);
  return element;
}

/**
 * A drop-down list.
 * @param {string} label
 * @param {[number, string][]} options
 * @param {number} chosen
 * @param {(value: number) => void} action
 */
function picker(label, options, chosen, action) {
  const select = dress(el('select'), {'aria-label': label},
    options.map(([value, text]) => el('option', {value, selected: value === chosen}, clip(text, 90))));
  select.addEventListener('change', () => action(Number(select.value)));
  return select;
}

/** @param {string} id */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {string} text @param {number} width */
function clip(text, width) {
  return text.length <= width ? text : text.slice(0, width - 1) + '…';
}

/** @param {number} n */
function figure(n) {
  return n.toLocaleString('en-US');
}

/** @param {number} n @param {string} noun */
function counted(n, noun) {
  return `${figure(n)} ${noun}${n === 1 ? '' : /(s|ch)$/.test(noun) ? 'es' : 's'}`;
}

/** @param {number} n @param {number} low @param {number} high */
function clamp(n, low, high) {
  return Math.max(low, Math.min(high, n));
}

/**
 * Appends a value to the list under a key.
 * @template K, V
 * @param {Map<K, V[]>} map @param {K} key @param {V} value
 */
function collect(map, key, value) {
  const list = map.get(key);
  if (list) list.push(value);
  else map.set(key, [value]);
}

/**
 * Returns a function that computes each of its results once.
 * @template V
 * @param {(key: number) => V} compute
 * @returns {(key: number) => V}
 */
function memo(compute) {
  /** @type {Map<number, V>} */
  const known = new Map();
  return key => {
    if (!known.has(key)) known.set(key, compute(key));
    return /** @type {V} */ (known.get(key));
  };
}
