package symbolic

// nmru holds the rules of NMRU. Its bits are never all 1. So where no bit is known to be 0, one of
// the open bits is, and an open bit that no move decides can be taken as 0.
var nmru = policy{
	empties: true,
	tags:    func(ways int) (first, end int) { return 0, ways },
	hit: func(m *Machine, lines []Cell, line int, moves []Move) []Move {
		if m.coarse && line > 0 && lines[line] == lines[line-1] && symbol(lines[line]) != wildEmpty {
			return moves // the line before stands for this one
		}
		mv := Move{Outcome: Hit, line: uint8(line)}
		if lines[line]&tagMask == 1 {
			return append(moves, mv)
		}
		return appendResets(lines[:line], lines[line+1:], mv, moves)
	},
	miss:   missNMRU,
	decide: decideNMRU,
	update: func(_ *Machine, _ State, lines []Cell, mv Move) {
		if mv.resets {
			setTags(lines, 0)
		}
		setTag(&lines[mv.line], 1)
	},
	reduce: reduceNMRU,
	split:  splitNMRU,
	place:  placeNMRU,
}

// missNMRU appends a fill of each line that can be the first empty one. Unless one is sure to be
// empty, it also appends an eviction of each line whose bit can be the first 0.
func missNMRU(m *Machine, _ State, lines []Cell, moves []Move) []Move {
	for i, c := range lines {
		if s := symbol(c); s == empty || s == wildEmpty {
			mv := Move{Outcome: Miss, line: uint8(i), fills: true}
			if i == len(lines)-1 {
				moves = appendResets(lines[:i], nil, mv, moves)
			} else {
				moves = append(moves, mv)
			}
			if s == empty {
				return moves
			}
		}
	}
	for i, c := range lines {
		if c&tagMask != 1 {
			moves = appendResets(nil, lines[i+1:], Move{Outcome: Miss, line: uint8(i)}, moves)
		}
		if c&tagMask == 0 {
			break
		}
	}
	return moves
}

// appendResets appends mv, which sets a bit that was not 1, with a reset if
// the other bits can all be 1, and without if one can be 0.
func appendResets(left, right []Cell, mv Move, moves []Move) []Move {
	open := false
	for _, side := range [2][]Cell{left, right} {
		for _, c := range side {
			if c&tagMask == 0 {
				return append(moves, mv)
			}
			open = open || c&tagMask == tagOpen
		}
	}
	if open {
		moves = append(moves, mv)
	}
	mv.resets = true
	return append(moves, mv)
}

// decideNMRU fixes what a move assumes: which lines are empty, that the bits left of an evicted
// line are 1, and for a reset that all the other bits are 1.
func decideNMRU(_ *Machine, lines []Cell, mv Move) {
	line := int(mv.line)
	occupy(lines[:line])
	if mv.fills {
		clear(lines[line:])
	} else if mv.Outcome == Miss {
		occupy(lines)
		setTags(lines[:line], 1)
		setTag(&lines[line], 0)
	}
	if mv.resets {
		occupy(lines[line+1:])
		setTags(lines, 1)
		setTag(&lines[line], 0)
	}
}

func setTags(lines []Cell, tag Cell) {
	for i := range lines {
		setTag(&lines[i], tag)
	}
}
