package check_test

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/check"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/ask/profile"
	"github.com/cachevet/cachevet/irload"
)

// graph loads a .graph file whose lines are separated by semicolons.
func graph(t testing.TB, text string) *cfg.Program {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "t.graph"), []byte(strings.ReplaceAll(text, ";", "\n")), 0o666); err != nil {
		t.Fatal(err)
	}
	p, err := irload.Load(t.Context(), []string{"t.graph"}, irload.Options{Dir: dir})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

var twoWays = cachemodel.Config{Policy: cachemodel.LRU, Ways: 2, Sets: 4, Line: 32}

// A setup holds the options of both the subject and the check.
type setup struct {
	Cache                           cachemodel.Config // twoWays if it is zero
	Budget                          int64
	AllPolicies, Unknown, Undecided bool
	Profile                         *profile.Profile
	Sources                         map[string][]byte
	SourceRoots                     []string
}

func prepare(t testing.TB, p *cfg.Program, opt setup) *ask.Subject {
	t.Helper()
	caches := []cachemodel.Config{cmp.Or(opt.Cache, twoWays)}
	if opt.AllPolicies {
		for _, policy := range cachemodel.Policies()[1:] {
			other := caches[0]
			other.Policy = policy
			caches = append(caches, other)
		}
	}
	subject, err := ask.Prepare(p, caches, exact.Options{Budget: opt.Budget})
	if err != nil {
		t.Fatal(err)
	}
	return subject
}

