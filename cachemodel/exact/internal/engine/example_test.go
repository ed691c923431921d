package engine

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload"
)

// TestManualsExample checks the account that docs/engine.md gives of one program: it
// stops the engine after each stage in turn, and lists what that stage added.
func TestManualsExample(t *testing.T) {
	p, err := irload.Load(t.Context(), []string{testenv.Root(t) + "/examples/loop.graph"}, irload.Options{})
	if err != nil {
		t.Fatal(err)
	}
	e := prepare(t, p, cachemodel.Config{Policy: cachemodel.FIFO, Ways: 2, Sets: 1, Line: 64, Initial: cachemodel.Empty})
	var story []string
	open := slices.Repeat([]search.Outcome{search.Hit | search.Miss}, len(e.Program.Accesses))
	for last, s := range stages {
		e.Around = func(name string, run func()) {
			if slices.IndexFunc(stages, func(s stage) bool { return s.name == name }) <= last {
				run()
			}
		}
		b, err := e.Classify(t.Context(), 1<<20, func(int32) search.Outcome { return search.Hit | search.Miss }, nil)
		if err != nil {
			t.Fatal(err)
		}
		for a, f := range b.Facts {
			at := e.Program.Accesses[a]
			line := p.Funcs[at.Func].Edges[at.Edge].Pos.Line
			for name, o := range map[string]search.Outcome{"hit": search.Hit, "miss": search.Miss} {
				if open[a]&^f.Open()&o != 0 {
					story = append(story, fmt.Sprintf("%s %d %s", s.name, line, name))
				}
			}
			open[a] = f.Open()
		}
	}
	slices.Sort(story)
	const want = "ages 8 hit, ages 9 hit, " +
		"first-fetch 10 hit, first-fetch 10 miss, first-fetch 3 hit, first-fetch 3 miss, may-distance 7 hit, " +
		"novelty 12 hit, novelty 12 miss, novelty 4 hit, novelty 4 miss, novelty 6 hit, " +
		"novelty 7 miss, novelty 8 miss, novelty 9 miss, refinement 6 miss"
	if got := strings.Join(story, ", "); got != want {
		t.Errorf("the stages settle\n%s\nbut the manual says\n%s", got, want)
	}
}
