package symbolic

import "slices"

// pseudoRR holds the rules of pseudo-RR. An unknown state has the counter at 0, because any other
// is the same state with its ways renumbered. A partial machine does not see every miss, so it lets
// the counter be anywhere at each miss that it does see.
var pseudoRR = policy{
	tags: func(int) (first, end int) { return 0, 0 },
	hit: func(_ *Machine, lines []Cell, line int, moves []Move) []Move {
		if lines[line] == other && slices.Index(lines, other) < line {
			return moves // a hit changes nothing, so one nameless line stands for all
		}
		return append(moves, Move{Outcome: Hit, line: uint8(line)})
	},
	miss: func(m *Machine, s State, lines []Cell, moves []Move) []Move {
		if !m.Partial {
			return append(moves, Move{Outcome: Miss, line: uint8(s[0] >> 2)})
		}
		for i, c := range lines {
			if i == 0 || c != lines[i-1] {
				moves = append(moves, Move{Outcome: Miss, line: uint8(i)})
			}
		}
		return moves
	},
	decide: func(*Machine, []Cell, Move) {},
	update: func(m *Machine, s State, _ []Cell, mv Move) {
		if mv.Outcome == Miss && !m.Partial {
			s[0] = s[0]&3 | Cell((int(mv.line)+1)%m.ways)<<2
		}
	},
	reduce: func(m *Machine, lines []Cell) {
		if m.Partial {
			slices.Sort(lines)
		}
	},
}

// rewind renumbers the ways of all sets so that the counter is 0.
func (m *Machine) rewind(s State) {
	counter := s[0] >> 2
	if counter == 0 {
		return
	}
	s[0] &= 3
	for set := range int32(len(m.bases) - 1) {
		lines := m.lines(s, set)
		copy(m.spare, lines)
		copy(lines[copy(lines, m.spare[counter:]):], m.spare)
	}
}
