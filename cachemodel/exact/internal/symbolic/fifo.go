package symbolic

import "slices"

// fifo holds the rules of FIFO. The youngest block comes first. The lines that remain of an unknown
// state come last, and their open tags say that their order is not decided. A hit does not depend
// on that order, so it is left to each miss to choose which of them was the oldest.
var fifo = policy{
	queue: true,
	tags:  func(ways int) (first, end int) { return 0, ways },
	hit: func(_ *Machine, lines []Cell, line int, moves []Move) []Move {
		if lines[line] < firstName && len(moves) > 0 && lines[moves[len(moves)-1].line] == lines[line] {
			return moves
		}
		return append(moves, Move{Outcome: Hit, line: uint8(line)})
	},
	miss: missFIFO,
	decide: func(_ *Machine, lines []Cell, mv Move) {
		if mv.Outcome == Miss {
			lines[mv.line], lines[mv.variant] = lines[mv.variant], lines[mv.line]
		}
	},
	update: func(_ *Machine, _ State, lines []Cell, mv Move) {
		if mv.Outcome == Miss {
			c := symbol(lines[mv.line])
			copy(lines[1:], lines)
			lines[0] = c
		}
	},
	reduce: func(m *Machine, lines []Cell) {
		loaded := firstOpen(lines)
		if m.Lasting && loaded < len(lines) {
			for i, c := range lines[:loaded] {
				if c == other {
					lines[i] = wild | tagOpen
				}
			}
			loaded = gatherLoaded(lines[:loaded])
		}
		open := lines[loaded:]
		if !m.Exact {
			// Counting the wildcards that turned out to be nameless rarely tells anything.
			for i, c := range open {
				if symbol(c) == other {
					setSymbol(&open[i], wild)
				}
			}
		}
		sortOpen(open)
	},
}

// gatherLoaded moves the lines that are not open to the front, in the order of
// their names, and counts them. The others are wildcards.
func gatherLoaded(lines []Cell) (n int) {
	for i, c := range lines {
		if c >= firstName {
			lines[n], lines[i] = c, lines[n]
			n++
		}
	}
	slices.Sort(lines[:n])
	return n
}

// sortOpen sorts the open lines, so that states which differ only in their order become equal. It
// is quick when most of them are nameless.
func sortOpen(lines []Cell) {
	first, others := len(lines), 0
	for i, c := range slices.Backward(lines) {
		if c >= firstName {
			first--
			lines[first], lines[i] = c, lines[first]
		} else if symbol(c) == other {
			others++
		}
	}
	slices.Sort(lines[first:])
	for i := range first {
		lines[i] = wild | tagOpen
		if i < others {
			lines[i] = other | tagOpen
		}
	}
}

// firstOpen returns the first line whose place in the queue is open, or the
// number of lines.
func firstOpen(lines []Cell) int {
	line := len(lines)
	for line > 0 && lines[line-1]&tagMask == tagOpen {
		line--
	}
	return line
}

// missFIFO appends a miss for each line that can be the oldest, with that line as the move's
// variant. All nameless lines behave alike, so one stands for them.
func missFIFO(_ *Machine, _ State, lines []Cell, moves []Move) []Move {
	last := len(lines) - 1
	nameless := -1
	for line := min(firstOpen(lines), last); line <= last; line++ {
		switch c := lines[line]; {
		case c >= firstName:
			moves = append(moves, Move{Outcome: Miss, line: uint8(last), variant: uint16(line)})
		case nameless < 0 || symbol(c) == other:
			nameless = line // better to evict a nameless block than a wildcard, which can do more
		}
	}
	if nameless >= 0 {
		moves = append(moves, Move{Outcome: Miss, line: uint8(last), variant: uint16(nameless)})
	}
	return moves
}
