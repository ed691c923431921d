package engine

import (
	"flag"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
	"github.com/cachevet/cachevet/internal/base/cputime"
	"github.com/cachevet/cachevet/irload"
)

var (
	inputs = flag.String("inputs", "../../../../testdata/corpus/*.graph", "pattern of the files to measure")
	cpu    = flag.String("cache", "", "CPU preset whose geometry to use, in place of 4 KiB with 4 ways")
	off    = flag.String("off", "", "stages to switch off, with commas between them")
	misses = flag.Bool("misses", false, "ask for second misses too")
)

// BenchmarkStages reports the processor time of each stage, on one core. A stage that is the first
// to need calls inlined pays for that. The rest is mostly the building of the sets' graphs.
func BenchmarkStages(b *testing.B) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	paths, _ := filepath.Glob(*inputs)
	var programs []*cfg.Program
	for _, path := range paths {
		p, err := irload.Load(b.Context(), []string{path}, irload.Options{})
		if err != nil {
			b.Fatal(err)
		}
		programs = append(programs, p)
	}
	c := cachemodel.Config{Ways: 4, Sets: 32, Line: 32}
	for _, preset := range cachemodel.CPUs() {
		if preset.Name == *cpu {
			c = preset.Cache
		}
	}
	for _, c.Policy = range cachemodel.Policies() {
		b.Run(c.Policy.String(), func(b *testing.B) {
			runtime.GOMAXPROCS(1) // the testing package sets it again for each benchmark
			times, open := map[string]time.Duration{}, 0
			for b.Loop() {
				for _, p := range programs {
					open += timeStages(b, p, c, times)
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(open/b.N), "undecided")
			for stage, t := range times {
				b.ReportMetric(t.Seconds()*1000/float64(b.N), "ms-"+stage)
			}
		})
	}
}

// timeStages classifies p, adds the time of each stage to times, and counts the accesses left open.
func timeStages(b *testing.B, p *cfg.Program, c cachemodel.Config, times map[string]time.Duration) (open int) {
	wanted := search.Hit | search.Miss
	if *misses {
		wanted |= search.Twice
	}
	total := cputime.Of(func() {
		e := prepare(b, p, c)
		e.Around = func(stage string, run func()) {
			if !slices.Contains(strings.Split(*off, ","), stage) {
				t := cputime.Of(run)
				times[stage] += t
				times["rest"] -= t
			}
		}
		basis, err := e.Classify(b.Context(), 30_000_000, func(int32) search.Outcome { return wanted }, nil)
		if err != nil {
			b.Fatal(err)
		}
		for a, f := range basis.Facts {
			if e.Reachable(int32(a)) && f.Open() != 0 {
				open++
			}
		}
	})
	times["rest"] += total
	return open
}