func run(t testing.TB, p *cfg.Program, opt setup) *finding.Report {
	t.Helper()
	r, err := check.Run(t.Context(), prepare(t, p, opt), check.Options{
		Unknown: opt.Unknown, Undecided: opt.Undecided, Profile: opt.Profile,
		Sources: opt.Sources, SourceRoots: opt.SourceRoots,
	})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// brief gives each finding as "RULE FUNCTION:LINE EVERY+MAY/FOOTPRINT".
func brief(r *finding.Report) string {
	var all []string
	for _, f := range r.Findings {
		text := fmt.Sprintf("%s %s:%d", f.Rule, f.Function, f.Line)
		if h := f.Hotspot; h != nil {
			text += fmt.Sprintf(" %d+%d/%d", h.Every, h.May, h.Footprint)
		}
		all = append(all, text)
	}
	return strings.Join(all, ", ")
}

func TestHotspots(t *testing.T) {
	const leaf = ";func leaf i o;i m x;m o y"
	for _, test := range []struct {
		name, graph, want string
		sum               finding.Summary
	}{
		{"it fits", "func main s;s n a;n s b", "", finding.Summary{Loops: 1}},
		{"no loop", "func main s;s n call leaf;n m a;m o call leaf" + leaf, "", finding.Summary{}},
		{"with its callee", "func main s;s n a;n m d@1;m s call leaf" + leaf, "hotspot main:2 3+0/4", finding.Summary{Loops: 1}},
		{"on a branch", "func main s;s n a;n s;n m b;m s c", "hotspot main:2 0+3/3", finding.Summary{Loops: 1}},
		{"partly on a branch", "func main s;s n a;n m b;m o c;o s;o s d", "hotspot main:2 3+1/4", finding.Summary{Loops: 1}},
		{"on a callee's branch", "func main s;s n a;n m b;m o c;o s call f;func f i o;i o d;i o", "hotspot main:2 3+1/4", finding.Summary{Loops: 1}},
		{"irreducible", "func main s;s p;s q;p n a;n q b;q p c", "hotspot main:4 0+3/3", finding.Summary{Loops: 1}},
		{"one cause, nested", "func main s;s t z;t n a;n u call leaf;u t;u s" + leaf, "hotspot main:3 3+0/3", finding.Summary{Loops: 2, Folded: 1}},
		{"one cause, in a callee", "func main s;s t z;t s call f;func f i i;i n a;n i call leaf" + leaf, "hotspot f:5 3+0/3", finding.Summary{Loops: 2, Folded: 1}},
		{"only the outer loop", "func main s;s t z;t u call leaf;u t;u s" + leaf, "hotspot main:2 1+2/3", finding.Summary{Loops: 2}},
		{"a cause in another set", "func main s;s p p@1;p q q@1;q t r@1;t n a;n u call leaf;u t;u s" + leaf,
			"hotspot main:2 3+0/6, hotspot main:5 3+0/3", finding.Summary{Loops: 2}},
		{"two causes in one set", "func main s;s p p;p q q;q t r;t n a;n u call leaf;u t;u s" + leaf,
			"hotspot main:2 6+0/6, hotspot main:5 3+0/3", finding.Summary{Loops: 2}},
		{"recursion", "func f s e;s n a;n m call leaf;m e;m e call f" + leaf, "hotspot f:1 3+0/3", finding.Summary{Loops: 1}},
		{"mutual recursion", "func main s;s e call g;func f s e;s n a;n e;n e call g;func g s e;s n call leaf;n e call f" + leaf,
			"hotspot g:7 2+1/3", finding.Summary{Loops: 1}},
		{"endless recursion", "func f s;s n a;n m call leaf;m e call f" + leaf, "hotspot f:1 3+0/3", finding.Summary{Loops: 1}},
		{"a loop around the recursive call", "func f s n;s n a;n m call leaf;m n call f" + leaf, "hotspot f:1 3+0/3", finding.Summary{Loops: 2, Folded: 1}},
		{"a call that never comes back", "func main s;s n a;n m call leaf;m s call die;func die i" + leaf, "", finding.Summary{}},
		{"a callee's way out", "func main s;s n a;n s call f;func f i o;i o b;i p call leaf;p q c;q r call leaf" + leaf, "", finding.Summary{Loops: 1}},
		{"unreachable", "func main s;func f s;s n a;n s call leaf" + leaf, "", finding.Summary{}},
		{"unknown code", "func main s;s t z;t n a;n u call ?;u t;u s", "", finding.Summary{Loops: 2, UnknownOnly: 1}},
		{"unknown code on the way out", "func main s;s n a;n s call f;func f i o;i o;i p call ?", "", finding.Summary{Loops: 1}},
		{"more than unknown code", "func main s;s n a;n m call ?;m s call leaf" + leaf, "hotspot main:2 3+0/3", finding.Summary{Loops: 1}},
		{"worst first", "func main s;s n a;n s;n m b;m s c;s t;t u d;u t call leaf" + leaf, "hotspot main:7 3+0/3, hotspot main:2 0+3/3", finding.Summary{Loops: 2}},
	} {
		t.Run(test.name, func(t *testing.T) {
			if r := run(t, graph(t, test.graph), setup{}); brief(r) != test.want || r.Summary != test.sum {
				t.Errorf("got %q, %+v\nwant %q, %+v", brief(r), r.Summary, test.want, test.sum)
			}
		})
	}
}

func TestHotspotFigures(t *testing.T) {
	f := run(t, graph(t, "func main s;s n 0x20+64;n s call f;func f i o;i m 0xa0+64;m n 0x120+32;n o call g;func g i o;i o 0x60"), setup{}).Findings[0]
	want := "loop in main: 3 lines miss on every round; with its callees it spans 6 of the cache's 8 lines; set 1 gets 3 lines for 2 ways; evicted by f, main"
	if h := f.Hotspot; f.Message != want || h.Overfull != 1 || !slices.Equal(h.Sets, []finding.SetLoad{{Set: 1, Lines: 3}}) || h.Evictors[0].Lines != 2 {
		t.Errorf("got %s\n%+v", f.Message, h)
	}
}

func TestUnknownCodeOnRequest(t *testing.T) {
	r := run(t, graph(t, "func main s;s t z@1;t n a;n u call ?;u t;u s"), setup{Unknown: true})
	if brief(r) != "hotspot main:3 0+1/1" || !strings.Contains(r.Findings[0].Message, "only because it runs unknown code") || r.Summary.UnknownOnly != 0 {
		t.Errorf("got %+v", r)
	}
}

func TestAllPolicies(t *testing.T) {
	// LRU and the policies like it keep a, which FIFO does not.
	r := run(t, graph(t, "func main s;s n a;n m b;m o a;o s c"), setup{AllPolicies: true})
	f := r.Findings[0]
	if len(r.Findings) != 1 || f.Policies[0] != (finding.Verdict{Policy: cachemodel.LRU, Outcome: finding.Hot, Every: 2}) || f.Policies[1].Every+f.Policies[1].May != 3 || !strings.Contains(f.Message, "under every policy") {
		t.Errorf("got %+v", r.Findings)
	}
	// Misses in another set move pseudo-RR's counter, so two blocks can collide.
	r = run(t, graph(t, "func main s;s n a;n m b;m s call f;func f i i;i n x@1;n m y@1;m i z@1"), setup{AllPolicies: true})
	if len(r.Findings) != 2 || !strings.Contains(r.Findings[1].Message, "loop in main under pseudo-rr:") || r.Cache.Policy != "all" {
		t.Errorf("got %+v", r.Findings)
	}
}

func TestUndecidedIsReported(t *testing.T) {
	p, err := irload.Load(t.Context(), []string{"../../../testdata/corpus/stb_lexer.graph"}, irload.Options{})
	if err != nil {
		t.Fatal(err)
	}
	cache := cachemodel.Config{Policy: cachemodel.PLRU, Ways: 8, Sets: 16, Line: 32}
	r := run(t, p, setup{Cache: cache, Budget: 1, Undecided: true})
	loops := slices.ContainsFunc(r.Findings, func(f finding.Finding) bool { return f.Rule == finding.RuleUndecided && f.Hotspot != nil })
	accesses := slices.ContainsFunc(r.Findings, func(f finding.Finding) bool { return f.Rule == finding.RuleUndecided && f.Count > 0 })
	if !loops || !accesses {
		t.Errorf("with no budget, got %s", brief(r))
	}
}

// manyLoops returns a program whose loops each call all of a tree of
// functions, which has no loop.
func manyLoops(loops, funcs int) *cfg.Program {
	p := &cfg.Program{Layout: cfg.Given, Entries: []cfg.FuncID{0}}
	addr := uint64(0)
	fetch := func(from, to cfg.Node) cfg.Edge {
		addr += 96
		return cfg.Edge{From: from, To: to, Kind: cfg.Fetch, Addr: addr - 96, Size: 96}
	}
	main := &cfg.Func{Name: "main", Nodes: 2*loops + 1}
	for n := cfg.Node(0); n < cfg.Node(2*loops); n += 2 {
		main.Edges = append(main.Edges, fetch(n, n+1), cfg.Edge{From: n + 1, To: n, Kind: cfg.Call, Callee: 1}, cfg.Edge{From: n + 1, To: n + 2})
	}
	p.Funcs = append(p.Funcs, main)
	for id := 1; id <= funcs; id++ {
		f := &cfg.Func{Name: fmt.Sprint("f", id), Nodes: 5, Exits: []cfg.Node{4}, Edges: []cfg.Edge{fetch(0, 1), fetch(1, 2), fetch(1, 2)}}
		for i, callee := range []int{2 * id, 2*id + 1} {
			e := cfg.Edge{From: cfg.Node(2 + i), To: cfg.Node(3 + i)}
			if callee <= funcs {
				e.Kind, e.Callee = cfg.Call, cfg.FuncID(callee)
			}
			f.Edges = append(f.Edges, e)
		}
		p.Funcs = append(p.Funcs, f)
	}
	return p
}

func TestHugeLoopsAreCounted(t *testing.T) {
	r := run(t, manyLoops(finding.MaxProofs+2, 1000), setup{Cache: cachemodel.Default()})
	if len(r.Findings) != finding.MaxProofs+2 {
		t.Fatalf("got %s", brief(r))
	}
	if note, err := r.Prove(t.Context()); err != nil || !strings.Contains(note, " 2 large hotspots") {
		t.Errorf("got the note %q and the error %v", note, err)
	}
	for _, a := range r.Findings[0].Evidence.Result.Accesses {
		if a.Class != exact.Undecided {
			t.Fatalf("the whole program was classified for the sake of one path")
		}
	}
	if f := r.Findings[0]; !f.Hotspot.AtLeast || f.Evidence == nil || f.Hotspot.Every+f.Hotspot.May != f.Hotspot.Footprint-512 || f.Hotspot.Overfull != 64 || f.Hotspot.Footprint < 4500 || !strings.Contains(f.Message, "at least") {
		t.Errorf("got %s\n%+v", f.Message, f.Hotspot)
	}
}
