package calls

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/program"
)

func rulesOf(t *testing.T, keys ...string) Rules[string] {
	t.Helper()
	given := map[string][]string{}
	for _, key := range keys {
		given[key] = []string{key}
	}
	rules, err := ReadRules(given, func(name string) ([]string, error) { return []string{name}, nil })
	if err != nil {
		t.Fatal(err)
	}
	return rules
}

func TestPrecedence(t *testing.T) {
	place := Place{
		Addr:    new(uint64(0x40)),
		Pos:     &cfg.Pos{File: "/src/in.h", Line: 3, Func: "inlined", Caller: &cfg.Pos{File: "a.c", Line: 9}},
		Callers: true,
		Symbols: []string{"alias", "_ZN1a3runEv"},
	}
	bestFirst := []string{"0x40", "./src/in.h:3", "in.h:3", "a.c:9", "inlined", "_ZN1a3runEv", "a::run", "alias"}
	misfits := []string{"0x41", "in.h:30", "n.h:3", "run"}
	for i, want := range bestFirst {
		rules := rulesOf(t, slices.Concat(bestFirst[i:], misfits)...)
		if got := rules.At(place); got == nil || got.Targets[0] != want {
			t.Errorf("the best rule is %+v, want that for %s", got, want)
		}
		if got := rules.Unused(); !slices.Equal(got, misfits) || rules.CheckUsed() == nil {
			t.Errorf("unused: %q, want %q", got, misfits)
		}
	}
	if rulesOf(t, "64").At(place) == nil {
		t.Error("a decimal address does not fit")
	}
	place.Callers = false
	if rulesOf(t, "a.c:9").At(place) != nil {
		t.Error("the line of the inlined call fits without Callers")
	}
}

func TestLookup(t *testing.T) {
	symbols := maps.All(map[string]int{"_Z3onei": 1, "_Z3oned": 2, "two": 3})
	found, err := Lookup("one", symbols)
	if slices.Sort(found); err != nil || !slices.Equal(found, []int{1, 2}) {
		t.Errorf("one is %v, %v; want both overloads", found, err)
	}
	if _, err := Lookup("twoo", symbols); err == nil || !strings.Contains(err.Error(), `did you mean "two"`) {
		t.Errorf("twoo gives the error %v", err)
	}
}

func TestLinker(t *testing.T) {
	const main, a, b, dead = 0, 1, 2, 3
	prog := &cfg.Program{Entries: []cfg.FuncID{main}}
	for _, name := range []string{"main", "a", "b", "dead"} {
		prog.Funcs = append(prog.Funcs, &cfg.Func{Name: name, Nodes: 2, Exits: []cfg.Node{0, 1}})
	}
	l := NewLinker(prog, []cfg.FuncID{b})
	for id, site := range map[cfg.FuncID]Site{
		main: {Callees: Callees{Funcs: []cfg.FuncID{a, b}}, Basis: Flow, Assumes: "Used."},
		a:    {Callees: Callees{Any: true}, Basis: Taken, Addr: 0x10},
		dead: {Callees: Callees{Funcs: []cfg.FuncID{a, b}, Outside: []string{"qsort"}}, Assumes: "Not used."},
	} {
		site.Func = id
		l.Record(site)
		l.Call(Gap{In: prog.Funcs[id], To: 1}, site.Callees)
		l.Assume(id, "About "+prog.Funcs[id].Name+".")
	}
	if err := prog.Validate(); err != nil {
		t.Fatal(err)
	}
	if len(prog.Funcs) != 7 || len(prog.Entries) != 1 {
		t.Errorf("%d functions, want one choice, one unresolved call and one loop of callbacks", len(prog.Funcs))
	}
	if p := program.New(prog); p.IsCallback(a) || !p.IsCallback(b) {
		t.Error("b, and only b, should be a callback")
	}
	got := strings.Join(l.Assumptions(), " ")
	if !strings.HasPrefix(got, "About a. About main. Unresolved indirect calls (1 of 2)") ||
		!strings.HasSuffix(got, ": 0x10 in a. Used.") {
		t.Errorf("assumptions: %s", got)
	}
}
