package reduction

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/cputime"
)

// A trial is a problem whose answer is known.
type trial struct {
	*Problem
	want bool
}

func trials[I, S any](b *testing.B, n int, draw func(*rand.Rand) I, solve func(I) bool, reduce func(I, Target) (*Reduction[S], error), target Target) []trial {
	var all []trial
	balanced(b, 1, n, draw, solve, func(instance I, want bool) {
		r, err := reduce(instance, target)
		if err != nil {
			b.Fatal(err)
		}
		all = append(all, trial{&r.Problem, want})
	})
	return all
}

func formulas(vars int) func(*rand.Rand) *Formula {
	return func(rng *rand.Rand) *Formula { return randomFormula(rng, vars) }
}

// reduceMachine goes by way of the machine also where there is a shorter way.
func reduceMachine(f *Formula, t Target) (*Reduction[Assignment], error) { return f.reduceByMachine(t) }

// measure reports the mean and the largest processor time for one of the
// trials at the default budget, and returns how many were left undecided.
func measure(b *testing.B, all []trial) (undecided int) {
	var total, worst time.Duration
	for b.Loop() {
		undecided = 0
		for _, trial := range all {
			took := cputime.Of(func() {
				switch answer, _, err := trial.Decide(b.Context(), exact.Options{}); {
				case err != nil:
					b.Fatal(err)
				case answer == exact.AnswerUndecided:
					undecided++
				case (answer == exact.Yes) != trial.want:
					b.Fatalf("%+v: the answer %v is wrong", trial.Cache, answer)
				}
			})
			total, worst = total+took, max(worst, took)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(total.Seconds()/float64(b.N*len(all)), "mean-cpu-s")
	b.ReportMetric(worst.Seconds(), "max-cpu-s")
	b.ReportMetric(float64(undecided), "undecided")
	return undecided
}

// BenchmarkSizes answers four instances of each kind, two yes and two no. A
// formula's machine is the hardest sort, as it reaches every register state.
func BenchmarkSizes(b *testing.B) {
	for _, vars := range []int{12, 40} {
		b.Run(fmt.Sprintf("sat/%dvariables", vars), func(b *testing.B) {
			measure(b, trials(b, 4, formulas(vars), satisfiable, (*Formula).Reduce, Target{}))
		})
	}
	for _, vertices := range []int{12, 20} {
		b.Run(fmt.Sprintf("circuit/%dvertices", vertices), func(b *testing.B) {
			draw := func(rng *rand.Rand) *Graph { return randomGraph(rng, vertices, false) }
			measure(b, trials(b, 4, draw, hamiltonian, (*Graph).Reduce, Target{Miss: true}))
		})
	}
	for _, policy := range cachemodel.Policies()[1:] {
		for _, miss := range []bool{false, true} {
			target := Target{Policy: policy, Miss: miss}
			b.Run(fmt.Sprintf("machine/7registers/%v/miss=%t", policy, miss), func(b *testing.B) {
				draw := func(rng *rand.Rand) *Machine { return randomMachine(rng, 7, true) }
				measure(b, trials(b, 4, draw, func(m *Machine) bool { return hasRun(b, m) }, (*Machine).Reduce, target))
			})
			b.Run(fmt.Sprintf("sat-machine/7registers/%v/miss=%t", policy, miss), func(b *testing.B) {
				measure(b, trials(b, 4, formulas(7), satisfiable, reduceMachine, target))
			})
		}
	}
	b.Run("sat-machine/31registers/plru", func(b *testing.B) {
		measure(b, trials(b, 4, formulas(31), satisfiable, reduceMachine, Target{Policy: cachemodel.PLRU}))
	})
}

// BenchmarkCost refutes the same formulas as exist-hit under each policy, from
// 3 variables up to the first that is left undecided. It feeds internal/plot.
func BenchmarkCost(b *testing.B) {
	for _, policy := range cachemodel.Policies() {
		reduce, ways := (*Formula).Reduce, func(vars int) int { return vars + 1 }
		if policy != cachemodel.LRU {
			reduce, ways = reduceMachine, encodings[policy].leastWays
		}
		for vars, undecided := 3, 0; undecided == 0 && vars <= 31 && ways(vars) <= cachemodel.MaxWays; vars++ {
			if ways(vars) == ways(vars+1) {
				continue // more variables fit in as many ways
			}
			b.Run(fmt.Sprintf("%v/%dways", policy, ways(vars)), func(b *testing.B) {
				undecided = measure(b, trials(b, 2, formulas(vars), satisfiable, reduce, Target{Policy: policy})[1:])
			})
		}
	}
}
