package engine_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/engine"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
	"github.com/cachevet/cachevet/internal/cli"
)

// loop fetches a, b and c for ever.
var loop = &cfg.Program{Layout: cfg.Given, Entries: []cfg.FuncID{0}, Funcs: []*cfg.Func{{
	Name: "main", Nodes: 3, Edges: []cfg.Edge{
		{From: 0, To: 1, Kind: cfg.Fetch, Name: "a"},
		{From: 1, To: 2, Kind: cfg.Fetch, Name: "b"},
		{From: 2, To: 0, Kind: cfg.Fetch, Name: "c"},
	},
}}}

func TestContradictionIsAnError(t *testing.T) {
	for _, plant := range []struct{ seen, refuted search.Outcome }{
		{search.Miss, search.Miss}, {search.Hit, search.Hit}, {search.Twice, search.Miss}, {0, search.Hit | search.Miss},
	} {
		t.Run(fmt.Sprint(plant), func(t *testing.T) {
			engine.PlantWrongStage(t, plant.seen, plant.refuted)
			for _, policy := range cachemodel.Policies() {
				a, _ := exact.Prepare(loop, cachemodel.Config{Policy: policy, Ways: 2, Sets: 1, Line: 16})
				r, err := a.Classify(t.Context(), exact.Options{})
				if r != nil || !errors.Is(err, exact.ErrInternal) {
					t.Errorf("%v: Classify gives %v, %v", policy, r, err)
				}
				stay, _, err := a.Stay(t.Context(), exact.Scope{}, exact.Options{}, nil)
				if stay != nil || !errors.Is(err, exact.ErrInternal) {
					t.Errorf("%v: Stay gives %v, %v", policy, stay, err)
				}
				answer, _, err := a.Exist(t.Context(), exact.Query{Block: cfg.NamedBlock("a")}, true, exact.Options{})
				if answer != exact.AnswerUndecided || !errors.Is(err, exact.ErrInternal) {
					t.Errorf("%v: Exist gives %v, %v", policy, answer, err)
				}
			}
		})
	}
}

// Here the planted stage is consistent with itself, and a real stage then refutes its claim.
func TestCommandReportsContradiction(t *testing.T) {
	engine.PlantWrongStage(t, search.Hit, 0)
	dir := t.TempDir()
	graph, result := filepath.Join(dir, "t.graph"), filepath.Join(dir, "result")
	if err := os.WriteFile(graph, []byte("func main s e\ns x a\nx y b\ny z a\nz e c\n"), 0o666); err != nil {
		t.Fatal(err)
	}
	stderr, err := os.Create(filepath.Join(dir, "stderr"))
	if err != nil {
		t.Fatal(err)
	}
	defer stderr.Close()
	defer func(real *os.File) { os.Stderr = real }(os.Stderr)
	os.Stderr = stderr
	status := cli.Main([]string{"classify", "-policy", "fifo", "-ways", "2", "-initial", "empty", "-o", result, graph})
	message, _ := os.ReadFile(stderr.Name())
	if status != 2 || !strings.Contains(string(message), "bug in cachevet") ||
		!strings.Contains(string(message), "both to hit and never to hit") {
		t.Errorf("status %d, message %q", status, message)
	}
	if _, err := os.Stat(result); err == nil {
		t.Error("a result was written")
	}
}
