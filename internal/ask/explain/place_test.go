package explain

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
)

func TestLocate(t *testing.T) {
	at := func(file string, line int) *cfg.Pos { return &cfg.Pos{File: file, Line: line} }
	inlined := &cfg.Pos{File: "./lib/util.c", Line: 3, Func: "clamp", Caller: at("/src/app/main.c", 12)}
	fetches := func(name string, edges ...cfg.Edge) *cfg.Func {
		for i := range edges {
			edges[i].Kind = cfg.Fetch
		}
		return &cfg.Func{Name: name, Nodes: 1, Edges: edges}
	}
	p := &cfg.Program{Funcs: []*cfg.Func{
		fetches("main", cfg.Edge{Addr: 0x1008, Size: 24, Spans: []cfg.Span{ // accesses 0 and 1
			{Offset: 0, Pos: at("/src/app/main.c", 10)}, {Offset: 4, Pos: at("/src/app/main.c", 11)}, {Offset: 12, Pos: inlined}}}),
		fetches("_ZN2ns4stepIiEEvT_", cfg.Edge{Addr: 0x2000, Size: 4, Pos: at(`C:\app\util.c`, 3)}),
		fetches("example.com/pkg.(*T).Run", cfg.Edge{Name: "b@1", Pos: at("dir with space/é.go", 7)}),
	}}
	for place, want := range map[string]string{
		"main.c:10": "[0]", "app/main.c:11": "[0 1]", "main.c:11:5": "[0 1]", " main.c:12 ": "[1]", "/home/me/lib/util.c:3": "[1]",
		"lib/util.c:3": "[1]", `C:\app\util.c:3`: "[2]", "../app/util.c:3": "[2]", "é.go:7": "[3]",
		"0x100F": "[0]", "0x1010": "[1]", "0x1000": "[0]", "b@1": "[3]",
		"main": "[0 1]", "clamp": "[1]", "_ZN2ns4stepIiEEvT_": "[2]", "ns::step<int>": "[2]", "ns::step": "[2]", "step": "[2]",
		"pkg.(*T).Run": "[3]", "Run": "[3]",

		"util.c:3":  "several files have this name",
		"main.c:20": "the nearest with code is /src/app/main.c:12",
		"mian.c:10": `did you mean "main.c"`,
		"ain.c:10":  "no code comes from this file",
		"zzzzzz:1":  "the input's positions are in",
		"0x3000":    "no code is fetched",
		"0xg":       "not a 64-bit",
		"mian":      `did you mean "main"`,
		"main.c":    "a place is FILE:LINE",
	} {
		accesses, err := p.Accesses(cachemodel.Config{Ways: 2, Sets: 2, Line: 16})
		if err != nil {
			t.Fatal(err)
		}
		found, err := Locate(p, accesses, place)
		got := fmt.Sprint(found.Accesses)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", place, got, want)
		}
	}
}
