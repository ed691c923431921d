package conformance

import (
	"debug/elf"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/irload"
)

// A shape is a function's edges, but for where its code lies.
type shape []struct {
	from, to cfg.Node
	offset   uint64
	size     uint32
	line     int
	callee   string
}

func shapes(p *cfg.Program) map[string]shape {
	all := map[string]shape{}
	for id, f := range p.Funcs {
		s, start := make(shape, len(f.Edges)), uint64(0)
		for i, e := range f.Edges {
			s[i].from, s[i].to = e.From, e.To
			switch e.Kind {
			case cfg.Call:
				s[i].callee = p.Funcs[e.Callee].Name
			case cfg.Fetch:
				if start == 0 {
					start = e.Addr
				}
				pos := p.Pos(cfg.Access{EdgeRef: cfg.EdgeRef{Func: cfg.FuncID(id), Edge: int32(i)}})
				if s[i].offset, s[i].size = e.Addr-start, e.Size; pos != nil {
					s[i].line = pos.Line
				}
			}
		}
		if !f.Synthetic {
			all[f.Name] = s
		}
	}
	return all
}

// TestObjects checks relocations against the linker: an object's functions
// must have the graphs, and the source lines, that they have once linked. Evidence
// is off, since the start-up code that the linker adds can let more pointers escape.
func TestObjects(t *testing.T) {
	variants := map[string][]string{onARM.name: {"-marm", "-mthumb"}, onRV64.name: {"-mno-relax"}, onPPC.name: {"", "-fpic"}}
	for _, p := range []platform{onARM, onPPC, onRV64} {
		for _, compiler := range []string{"gcc", "clang"} {
			for _, variant := range variants[p.name] {
				for _, flags := range []string{"-O2 -fPIE -pie", "-O0 -fno-pie -no-pie"} {
					if compiler == "clang" && variant == "-fpic" {
						continue // it calls a word that only the linker writes
					}
					b := build{p, "switches.c", compiler, strings.TrimSpace(flags + " " + variant)}
					t.Run(b.String(), func(t *testing.T) {
						sampled(t, compiler == "gcc" && variant != "-marm" && variant != "-fpic" && flags[2] == '2')
						t.Parallel()
						base := uint64(0x10000)
						object := shapes(load(t, b.compile(t, "-c"), irload.Options{Base: &base, NoFlow: true, NoTypes: true}))
						linked := shapes(load(t, b.compile(t), irload.Options{NoFlow: true, NoTypes: true}))
						if len(object) < 9 {
							t.Errorf("the object has only %v", slices.Sorted(maps.Keys(object)))
						}
						for name, s := range object {
							if !slices.Equal(s, linked[name]) {
								t.Errorf("%s:\nobject %v\nlinked %v", name, s, linked[name])
							}
						}
					})
				}
			}
		}
	}
}

// TestLibcObjects checks that every relocation in a libc's archive is known.
func TestLibcObjects(t *testing.T) {
	for _, p := range []platform{onARM, onPPC, onRV64} {
		t.Run(p.name, func(t *testing.T) {
			sampled(t, false)
			t.Parallel()
			path := t.TempDir() + "/libc.o"
			run(t, p.gcc(t), "-r", "-nostdlib", "-o", path, "-Wl,--whole-archive", p.library(t, "libc.a"), "-Wl,--allow-multiple-definition")
			if f, _ := p.open(t, path); f.Type != elf.ET_REL {
				t.Fatalf("the linker made a %v", f.Type)
			}
			if funcs := len(load(t, path, irload.Options{}).Funcs); funcs < 2000 {
				t.Errorf("only %d functions", funcs)
			}
		})
	}
}
