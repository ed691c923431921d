package promela

import (
	"fmt"
	"io"
	"math/bits"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/cputime"
)

// BenchmarkSpin has Spin and Classify each classify set 0 of a program, at 4
// KiB, 4 ways and 32-byte lines from the empty start, and checks that they
// agree. Spin's time is that of its search alone, with the hash table and the
// stack sized by a run before. Where it runs out of its 1 GiB, "finished" is 0
// and the ratio a lower bound. Pseudo-RR is left out: it has no separate sets.
func BenchmarkSpin(b *testing.B) {
	for _, name := range []string{"stb_png", "stb_resize", "stb_sprintf"} {
		for _, policy := range []cachemodel.Policy{cachemodel.LRU, cachemodel.FIFO, cachemodel.PLRU, cachemodel.NMRU} {
			b.Run(fmt.Sprintf("%s/%v", name, policy), func(b *testing.B) {
				c := cachemodel.Config{Policy: policy, Ways: 4, Sets: 32, Line: 32, Initial: cachemodel.Empty}
				race(b, onlySet(b, load(b, "corpus/"+name+".graph"), c, 0), c)
			})
		}
	}
}

func race(b *testing.B, p *cfg.Program, c cachemodel.Config) {
	v := compile(b, func(w io.Writer) error { return WriteSet(w, p, c, 0) }, "-O2", "-DNOBOUNDCHECK", "-DNOFAIR")
	s := v.search(b, "-m2000000")
	if s.complete {
		s = v.search(b, fmt.Sprint("-m", s.figure(b, `depth reached (\d+)`)+10), fmt.Sprint("-w", bits.Len(uint(s.figure(b, statesStored)))))
	}
	var r *exact.Result
	var ours time.Duration
	for b.Loop() {
		ours += cputime.Of(func() {
			var err error
			if r, err = exact.Classify(b.Context(), p, c, exact.Options{}); err != nil {
				b.Fatal(err)
			}
		})
	}
	finished := 0.0
	if s.complete {
		s.compare(b, r, 0)
		finished = 1
	}
	ours /= time.Duration(b.N)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ours.Seconds()*1000, "cachevet-ms")
	b.ReportMetric(s.cpu.Seconds()*1000, "spin-ms")
	b.ReportMetric(float64(s.figure(b, statesStored)), "spin-states")
	b.ReportMetric(finished, "finished")
	b.ReportMetric(float64(s.cpu)/float64(ours), "ratio")
}

const statesStored = `([\d.e+]+) states, stored`

// figure returns a number from Spin's last summary.
func (s search) figure(b *testing.B, pattern string) int {
	matches := regexp.MustCompile(pattern).FindAllSubmatch(s.report, -1)
	if matches == nil {
		b.Fatalf("no %#q in\n%s", pattern, s.report)
	}
	n, err := strconv.ParseFloat(string(matches[len(matches)-1][1]), 64)
	if err != nil {
		b.Fatal(err)
	}
	return int(n)
}

// onlySet drops the fetches of all other sets from p.
func onlySet(b *testing.B, p *cfg.Program, c cachemodel.Config, set int) *cfg.Program {
	accesses, err := p.Accesses(c)
	if err != nil {
		b.Fatal(err)
	}
	for _, a := range accesses {
		p.Edge(a.EdgeRef).Kind = cfg.Skip
	}
	for _, a := range accesses {
		if a.Block.Set == set {
			f, e := p.Funcs[a.Func], p.Edge(a.EdgeRef)
			next := f.NewNode()
			fetch := cfg.Edge{From: e.From, To: next, Kind: cfg.Fetch, Addr: a.Addr, Size: a.Size, Pos: e.Pos}
			e.From, f.NodeNames = next, nil
			f.Edges = append(f.Edges, fetch)
		}
	}
	return p
}
