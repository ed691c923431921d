package reduction

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/testenv"
)

// byEngine wants an answer within the default budget.
func byEngine(t testing.TB, p *Problem) *exact.Witness {
	t.Helper()
	answer, w, err := p.Decide(context.Background(), exact.Options{})
	if err != nil || answer == exact.AnswerUndecided || (answer == exact.Yes) != (w != nil) {
		t.Fatalf("%+v, miss %t: Decide = %v, witness %t, %v", p.Cache, p.Miss, answer, w != nil, err)
	}
	return w
}

func TestEngineOnSmallInstances(t *testing.T) {
	n := 8
	if testenv.IsLong() {
		n = 200
	}
	checkConstructions(t, byEngine, n)
	checkFigures(t, byEngine)
}

// TestEngineOnLargeInstances has the sizes that the default budget is to cover.
func TestEngineOnLargeInstances(t *testing.T) {
	t.Run("12variables", func(t *testing.T) { checkFormulas(t, byEngine, Target{}, 12, 2) })
	t.Run("12vertices", func(t *testing.T) { checkGraphs(t, byEngine, Target{Miss: true}, 12, 4) })
	for _, miss := range []bool{false, true} {
		t.Run(fmt.Sprintf("7registers/miss=%t", miss), func(t *testing.T) {
			checkMachines(t, byEngine, Target{cachemodel.PLRU, 16, miss}, 7, 4)
		})
	}
}

// TestEngineOutOfBudget wants no guess on formulas without a model that are far
// too large for the budget.
func TestEngineOutOfBudget(t *testing.T) {
	for _, policy := range cachemodel.Policies() {
		r := mustReduce(t, pigeonhole(5).Reduce, Target{Policy: policy})
		answer, w, err := r.Decide(t.Context(), exact.Options{Budget: 100_000})
		if answer != exact.AnswerUndecided || w != nil || err != nil {
			t.Errorf("%v: Decide = %v, witness %t, %v", policy, answer, w != nil, err)
		}
	}
}

// pigeonhole says that holes+1 pigeons each have a hole to themselves.
func pigeonhole(holes int) *Formula {
	f := &Formula{Vars: holes * (holes + 1)}
	for pigeon := range holes + 1 {
		var somewhere []int
		for hole := 1; hole <= holes; hole++ {
			somewhere = append(somewhere, pigeon*holes+hole)
			for other := range pigeon {
				f.Clauses = append(f.Clauses, []int{-(pigeon*holes + hole), -(other*holes + hole)})
			}
		}
		f.Clauses = append(f.Clauses, somewhere)
	}
	return f
}

// TestEngineOnConversions needs no enumeration, so it reaches more ways and
// sets than TestWithInitial.
func TestEngineOnConversions(t *testing.T) {
	for _, policy := range cachemodel.Policies() {
		for _, initial := range []cachemodel.Initial{cachemodel.Any, cachemodel.Empty} {
			if policy == cachemodel.NMRU && initial == cachemodel.Empty {
				continue
			}
			for _, shape := range [][2]int{{2, 2}, {4, 1}} {
				c := cachemodel.Config{Policy: policy, Ways: shape[0], Sets: shape[1], Line: 16, Initial: initial}
				draw := func(rng *rand.Rand) *Problem {
					return randomProblem(rng, c, c.Ways+1, policy == cachemodel.PLRU && initial == cachemodel.Empty)
				}
				yes := func(p *Problem) bool { return byEngine(t, p) != nil }
				balanced(t, 1, 10, draw, yes, func(p *Problem, want bool) {
					q, err := p.WithInitial(cachemodel.Any + cachemodel.Empty - initial)
					if err != nil || yes(q) != want {
						t.Fatalf("%+v is %t, but not once converted (%v): %s", p, want, err, edgeList(p.Program.Funcs[0]))
					}
				})
			}
		}
	}
}

func TestReduceRefuses(t *testing.T) {
	machine := mustRead(t, stuck)
	for want, err := range map[string]error{
		"needs 65 ways under lru, and a set has at most 64": second((&Formula{Vars: 64}).Reduce(Target{})),
		"a formula of 32 variables needs 128 ways":          second((&Formula{Vars: 32}).Reduce(Target{Policy: cachemodel.PLRU})),
		"needs at least 4 ways under lru, not 3":            second(figure1.Reduce(Target{Ways: 3})),
		"no reduction to exist-miss under lru":              second(figure1.Reduce(Target{Miss: true})),
		"clause 1: 2 is no literal":                         second((&Formula{1, [][]int{{2}}}).Reduce(Target{})),
		"reduces only to exist-miss":                        second(figure2.Reduce(Target{})),
		"no vertices":                                       second((&Graph{}).Reduce(Target{Miss: true})),
		"an arc from vertex 0 to 1":                         second((&Graph{1, [][2]int{{0, 1}}}).Reduce(Target{Miss: true})),
		"no reduction to lru":                               second(machine.Reduce(Target{})),
		"plru needs a power of two":                         second(machine.Reduce(Target{Policy: cachemodel.PLRU, Ways: 6})),
		"a machine of 0 nodes":                              second((&Machine{}).Reduce(Target{Policy: cachemodel.FIFO})),
		"there is no witness":                               second(mustReduce(t, figure1.Reduce, Target{}).Solution(nil)),
		"stands for no model":                               second(mustReduce(t, figure3.Reduce, Target{}).Solution(&exact.Witness{})),
		"stands for no Hamiltonian circuit":                 second(mustReduce(t, figure2.Reduce, Target{Miss: true}).Solution(&exact.Witness{})),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func second[T any](_ T, err error) error { return err }
