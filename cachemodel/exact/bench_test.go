package exact_test

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/metrics"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/ages"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/inline"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/reference"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/work"
	"github.com/cachevet/cachevet/internal/base/cputime"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/internal/program"
)

// smallCaches returns the caches that the corpus is measured in.
func smallCaches() []cachemodel.Config {
	var caches []cachemodel.Config
	for _, ways := range []int{4, 8} {
		for _, policy := range cachemodel.Policies() {
			if ways == 4 || policy != cachemodel.PseudoRR {
				caches = append(caches, small(policy, ways, cachemodel.Any))
			}
		}
	}
	return caches
}

// measure classifies programs from both starts, and reports what is left.
func measure(b *testing.B, name string, programs []namedProgram, c cachemodel.Config) {
	for _, c.Initial = range starts {
		b.Run(fmt.Sprint(name, "/", c.Initial), func(b *testing.B) {
			peak, left, total := watchMemory(), 0, 0
			for b.Loop() {
				left, total = 0, 0
				for _, p := range programs {
					r := classify(b, p.Program, c, exact.Options{})
					left, total = left+undecided(r), total+len(r.Accesses)
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(b.Elapsed().Seconds()/float64(b.N), "s")
			b.ReportMetric(float64(left), "undecided")
			b.ReportMetric(100*float64(left)/float64(total), "%undecided")
			b.ReportMetric(peak(), "peak-MiB")
		})
	}
}

// watchMemory samples the heap until the function that it returns is called.
func watchMemory() (peakMiB func() float64) {
	runtime.GC()
	stop, result := make(chan struct{}), make(chan float64)
	go func() {
		sample, peak := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}, uint64(0)
		for tick := time.Tick(10 * time.Millisecond); ; {
			metrics.Read(sample)
			peak = max(peak, sample[0].Value.Uint64())
			select {
			case <-tick:
			case <-stop:
				result <- float64(peak >> 20)
				return
			}
		}
	}()
	return func() float64 {
		close(stop)
		return <-result
	}
}

func BenchmarkCorpus(b *testing.B) {
	programs := corpus(b)
	for _, c := range smallCaches() {
		measure(b, fmt.Sprint(c.Policy, "-", c.Ways), programs, c)
	}
}

// BenchmarkPresets measures each cache that a preset has, under the name of
// the first.
func BenchmarkPresets(b *testing.B) {
	programs, seen := corpus(b), map[cachemodel.Config]bool{}
	for _, cpu := range cachemodel.CPUs() {
		if !seen[cpu.Cache] {
			seen[cpu.Cache] = true
			measure(b, cpu.Name, programs, cpu.Cache)
		}
	}
}

// BenchmarkOtherBuilds measures x86-64 objects that the engine was not tuned
// on. Every function that they export is an entry, and library calls are
// unknown code.
func BenchmarkOtherBuilds(b *testing.B) {
	clang := testenv.Tool(b, "clang-19", "clang")
	var programs []namedProgram
	for _, build := range []string{
		"stb_image_write -O0", "stb_sprintf -O0", "stb_truetype -Os", "stb_image -Os", "stb_ds -O2", "stb_rect_pack -O3", "stb_perlin -O1",
	} {
		name, level, _ := strings.Cut(build, " ")
		object := filepath.Join(b.TempDir(), name+".o")
		out, err := exec.Command(clang, level, "-w", "-D"+strings.ToUpper(name)+"_IMPLEMENTATION",
			"-x", "c", "-c", "-o", object, testenv.File(b, "/usr/include/stb/"+name+".h")).CombinedOutput()
		if err != nil {
			b.Fatalf("%v\n%s", err, out)
		}
		programs = append(programs, namedProgram{build, load(b, object)})
	}
	for _, c := range smallCaches() {
		measure(b, fmt.Sprint(c.Policy, "-", c.Ways), programs, c)
	}
}

// onOneCore returns the processor time that f takes.
func onOneCore(f func()) float64 {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	runtime.GC()
	return cputime.Of(f).Seconds()
}

// BenchmarkClassical sets exact LRU beside the must and may analysis in its
// cheapest form, which inlines only what has one caller.
func BenchmarkClassical(b *testing.B) {
	programs := corpus(b)
	for _, ways := range []int{4, 8} {
		for _, start := range starts {
			c := small(cachemodel.LRU, ways, start)
			b.Run(fmt.Sprint("lru-", ways, "/", start), func(b *testing.B) {
				var ours, theirs, total, open, unknown float64
				for b.Loop() {
					for _, p := range programs {
						var r *exact.Result
						ours += onOneCore(func() { r = classify(b, p.Program, c, exact.Options{}) })
						theirs += onOneCore(func() { open += classical(p.Program, c) })
						for _, a := range r.Accesses {
							if total++; a.Class == exact.DefinitelyUnknown {
								unknown++
							}
						}
					}
				}
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(ours/theirs, "x-classical-time")
				b.ReportMetric(100*open/total, "%unclassified-by-classical")
				b.ReportMetric(100*unknown/total, "%definitely-unknown")
			})
		}
	}
}

// classical returns how many accesses must and may ages leave unclassified.
func classical(p *cfg.Program, c cachemodel.Config) (open float64) {
	layout, _ := program.NewLayout(p, c)
	fp, meter := flow.NewControl(program.New(p)).Place(layout), work.NewMeter(context.Background(), 1<<60)
	for _, set := range fp.Sets {
		problem := search.Problem{Graph: inline.New(fp.Project(set), 0), Facts: make([]search.Facts, len(set))}
		problem.Bar(ages.Refute(problem.Graph, c.Ways, c.Ways, c.Initial == cachemodel.Any, meter), search.ByDistance)
		for _, f := range problem.Facts {
			if f.Refuted == 0 {
				open++
			}
		}
	}
	return open
}

// BenchmarkEnumeration sets the engine beside plain enumeration of each set,
// which gives up on a set after half a million pairs of a node and a state.
func BenchmarkEnumeration(b *testing.B) {
	c := small(cachemodel.FIFO, 4, cachemodel.Empty)
	for _, p := range corpus(b) {
		if !slices.Contains([]string{"stb_png", "stb_sprintf", "stb_resize"}, p.name) {
			continue
		}
		b.Run(p.name, func(b *testing.B) {
			var ours, plain, unfinished float64
			for b.Loop() {
				ours += onOneCore(func() { classify(b, p.Program, c, exact.Options{}) })
				plain += onOneCore(func() {
					for set := range c.Sets {
						if _, complete := (reference.Enumeration{Program: p.Program, Cache: c, Set: set, Limit: 500_000}).Run(); !complete {
							unfinished++
						}
					}
				})
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(plain/ours, "x-faster")
			b.ReportMetric(unfinished/float64(b.N), "sets-given-up")
		})
	}
}

// copies returns a program that calls n copies of p, laid end to end.
func copies(p *cfg.Program, n int) *cfg.Program {
	low, high := ^uint64(0), uint64(0)
	for _, f := range p.Funcs {
		for _, e := range f.Edges {
			if e.Kind == cfg.Fetch {
				low, high = min(low, e.Addr), max(high, e.Addr+uint64(e.Size))
			}
		}
	}
	main := &cfg.Func{Name: "main", Nodes: n + 1}
	all := &cfg.Program{Funcs: []*cfg.Func{main}, Entries: []cfg.FuncID{0}}
	for i := range n {
		first := cfg.FuncID(len(all.Funcs))
		main.Edges = append(main.Edges, cfg.Edge{From: cfg.Node(i), To: cfg.Node(i + 1), Kind: cfg.Call, Callee: first + p.Entries[0]})
		for _, f := range p.Funcs {
			f := *f
			f.Edges = slices.Clone(f.Edges)
			for j := range f.Edges {
				f.Edges[j].Addr += uint64(i) * ((high - low + 31) &^ 31)
				f.Edges[j].Callee += first
			}
			all.Funcs = append(all.Funcs, &f)
		}
	}
	return all
}

// BenchmarkTenfold sets ten copies of stb_image in ten times the sets beside one.
func BenchmarkTenfold(b *testing.B) {
	p := load(b, "../../testdata/corpus/stb_image.graph")
	one, ten := copies(p, 1), copies(p, 10)
	for _, policy := range []cachemodel.Policy{cachemodel.LRU, cachemodel.FIFO, cachemodel.PLRU, cachemodel.NMRU} {
		b.Run(policy.String(), func(b *testing.B) {
			var usual, large float64
			for b.Loop() {
				c := small(policy, 4, cachemodel.Any)
				usual += onOneCore(func() { classify(b, one, c, exact.Options{}) })
				c.Sets *= 10
				large += onOneCore(func() { classify(b, ten, c, exact.Options{}) })
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(large/usual, "x-time")
		})
	}
}

func BenchmarkGrid(b *testing.B) {
	for _, policy := range cachemodel.Policies() {
		measure(b, policy.String(), []namedProgram{{"grid", grid(30, true)}}, small(policy, 4, cachemodel.Any))
	}
}

// BenchmarkWitness sets the two witnesses of an access of stb_image beside the
// classification of all of it. It takes the slowest of ten accesses.
func BenchmarkWitness(b *testing.B) {
	p := load(b, "../../testdata/corpus/stb_image.graph")
	for _, policy := range cachemodel.Policies() {
		b.Run(policy.String(), func(b *testing.B) {
			var all, slowest float64
			for b.Loop() {
				var r *exact.Result
				all = onOneCore(func() { r = classify(b, p, small(policy, 4, cachemodel.Any), exact.Options{}) })
				accesses, _ := p.Accesses(r.Cache)
				for n := range 10 {
					i := n * len(accesses) / 10
					i += slices.IndexFunc(r.Accesses[i:], func(a exact.Access) bool { return a.Class == exact.DefinitelyUnknown })
					slowest = max(slowest, onOneCore(func() {
						if err := checkWitnesses(r, accesses, i); err != nil {
							b.Fatal(err)
						}
					}))
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(slowest/all, "x-classify-time")
		})
	}
}
