package explain

import (
	"strconv"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact"
)

// A Member is a block that appears in a story.
type Member struct {
	Block cachemodel.Block
	// Label is short enough for a table of states: a named block's name, "?"
	// for a foreign block, and otherwise a letter.
	Label string
	// Fetched is set if an event of the story fetches the block.
	Fetched bool
}

// Cast returns the blocks that appear in the story, its own first, and their
// indexes. The story must be of r.
func (s *Story) Cast(r *exact.Result) (cast []Member, index map[cachemodel.Block]int) {
	index = map[cachemodel.Block]int{}
	letters := 0
	add := func(b cachemodel.Block, fetched bool) {
		if _, ok := index[b]; ok {
			return
		}
		label := b.Name
		switch {
		case Foreign(b):
			label = "?"
		case label == "":
			label = string(rune('A' + letters%26))
			if letters >= 26 {
				label += strconv.Itoa(letters / 26)
			}
			letters++
		}
		index[b], cast = len(cast), append(cast, Member{b, label, fetched})
	}
	add(r.Accesses[s.Access].Block, true)
	for _, e := range s.Events {
		if e.Access >= 0 {
			add(r.Accesses[e.Access].Block, true)
		}
	}
	for _, e := range s.Events {
		for _, l := range e.Set.Lines {
			if l.Valid {
				add(l.Block, false)
			}
		}
	}
	return cast, index
}
