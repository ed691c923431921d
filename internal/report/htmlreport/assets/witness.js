// The witness view: one path, a step at a time.

/** @param {Story} story */
function storyName(story) {
  const a = accessesOf(story.fn)[story.access];
  const where = [clip(data.functions[story.fn].name, 40), placeName(story.events[story.events.length - 1].place), a && accessName(a)];
  return `${storyTitles[story.kind]}: ${where.filter(Boolean).join(' ')}`;
}

/** @param {number} id @param {number} n @param {number} current */
function stepRow(id, n, current) {
  const story = data.stories[id], step = story.events[n];
  return el('li', {}, el('a', {
    class: `step ${step.kind} ${n === current ? 'selected' : ''}`,
    href: href({view: 'witness', story: id, step: n}), 'aria-current': n === current && 'step',
  },
  el('span', {class: 'fetch'}, step.member < 0 ? step.kind === 'fold' && '⋮'
    : badge(step.hit ? HIT : MISS, `${clip(story.cast[step.member].label, 8)} ${step.hit ? 'hit' : 'miss'}`)),
  el('span', {class: 'what'}, step.text),
  el('span', {class: 'faint where'}, placeName(step.place))));
}

/** @param {Route} route @returns {View} */
function witnessView(route) {
  if (!data.stories.length) return {root: el('p', {class: 'empty'}, 'This report has no witnesses. cachevet explain -at PLACE -format html makes one that has.')};
  const id = route.story ?? 0, story = data.stories[id], last = story.events.length - 1;
  const n = Math.min(route.step ?? 0, last), step = story.events[n];
  /** @param {number} to */
  const toStep = to => () => move({view: 'witness', story: id, step: clamp(to, 0, last)});
  /** @param {number} to */
  const toStory = to => () => go({view: 'witness', story: clamp(to, 0, data.stories.length - 1)});

  const rows = story.events.map((_, i) => stepRow(id, i, n));
  const steps = el('ol', {class: 'steps scroll'}, ...rows);
  // A fold has no place of its own, so the source stays where the path last was.
  const placed = [...story.events.slice(0, n + 1).reverse(), ...story.events].find(e => e.place >= 0);
  const source = placed && sourcePane(data.places.file[placed.place], data.places.line[placed.place], {view: 'code', fn: placed.fn});
  const pushedOut = story.events[n - 1]?.lines.filter(member => member >= 0 && !step.lines.includes(member)) ?? [];
  return {
    root: el('div', {class: 'stack'},
      el('div', {class: 'toolbar'},
        picker('Witness', data.stories.map((s, i) => [i, storyName(s)]), id, to => toStory(to)()),
        ...storiesOf(story).filter(other => other !== id).map(other => link({view: 'witness', story: other}, storyTitles[data.stories[other].kind])),
        link({view: 'code', fn: story.fn, access: story.access}, 'Show in the code'),
        el('span', {class: 'stepper'},
          button('← Back', toStep(n - 1), {id: 'back', disabled: n === 0}),
          el('span', {id: 'progress', role: 'status'}, `Step ${n + 1} of ${last + 1}`),
          button('Next →', toStep(n + 1), {id: 'next', class: 'action', disabled: n === last}))),
      el('div', {class: 'split'},
        el('section', {class: 'pane'},
          el('h2', {}, storyTitles[story.kind], el('span', {class: 'faint'}, `a path of ${counted(story.fetches, 'fetch')}, replayed through the policy`)),
          el('p', {class: 'summary'}, story.summary), steps),
        el('div', {class: 'stack'},
          el('section', {class: 'pane fitted'},
            el('h2', {}, `Set ${story.set} after this step`,
              el('span', {class: 'faint'}, pushedOut.length > 0 && `pushed out: ${pushedOut.map(member => story.cast[member].label).join(', ')}`)),
            setPicture(story, n)),
          source?.root))),
    shown() {
      rows[n].scrollIntoView({block: 'nearest'});
      source?.shown();
    },
    keys: {
      j: toStep(n + 1), ArrowRight: toStep(n + 1), k: toStep(n - 1), ArrowLeft: toStep(n - 1),
      Home: toStep(0), End: toStep(last), n: toStory(id + 1), p: toStory(id - 1),
    },
  };
}
