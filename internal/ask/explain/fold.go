package explain

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/display"
)

const (
	maxListed = 3  // things named in one list
	maxName   = 60 // characters of a callee's name
)

// A fold sums up a stretch of a path. Of a call that also returns within the
// stretch it keeps only the fetch count and the callee's name.
type fold struct {
	model
	fetches, inSet, unknown int
	turns                   []turn
	open                    []int // indexes into turns of the calls that have not returned
}

// A turn is a branch, a call or a return.
type turn struct {
	verb   string
	object string
}

const (
	branches = "branches"
	enters   = "enters"
	runs     = "runs"
	leaves   = "returns from"
)

func (f *fold) add(s exact.Step, inSet bool) {
	switch e := f.Program.Edge(s.EdgeRef); {
	case e.Kind == cfg.Fetch:
		f.fetches++
		if inSet {
			f.inSet++
		}
	case e.Kind == cfg.Unknown:
		f.unknown++
	case e.Kind == cfg.Skip || f.Program.Funcs[e.Callee].Synthetic:
	case !s.Return:
		f.open = append(f.open, len(f.turns))
		f.turns = append(f.turns, turn{enters, display.Short(f.funcName(e.Callee), maxName)})
	case len(f.open) == 0:
		f.turns = append(f.turns, turn{leaves, display.Short(f.funcName(e.Callee), maxName)})
	default:
		call := f.open[len(f.open)-1]
		f.open, f.turns = f.open[:len(f.open)-1], f.turns[:call+1]
		f.turns[call].verb = runs
	}
}

// branch notes the choice that step i makes, if it shows in the source.
func (f *fold) branch(steps []exact.Step, i int) {
	s := steps[i]
	fn, e := f.Program.Funcs[s.Func], f.Program.Edge(s.EdgeRef)
	if fn.Synthetic {
		return
	}
	var text string
	if f.Program.Layout == cfg.Given {
		text = fn.NodeName(e.From) + "→" + fn.NodeName(e.To)
	} else {
		from, to := f.placeBefore(steps, i), f.placeAfter(steps, i)
		switch {
		case from == nil || to == nil || from.File == to.File && from.Line == to.Line:
			return
		case from.File == to.File:
			text = shortPos(from) + "→" + strconv.Itoa(to.Line)
		default:
			text = shortPos(from) + "→" + shortPos(to)
		}
	}
	f.turns = append(f.turns, turn{branches, text})
}

// placeBefore returns the position of the last code to run before step i.
func (m model) placeBefore(steps []exact.Step, i int) *cfg.Pos {
	for _, s := range slices.Backward(steps[:i]) {
		switch {
		case s.Access >= 0:
			if all := m.Program.Positions(m.Accesses[s.Access].Access); all != nil {
				return all[len(all)-1]
			}
			return nil
		case m.Program.Edge(s.EdgeRef).Kind != cfg.Skip:
			return m.pos(s)
		}
	}
	return nil
}

// placeAfter returns the position of the first code to run from step i on.
func (m model) placeAfter(steps []exact.Step, i int) *cfg.Pos {
	for _, s := range steps[i:] {
		if m.Program.Edge(s.EdgeRef).Kind != cfg.Skip {
			return m.pos(s)
		}
	}
	return nil
}

// String returns the summary, or "" if nothing happened.
func (f *fold) String() string {
	var parts []string
	switch fetches := display.Count(f.fetches, "fetch"); {
	case f.fetches == 0:
	case f.inSet == 0:
		parts = append(parts, fetches+" in other sets")
	case f.inSet == f.fetches:
		parts = append(parts, fetches+" in this set")
	default:
		parts = append(parts, fmt.Sprintf("%s, %d in this set", fetches, f.inSet))
	}
	if f.unknown > 0 {
		parts = append(parts, display.Count(f.unknown, "call")+" to unknown code")
	}
	for _, verb := range []string{leaves, runs, branches, enters} {
		var objects []string
		for _, t := range f.turns {
			if t.verb == verb {
				objects = append(objects, t.object)
			}
		}
		if verb == runs && len(objects) > maxListed {
			parts = append(parts, "makes "+display.Count(len(objects), "call"))
		} else if objects != nil {
			parts = append(parts, verb+" "+lastFew(slices.Compact(objects)))
		}
	}
	return strings.Join(parts, "; ")
}

// lastFew lists the last items, which are the nearest to what happens next.
// It gives a file's name only where that changes.
func lastFew(items []string) string {
	left := max(len(items)-maxListed, 0)
	items = slices.Clone(items[left:])
	for i := len(items) - 1; i > 0; i-- {
		if file, _, ok := strings.Cut(items[i-1], ":"); ok && strings.Contains(items[i], "→") {
			items[i] = strings.TrimPrefix(items[i], file+":")
		}
	}
	if left > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(items, ", "), left)
	}
	return strings.Join(items, ", ")
}

// shortPos returns a position without its directory.
func shortPos(p *cfg.Pos) string {
	text := p.String()
	return text[strings.LastIndexAny(text, `/\`)+1:]
}
