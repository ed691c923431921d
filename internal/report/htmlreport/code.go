package htmlreport

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/explain"
	"github.com/cachevet/cachevet/internal/base/display"
)

// No row of an access table or a listing takes fewer bytes, so a part that
// has too many rows need not be made only to be dropped.
const leastRowSize = 16

// addCode adds graphs, accesses and instructions up to the limit on size.
func (b *builder) addCode() {
	noCode, noListing := 0, 0
	for _, id := range b.ranked {
		accesses := b.accesses(id)
		least := leastRowSize * len(accesses)
		if least > b.limits.code {
			noCode++
			continue
		}
		c := b.code(id)
		if !spend(&b.limits.code, c) {
			noCode++
			continue
		}
		b.Functions[id].Code = c
		list := b.prog.Funcs[id].Listing
		if list == nil || len(accesses) == 0 {
			continue
		}
		if least <= b.limits.listings {
			if l := b.listing(accesses, list()); spend(&b.limits.listings, l) {
				c.Listing = l
				continue
			}
		}
		noListing++
	}
	if noCode > 0 {
		b.notef("For size, this report has only the totals of %s, those with the fewest accesses that can miss.",
			display.Count(noCode, "function"))
	}
	if noListing > 0 {
		b.notef("For size, this report leaves out the instructions of %s.", display.Count(noListing, "function"))
	}
}

func (b *builder) code(id cfg.FuncID) *code {
	f := b.prog.Funcs[id]
	c := &code{Start: int32(f.Start), Edges: edgeTable{Names: map[int]string{}}}
	for _, n := range f.Exits {
		c.Exits = append(c.Exits, int32(n))
	}
	for i, e := range f.Edges {
		does := [...]int{cfg.Skip: doesNothing, cfg.Fetch: doesFetch, cfg.Call: int(e.Callee),
			cfg.Unknown: doesUnknown}[e.Kind]
		t := &c.Edges
		t.From, t.To, t.Does = append(t.From, int32(e.From)), append(t.To, int32(e.To)), append(t.Does, does)
		if e.Kind == cfg.Unknown && e.Name != "" {
			t.Names[i] = display.Name(e.Name)
		}
	}
	for i, a := range b.accesses(id) {
		places := []int{}
		for _, pos := range b.prog.Positions(a.Access) {
			if place := b.place(pos); place != none && !slices.Contains(places, place) {
				places = append(places, place)
			}
		}
		t := &c.Accesses
		t.Edge, t.Block, t.Places = append(t.Edge, a.Edge), append(t.Block, b.block(a.Block)), append(t.Places, places)
		t.Offset, t.Size = append(t.Offset, int(a.Addr-a.Block.Addr)), append(t.Size, a.Size)
		t.Class, t.Misses = append(t.Class, int(a.Class)), append(t.Misses, int(a.Misses))
		t.Why = append(t.Why, b.why(b.first[id]+i))
	}
	return c
}

// why returns the index of the sentence that accounts for an access's class.
func (b *builder) why(access int) int {
	text := display.Text(explain.Why(b.result, access))
	return number(b.proofIDs, text, func() { b.Proofs = append(b.Proofs, text) })
}

// listing gives each access the instructions that begin in it.
func (b *builder) listing(accesses []exact.Access, instrs []cfg.Instr) *listing {
	l := &listing{}
	for i, a := range accesses {
		from, _ := slices.BinarySearchFunc(instrs, a.Addr, func(in cfg.Instr, addr uint64) int {
			return cmp.Compare(in.Addr, addr)
		})
		for _, in := range instrs[from:] {
			if in.Addr-a.Addr >= uint64(a.Size) {
				break
			}
			text := display.Short(display.Code(strings.Join(strings.Fields(in.Text), " ")), 240)
			l.Access, l.Offset = append(l.Access, i), append(l.Offset, int(in.Addr-a.Block.Addr))
			l.Text, l.Place = append(l.Text, text), append(l.Place, b.place(in.Pos))
		}
	}
	return l
}
