package symbolic

// A coarse NMRU machine knows, of each run of nameless lines, only how many
// bits are 1. It keeps those first. A named block that comes into a run can
// therefore split it in several ways.

// runAt returns the run of nameless lines that holds a line, or just that line.
func runAt(lines []Cell, line int) (first, end int) {
	first, end = line, line+1
	if s := symbol(lines[line]); s == other || s == wild {
		for first > 0 && symbol(lines[first-1]) == s {
			first--
		}
		for end < len(lines) && symbol(lines[end]) == s {
			end++
		}
	}
	return first, end
}

// countOnes returns how many bits are 1, and what the others are. A run never
// has both open bits and zeros.
func countOnes(run []Cell) (ones int, rest Cell) {
	for _, c := range run {
		if c&tagMask == 1 {
			ones++
		} else {
			rest = c & tagMask
		}
	}
	return ones, rest
}

// arrange puts the given number of 1 bits first in a run, and sets the other bits to rest.
func arrange(run []Cell, ones int, rest Cell) {
	setTags(run[:ones], 1)
	setTags(run[ones:], rest)
}

// reduceNMRU forgets the order of the bits within each run, if the machine is coarse.
func reduceNMRU(m *Machine, lines []Cell) {
	for line := 0; m.coarse && line < len(lines); {
		first, end := runAt(lines, line)
		ones, rest := countOnes(lines[first:end])
		arrange(lines[first:end], ones, rest)
		line = end
	}
}

// splitNMRU appends the ways in which a move can bring a named block in.
func splitNMRU(lines []Cell, mv Move, moves []Move) []Move {
	first, end := runAt(lines, int(mv.line))
	ones, rest := int(mv.line)-first, 0 // a miss has only ones on its left
	if mv.Outcome == Hit {
		ones, _ = countOnes(lines[first:end])
		ones -= int(lines[mv.line] & 1)
		rest = end - first - 1 - ones
	}
	for leftOnes := range ones + 1 {
		for leftRest := range rest + 1 {
			mv.variant = uint16(leftOnes<<8 | leftRest)
			moves = append(moves, mv)
		}
	}
	return moves
}

// placeNMRU decides a move that [splitNMRU] made, arranges the run to suit
// it, and returns the line that the block takes.
func placeNMRU(m *Machine, lines []Cell, mv Move) uint8 {
	first, end := runAt(lines, int(mv.line))
	decideNMRU(m, lines, mv)
	if end-first == 1 {
		return mv.line
	}
	setTag(&lines[mv.line], 1)
	ones, rest := countOnes(lines[first:end])
	leftOnes, leftRest := int(mv.variant>>8), int(mv.variant&0xff)
	if mv.resets {
		leftOnes, leftRest = leftOnes+leftRest, 0
	}
	line := first + leftOnes + leftRest
	arrange(lines[first:line], leftOnes, rest)
	arrange(lines[line:end], ones-leftOnes, rest)
	return uint8(line)
}
