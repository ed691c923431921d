package promela

import (
	"maps"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel"
)

// A policy is a replacement policy in Promela.
type policy struct {
	// state declares what the policy keeps besides the lines.
	state string
	// update follows the search for the block, which leaves its line in way, or
	// WAYS for a miss. It may use temp.
	update string
	// clear sets that state to zero.
	clear string
	// anyState takes it from zero to any legal value, once the lines have theirs.
	anyState string
}

const (
	// moveToFront puts the block first in a queue, and drops the one at way.
	moveToFront = `
		do
		:: way > 0 -> line[way] = line[way-1]; way--
		:: else -> break
		od;
		line[0] = block;`
	findEmpty = `
		if
		:: !hit -> find(first, EMPTY)
		:: else
		fi;`
)

var policies = map[cachemodel.Policy]policy{
	cachemodel.LRU: {update: `
		way = (hit -> way : WAYS-1);` + moveToFront},

	cachemodel.FIFO: {update: `
		if
		:: hit
		:: else -> way = WAYS-1;` + strings.ReplaceAll(moveToFront, "\n", "\n\t") + `
		fi;`},

	cachemodel.PLRU: {
		state: "bit tag[WAYS];\t/* node n has the children 2n and 2n+1; 1 points right */",
		update: findEmpty + `
		if
		:: way == WAYS ->
			temp = 1;
			do
			:: temp < WAYS -> temp = 2*temp + tag[temp]
			:: else -> break
			od;
			way = temp - WAYS
		:: else
		fi;
		line[way] = block;
		temp = WAYS + way;
		do
		:: temp > 1 -> tag[temp/2] = 1 - temp%2; temp = temp/2
		:: else -> break
		od;`,
		clear: "for (way : 1 .. WAYS-1) { tag[way] = 0 };",
		anyState: `
	for (way : 1 .. WAYS-1) {
		if :: tag[way] = 0 :: tag[way] = 1 fi
	};`,
	},

	cachemodel.NMRU: {
		state: "bit used[WAYS];\nbyte ones;\t/* how many of those are 1 */",
		update: findEmpty + `
		if
		:: way == WAYS ->
			way = 0;
			do
			:: way < WAYS-1 && used[way] -> way++
			:: else -> break
			od
		:: else
		fi;
		line[way] = block;
		ones = ones + 1 - used[way];
		used[way] = 1;
		if
		:: ones == WAYS -> for (temp : 0 .. WAYS-1) { used[temp] = (temp == way) }; ones = 1
		:: else
		fi;`,
		clear: "for (way : 0 .. WAYS-1) { used[way] = 0 }; ones = 0;",
		anyState: `
	for (way : 0 .. WAYS-1) {
		if
		:: used[way] = 0
		:: line[way] != EMPTY && ones < WAYS-1 -> used[way] = 1; ones++
		fi
	};`,
	},

	cachemodel.PseudoRR: {
		state: "byte counter;",
		update: `
		if
		:: !hit -> line[first+counter] = block; counter = (counter+1) % WAYS
		:: else
		fi;`,
		clear: "counter = 0;",
		anyState: `
	do
	:: counter < WAYS-1 -> counter++
	:: break
	od;`,
	},
}

// fetchText takes a policy's update.
const fetchText = `
/* Sets way to the line that holds value, or to WAYS. */
inline find(first, value) {
	way = 0;
	do
	:: way < WAYS && line[first+way] != value -> way++
	:: else -> break
	od
}

/* Fetches a block into the set whose lines start at first, and sets hit. */
inline fetch(first, block) {
	d_step {
		find(first, block);
		hit = (way < WAYS);%s
		way = 0; temp = 0
	}
}
`

// declareCache writes the cache's variables, fetch, clear and any_state.
func (w *writer) declareCache() {
	p := policies[w.cache.Policy]
	w.printf("#define WAYS %d\n#define EMPTY 0\n#define FOREIGN 1\t/* any block that the program never fetches */\n\n/* Blocks:\n", w.cache.Ways)
	sets := slices.Sorted(maps.Keys(w.sets))
	for _, n := range sets {
		for _, b := range w.sets[n].blocks {
			w.printf("   %d is %s\n", w.blocks[b], plain(b.String()))
		}
	}
	lines := len(sets) * w.cache.Ways
	w.printf("*/\n%s line[%d];\n%s\nbit hit;\t/* this and the next three are 0 between steps */\n%[1]s temp;\nbyte way;\n%[4]s slot;\n",
		integerFor(firstBlock+len(w.blocks)), lines, p.state, integerFor(lines))
	w.printf(fetchText, p.update)

	w.printf("\ninline clear() {\n\tfor (slot : 0 .. %d) { line[slot] = EMPTY };\n\t%s\n\tway = 0; slot = 0\n}\n", lines-1, p.clear)
	w.printf("\n/* Takes the cache from empty to any legal state. */\ninline any_state() {\n")
	for _, n := range sets {
		w.anyLines(w.sets[n], w.cache.Traits().EmptyLast)
	}
	if p.anyState != "" {
		w.printf("%s\n", p.anyState[1:])
	}
	w.printf("\tway = 0; temp = 0; slot = 0\n}\n")
}

// anyLines fills a set with distinct blocks, foreign ones or nothing.
func (w *writer) anyLines(set *modelSet, emptyLast bool) {
	first, last := set.first, set.first+w.cache.Ways-1
	w.printf("\tfor (slot : %d .. %d) {\n\t\tif\n", first, last)
	if emptyLast {
		w.printf("\t\t:: break\n")
	} else {
		w.printf("\t\t:: temp = EMPTY\n")
	}
	w.printf("\t\t:: temp = FOREIGN\n")
	for _, b := range set.blocks {
		w.printf("\t\t:: temp = %d\n", w.blocks[b])
	}
	w.printf("\t\tfi;\n\t\td_step { find(%d, temp); line[slot] = (way == WAYS || temp == EMPTY -> temp : FOREIGN) }\n\t};\n", first)
}
