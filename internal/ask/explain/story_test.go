package explain

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/irload"
)

// The edge on line n of this graph is what [walk] calls n.
const loopGraph = `func main s done
s h setup
h x a
x y far@1
y h
y z call leaf
z h 0x1000+24
h u call ?
u done a
func leaf in out
in m b
m out c
`

func load(t *testing.T, graph string) *cfg.Program {
	t.Helper()
	name := filepath.Join(t.TempDir(), "t.graph")
	if err := os.WriteFile(name, []byte(graph), 0o666); err != nil {
		t.Fatal(err)
	}
	p, err := irload.Load(t.Context(), []string{name}, irload.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func loopModel(t *testing.T, policy cachemodel.Policy) model {
	cache := cachemodel.Config{Policy: policy, Ways: 2, Sets: 2, Line: 16, Initial: cachemodel.Empty}
	r, err := exact.Classify(t.Context(), load(t, loopGraph), cache, exact.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return model{r}
}

// story tells the story of a witness that a test has made, if it is a run.
func (m model) story(w *exact.Witness, c claim) (*Story, error) {
	if err := m.Check(w); err != nil {
		return nil, err
	}
	return m.narrate(w, c), nil
}

// walk makes a witness of the edges on some lines. A negative line is a return.
func walk(m model, lines ...int) *exact.Witness {
	w, state := &exact.Witness{}, &cachemodel.State{}
	for _, line := range lines {
		for id, f := range m.Program.Funcs {
			for i, e := range f.Edges {
				step := exact.Step{EdgeRef: cfg.EdgeRef{Func: cfg.FuncID(id), Edge: int32(i)}, Return: line < 0, Access: -1}
				if e.Pos.Line != max(line, -line) {
					continue
				}
				if e.Kind != cfg.Fetch {
					m.apply(state, step)
					w.Steps = append(w.Steps, step)
				}
				for n, a := range m.Accesses {
					if a.EdgeRef == step.EdgeRef {
						step.Access, step.Hit = n, state.Access(m.Cache, a.Block)
						w.Steps = append(w.Steps, step)
					}
				}
			}
		}
	}
	return w
}

func ending(w *exact.Witness, stay *exact.Scope) claim {
	last := w.Steps[len(w.Steps)-1]
	return claim{last.Access, last.Hit, stay}
}

func textOf(m model, s *Story) string {
	var out strings.Builder
	s.writeText(&out, m.Result, "Why")
	return out.String()
}

func TestRound(t *testing.T) {
	m := loopModel(t, cachemodel.LRU)
	scope := &exact.Scope{Edges: m.Program.Funcs[0].Loops()[0].Edges}
	w := walk(m, 2, 3, 4, 5, 3, 4, 6, 11, 12, -6, 7, 3)
	s, err := m.story(w, ending(w, scope))
	if err != nil {
		t.Fatal(err)
	}
	const want = `
  Why: a is loaded by main at t.graph:3, and is pushed out by leaf at
  t.graph:12.
    t.graph:1               [. .]      main starts with set 0 empty
                            [setup .]  ... 1 fetch in this set; branches h→x
    t.graph:3               [setup .]  main enters the loop
    t.graph:3   a     miss  [a setup]  main misses a and loads it
                                       ... 1 fetch in other sets; branches y→h, h→x
    t.graph:3   a     hit   [a setup]  main uses a
                                       ... 1 fetch in other sets; branches y→z; enters leaf
    t.graph:11  b     miss  [b a]      leaf loads b in place of setup
    t.graph:12  c     miss  [c b]      leaf loads c, which pushes out a
                            [A c]      ... 2 fetches, 1 in this set; returns from leaf; branches h→x
    t.graph:3   a     miss  [a A]      main misses a again
    (A is 0x1000)
`
	if got := textOf(m, s); got != want {
		t.Errorf("got%swant%s", got, want)
	}
	var kinds []Kind
	for _, e := range s.Flow(1) {
		kinds = append(kinds, e.Kind)
	}
	if want := []Kind{Start, Enter, Load, Use, Evict, Finish}; !slices.Equal(kinds, want) {
		t.Errorf("the shortest flow is %v, want %v", kinds, want)
	}
}

func TestSummaries(t *testing.T) {
	for _, test := range []struct {
		policy cachemodel.Policy
		lines  []int
		want   string
	}{
		{cachemodel.LRU, []int{2, 3}, "a is not in the cache at the start, and nothing on the way loads it."},
		{cachemodel.LRU, []int{2, 3, 4, 5, 3}, "a is loaded by main at t.graph:3, and is still there."},
		{cachemodel.LRU, []int{2, 3, 4, 6, 11, 12, -6, 7, 3, 4}, "far@1 is loaded by main at t.graph:4, and survives 1 other fetch in its set."},
		{cachemodel.PseudoRR, []int{2, 3, 4, 6, 11}, "b is not in the cache"},
	} {
		m := loopModel(t, test.policy)
		w := walk(m, test.lines...)
		if s, err := m.story(w, ending(w, nil)); err != nil || !strings.HasPrefix(s.Summary, test.want) {
			t.Errorf("%v: got %+v, %v; want %q", test.lines, s, err, test.want)
		}
	}
}

func TestUnknownCodeIsBlamed(t *testing.T) {
	m := loopModel(t, cachemodel.NMRU)
	w := walk(m, 2, 3, 4, 5, 8, 9)
	s, err := m.story(w, ending(w, nil))
	if err != nil {
		t.Fatal(err)
	}
	if want := "pushed out by unknown code called from main at t.graph:8."; !strings.HasSuffix(s.Summary, want) {
		t.Errorf("got %q, want it to end %q", s.Summary, want)
	}
	if last := m.path(w).Steps[3]; last.State == nil || len(last.State.Sets) > 0 {
		t.Errorf("the step after unknown code emptied the cache has the state %+v", last.State)
	}
}

func TestFalseWitnessesAreRefused(t *testing.T) {
	m := loopModel(t, cachemodel.LRU)
	full := []int{2, 3, 4, 6, 11, 12, -6, 7, 8, 9}
	a := cachemodel.Line{Block: cachemodel.Block{Name: "a"}, Valid: true}
	holding := func(lines ...cachemodel.Line) *cachemodel.State {
		return &cachemodel.State{Sets: map[int]*cachemodel.Set{0: {Lines: lines}}}
	}
	for _, test := range []struct {
		lines  []int
		tamper func(w *exact.Witness)
		want   string
	}{
		{[]int{2, 4}, nil, "does not start where"},
		{[]int{2, 3, 4, 6, 11, -6, 7}, nil, "not at an exit"},
		{[]int{2, 3, 4, -6, 7}, nil, "does not match the last call"},
		{full, func(w *exact.Witness) { w.Steps[1].Hit = true }, "is a miss, not a hit"},
		{full, func(w *exact.Witness) { w.Steps = slices.Delete(w.Steps, 7, 8) }, "left out"},
		{full, func(w *exact.Witness) { w.Steps = slices.Delete(w.Steps, 8, 9) }, "left out"},
		{full, func(w *exact.Witness) { w.Steps[1].Access = 0 }, "not the edge's"},
		{full, func(w *exact.Witness) { w.Steps[1].Edge = 99 }, "no such edge"},
		{full, func(w *exact.Witness) { w.Entry = 1 }, "no entry"},
		{full, func(w *exact.Witness) { w.Start = holding(a, cachemodel.Line{}) }, "not empty"},
		{full, func(w *exact.Witness) { w.Steps[9].State = holding(a, a) }, "in two lines"},
	} {
		w := walk(m, test.lines...)
		if test.tamper != nil {
			test.tamper(w)
		}
		if _, err := QueryPath(m.Program, m.Cache, w); !errors.Is(err, exact.ErrInternal) ||
			!strings.Contains(fmt.Sprint(err), test.want) {
			t.Errorf("got %v, want %q", err, test.want)
		}
	}
	// Both misses of b are in calls of leaf, but not in one call.
	w := walk(m, 2, 3, 4, 6, 11, 12, -6, 7, 3, 4, 6, 11)
	if _, earlierMiss := w.LastStay(m.Program, exact.Scope{Func: 1}); earlierMiss >= 0 {
		t.Errorf("two stays passed for one, with a first miss at step %d", earlierMiss)
	}
}

func TestControlText(t *testing.T) {
	e := Event{Set: cachemodel.Set{Bits: 0b0110}, Counter: 3}
	for policy, want := range map[cachemodel.Policy]string{
		cachemodel.LRU: "", cachemodel.PLRU: " > ><", cachemodel.NMRU: " 0110", cachemodel.PseudoRR: " way 3",
	} {
		if got := controlText(cachemodel.Config{Policy: policy, Ways: 4}, e); got != want {
			t.Errorf("%v: got %q, want %q", policy, got, want)
		}
	}
}
