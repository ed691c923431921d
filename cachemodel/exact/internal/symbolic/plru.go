package symbolic

import "slices"

// plru holds the rules of PLRU. Cell n has the tag of tree node n, numbered as in package
// cachemodel.
var plru = policy{
	empties: true,
	tags:    func(ways int) (first, end int) { return 1, ways },
	hit: func(_ *Machine, _ []Cell, line int, moves []Move) []Move {
		return append(moves, Move{Outcome: Hit, line: uint8(line)})
	},
	miss:   missPLRU,
	decide: decidePLRU,
	update: func(m *Machine, _ State, lines []Cell, mv Move) {
		for node := m.ways + int(mv.line); node > 1; node /= 2 {
			setTag(&lines[node/2], Cell(1-node%2))
		}
	},
	reduce: reducePLRU,
}

// missPLRU appends a fill of each line that can be the first empty one. Unless one is sure to be
// empty, it also appends the evictions.
func missPLRU(m *Machine, _ State, lines []Cell, moves []Move) []Move {
	for i, c := range lines {
		if s := symbol(c); s == empty && i == len(lines)-1 && m.forgetsTags() {
			for tags := range 1 << len(lines) {
				if tags&spineTags(len(lines)) == 0 {
					moves = append(moves, Move{Outcome: Miss, line: uint8(i), fills: true, variant: uint16(tags)})
				}
			}
			return moves
		} else if s == empty || s == wildEmpty {
			moves = append(moves, Move{Outcome: Miss, line: uint8(i), fills: true})
			if s == empty {
				return moves
			}
		}
	}
	return appendVictims(lines, 1, moves)
}

// forgetsTags reports whether the machine keeps no tags while the set fills up from empty, which
// saves states. To stay sound, the last fill then has a move for every value of the tags.
func (m *Machine) forgetsTags() bool { return m.coarse && m.ways <= 16 }

// spineTags has a bit for cell 0, which has no tag, and for each tag that an
// access to the last line sets.
func spineTags(ways int) int {
	tags := 1
	for node := ways - 1; node > 0; node /= 2 {
		tags |= 1 << node
	}
	return tags
}

// appendVictims appends the lines below a node that the tags can point at.
func appendVictims(lines []Cell, node int, moves []Move) []Move {
	for node < len(lines) {
		tag := lines[node] & tagMask
		if tag == tagOpen {
			moves, tag = appendVictims(lines, 2*node, moves), 1
		}
		node = 2*node + int(tag)
	}
	return append(moves, Move{Outcome: Miss, line: uint8(node - len(lines))})
}

// decidePLRU fixes what a move assumes: which lines are empty, and for an eviction that the tags
// point at its line.
func decidePLRU(m *Machine, lines []Cell, mv Move) {
	switch {
	case symbol(lines[mv.line]) == empty && m.forgetsTags():
		for node := range lines {
			setTag(&lines[node], mv.variant>>node&1)
		}
	case mv.Outcome == Hit || mv.fills && m.coarse:
	case mv.fills:
		occupy(lines[:mv.line])
		setSymbol(&lines[mv.line], empty)
	default:
		occupy(lines)
		for node := len(lines) + int(mv.line); node > 1; node /= 2 {
			setTag(&lines[node/2], Cell(node%2))
		}
	}
}

// occupy decides that none of the lines is empty.
func occupy(lines []Cell) {
	for i, c := range lines {
		if symbol(c) == wildEmpty {
			setSymbol(&lines[i], wild)
		}
	}
}

// reducePLRU mirrors a full tree until all tags point left. An open tag has
// only wildcards below it, so it can point either way.
//
// Left and right matter while a line may be empty. A coarse machine mirrors
// then too, and stays sound by letting every nameless line be empty until a
// miss finds none.
func reducePLRU(m *Machine, lines []Cell) {
	if symbol(lines[len(lines)-1]) == empty {
		if m.forgetsTags() {
			setTags(lines, 0)
		}
		return
	}
	if slices.ContainsFunc(lines, func(c Cell) bool { return symbol(c) == wildEmpty }) {
		if !m.coarse {
			return
		}
		for i, c := range lines {
			if c < firstName {
				setSymbol(&lines[i], wildEmpty)
			}
		}
	}
	// from[n] is the node that the mirrored tree has at n.
	var from [128]uint8
	from[1] = 1
	for n := 1; n < len(lines); n++ {
		left := 2*from[n] + uint8(lines[from[n]]&1)
		from[2*n], from[2*n+1] = left, left^1
	}
	for i := range lines {
		m.spare[i] = symbol(lines[int(from[len(lines)+i])-len(lines)])
	}
	copy(lines, m.spare)
}
