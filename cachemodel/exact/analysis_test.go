package exact_test

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/reference"
)

func prepare(t testing.TB, p *cfg.Program, c cachemodel.Config) *exact.Analysis {
	t.Helper()
	a, err := exact.Prepare(p, c)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

// An answer is the reply to one question of any kind.
type answer struct {
	accesses []exact.Access
	stay     *exact.Stay
	witness  *exact.Witness
	err      string
}

// questions returns many questions about a new analysis of c. Some have budgets so small that any
// step which an earlier question had saved would show in the answer.
func questions(t *testing.T, c reference.Case) []func() answer {
	a, ctx := prepare(t, c.Program, c.Cache), t.Context()
	r, err := a.Classify(ctx, exact.Options{Budget: 20_000})
	if err != nil {
		t.Fatal(err)
	}
	all := []func() answer{func() answer {
		r, _ := a.Classify(ctx, exact.Options{Budget: 300, Misses: true})
		return answer{accesses: r.Accesses}
	}}
	for i := range 2 * min(len(r.Accesses), 6) {
		all = append(all, func() answer {
			w, err := r.Witness(ctx, i/2, i%2 == 0)
			return answer{witness: w, err: fmt.Sprint(err)}
		})
	}
	for id := range c.Program.Funcs {
		scope := exact.Scope{Func: cfg.FuncID(id)}
		for _, budget := range []int64{15, 40, 100, 300, 5000} {
			all = append(all, func() answer {
				stay, r, err := a.Stay(ctx, scope, exact.Options{Budget: budget}, nil)
				var w *exact.Witness
				if err == nil && len(stay.Repeats) > 0 {
					w, err = r.RepeatWitness(ctx, scope, stay.Repeats[0].Access)
				}
				return answer{stay: stay, witness: w, err: fmt.Sprint(err)}
			})
		}
	}
	return all
}

func TestAnswersDoNotDependOnEarlierQuestions(t *testing.T) {
	t.Parallel()
	for seed := range uint64(120) {
		c := reference.Random(seed)
		var want []answer
		for _, ask := range questions(t, c) {
			want = append(want, ask())
		}
		for _, concurrently := range []bool{false, true} {
			all := questions(t, c)
			var askers sync.WaitGroup
			for _, i := range rand.New(rand.NewPCG(seed, 0)).Perm(len(all)) {
				askers.Go(func() {
					if got := all[i](); !reflect.DeepEqual(got, want[i]) {
						t.Errorf("seed %d: question %d has another answer in another order\n%v", seed, i, c)
					}
				})
				if !concurrently {
					askers.Wait()
				}
			}
			askers.Wait()
		}
	}
}

func TestWithEqualsPrepare(t *testing.T) {
	t.Parallel()
	for seed := range uint64(100) {
		c, other := reference.Random(seed), reference.Random(seed+1)
		moved := *c.Program
		moved.Funcs = nil
		for i, f := range c.Program.Funcs {
			f := *f
			f.Edges = slices.Clone(f.Edges)
			for e := range f.Edges {
				f.Edges[e].Addr += uint64(3 * i)
			}
			moved.Funcs = append(moved.Funcs, &f)
		}
		fifo := c.Cache
		fifo.Policy = cachemodel.FIFO
		first, opt := prepare(t, c.Program, c.Cache), exact.Options{Budget: 20_000, Misses: true}
		for _, next := range []reference.Case{{Program: c.Program, Cache: fifo}, {Program: &moved, Cache: c.Cache}, other} {
			a, err := first.With(next.Program, next.Cache)
			if err != nil {
				t.Fatal(err)
			}
			got, err := a.Classify(t.Context(), opt)
			if err != nil || !slices.Equal(got.Accesses, classify(t, next.Program, next.Cache, opt).Accesses) {
				t.Fatalf("seed %d: the classes differ from those of a new analysis (%v)\n%v", seed, err, next)
			}
		}
	}
}

func TestStayRaisesItsBudgetUntilEnough(t *testing.T) {
	c := reference.Random(1)
	a := prepare(t, c.Program, c.Cache)
	for _, test := range []struct {
		budget int64
		enough bool
		asked  int // nobody is asked about the answer with the whole budget
	}{{0, true, 1}, {0, false, 2}, {1_000_000, false, 1}, {1000, false, 0}} {
		asked := 0
		_, _, err := a.Stay(t.Context(), exact.Scope{}, exact.Options{Budget: test.budget}, func(*exact.Stay) bool {
			asked++
			return test.enough
		})
		if err != nil || asked != test.asked {
			t.Errorf("%+v: asked %d times, error %v", test, asked, err)
		}
	}
}
