package machine

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"sync"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A lister disassembles functions on demand, at their reported addresses.
type lister struct {
	image     *image.Image
	unshifted func() *image.Image
	names     map[uint64]string // of the functions, by the image's addresses
}

func newLister(m *image.Image) *lister {
	return &lister{m, sync.OnceValue(m.Unshifted), map[uint64]string{}}
}

// listing returns the Listing of out, the graph of f.
func (l *lister) listing(f *function, out *cfg.Func) func() []cfg.Instr {
	l.names[f.addr] = f.name
	var modes []isa.Mode // by block, which is the node at which its fetch starts
	if slices.ContainsFunc(f.blocks, func(b block) bool { return b.mode != 0 }) {
		for _, b := range f.blocks {
			modes = append(modes, b.mode)
		}
	}
	edges := out.Edges
	return func() []cfg.Instr {
		var all []cfg.Instr
		for _, e := range edges {
			if e.Kind == cfg.Fetch && modes == nil {
				all = l.fetch(all, e, 0)
			} else if e.Kind == cfg.Fetch {
				all = l.fetch(all, e, modes[e.From])
			}
		}
		slices.SortStableFunc(all, func(a, b cfg.Instr) int { return cmp.Compare(a.Addr, b.Addr) })
		return all
	}
}

// fetch appends the instructions of an edge.
func (l *lister) fetch(all []cfg.Instr, e cfg.Edge, mode isa.Mode) []cfg.Instr {
	m := l.image
	code := m.Code(e.Addr + m.Shift)
	shown := code
	if plain := l.unshifted(); plain != nil && len(plain.Code(e.Addr)) == len(code) {
		shown = plain.Code(e.Addr)
	}
	var in isa.Inst
	for offset := uint32(0); offset < e.Size; offset, mode = offset+uint32(in.Len), in.NextMode {
		addr := e.Addr + uint64(offset)
		if in.Reset(); m.Arch.Decode(&in, code[offset:], addr+m.Shift, mode) != nil {
			break
		}
		bytes := shown[offset:][:in.Len]
		text := m.Arch.Text(bytes, addr, mode)
		if text == "" {
			text = fmt.Sprintf("(bytes % x)", bytes)
		}
		if extern, _ := m.Extern(in.Target); in.Flow == isa.Call || in.Flow == isa.Jump {
			if name := cmp.Or(extern.Name, l.names[in.Target]); name != "" {
				text += " <" + display.Demangle(name) + ">"
			}
		}
		pos := e.Pos
		if i := sort.Search(len(e.Spans), func(i int) bool { return e.Spans[i].Offset > offset }); i > 0 {
			pos = e.Spans[i-1].Pos
		}
		all = append(all, cfg.Instr{Addr: addr, Size: uint32(in.Len), Text: text, Pos: pos})
	}
	return all
}
