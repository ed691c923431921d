package conformance

import (
	"bytes"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/trace"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload"
)

// builds returns the C programs that TestRuns runs. They strain the reading of
// jump tables, and reach the cores without a C library, which TestMatrix does not.
func builds() (all []build) {
	for _, p := range platforms {
		for _, source := range []string{"print.c", "image.c", "switches.c"} {
			for _, compiler := range []string{"gcc", "clang"} {
				all = append(all, build{p, source, compiler, "-O0"}, build{p, source, compiler, "-O2"})
			}
		}
		all = append(all,
			build{p, "switches.c", "gcc", "-Os -fno-pie -no-pie"},
			build{p, "switches.c", "clang", "-Oz -fuse-ld=lld"},
			build{p, "tangle.c", "gcc", "-O0"},
			build{p, "tangle.c", "gcc", "-O2"},
			build{p, "tangle.c", "gcc", "-Os -fno-pie -no-pie -flto -ffunction-sections -Wl,--gc-sections"},
			build{p, "tangle.c", "clang", "-O2" + p.withChoosers()})
	}
	// By default gcc writes Thumb, and clang A32.
	for _, level := range []string{"-O0", "-O2"} {
		all = append(all,
			build{onARM, "switches.c", "gcc", level + " -marm"},
			build{onARM, "switches.c", "clang", level + " -mthumb"},
			build{onARM, "switches.c", "clang", level + " -nostdlib -fno-pie -mcpu=cortex-m0 -mthumb -mfloat-abi=soft"})
		for _, source := range []string{"print.c", "switches.c"} {
			all = append(all,
				build{onRV32, source, "gcc", level + " -nostdlib -march=rv32imac -mabi=ilp32"},
				build{onRV32, source, "clang", level + " -nostdlib -fuse-ld=lld --target=riscv32 -march=rv32imac"})
		}
	}
	return append(all,
		build{onARM, "tangle.c", "clang", "-O0 -mthumb"},
		build{onARM, "print.c", "gcc", "-O2 -marm"},
		build{onARM, "print.c", "clang", "-O2 -mthumb"},
		build{onARM, "switches.c", "gcc", "-O2 -marm -march=armv4 -mfloat-abi=soft -fno-pie -nostdlib"},
		build{onARM, "switches.c", "gcc", "-Os -nostdlib -fno-pie -mcpu=cortex-m0 -mthumb -mfloat-abi=soft testdata/case.s"},
		build{onPPC, "switches.c", "gcc", "-O2 -fpic"},
		build{onPPC, "print.c", "clang", "-O2 -fpic"},
		build{onRV64, "switches.c", "gcc", "-Os -msave-restore"})
}

// withChoosers returns the flags that clang needs to link an IFUNC.
func (p platform) withChoosers() string {
	if p.name == onPPC.name {
		return " -msecure-plt"
	}
	return ""
}

func load(t testing.TB, path string, opt irload.Options) *cfg.Program {
	t.Helper()
	p, err := irload.Load(t.Context(), []string{path}, opt)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// small is a cache that these programs overflow.
func small(policy cachemodel.Policy, initial cachemodel.Initial) cachemodel.Config {
	return cachemodel.Config{Policy: policy, Ways: 4, Sets: 8, Line: 32, Initial: initial}
}

func classify(t *testing.T, p *cfg.Program, c cachemodel.Config) *exact.Result {
	t.Helper()
	res, err := exact.Classify(t.Context(), p, c, exact.Options{Budget: 200_000})
	if err != nil {
		t.Fatal(err)
	}
	return res
}

func replay(t *testing.T, log string, res *exact.Result) *trace.Report {
	t.Helper()
	r, err := trace.ReplayFile(t.Context(), log, res, trace.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// withoutStartUp returns a log that starts shortly before an entry does, if qemu
// names that. The dynamic linker's millions of instructions would only pass
// through the cache, once for each policy, and the last few thousand fill it.
func withoutStartUp(t *testing.T, log, entry string) string {
	t.Helper()
	data, err := os.ReadFile(log)
	if err != nil {
		t.Fatal(err)
	}
	const kept = 1 << 19
	from := bytes.Index(data, []byte("] "+entry+"\n")) - kept
	if from < 0 {
		return log
	}
	_, data, _ = bytes.Cut(data[from:], []byte("\n"))
	if err := os.WriteFile(log, data, 0o666); err != nil {
		t.Fatal(err)
	}
	return log
}

// hold checks a run against the graph, and against the classes under every
// policy. It returns the last report.
func hold(t *testing.T, p *cfg.Program, log string, initial cachemodel.Initial) (r *trace.Report) {
	t.Helper()
	log = withoutStartUp(t, log, p.Funcs[p.Entries[0]].Name)
	for _, policy := range cachemodel.Policies() {
		r = replay(t, log, classify(t, p, small(policy, initial)))
		hits, misses := r.Classes[exact.AlwaysHit.String()], r.Classes[exact.AlwaysMiss.String()]
		if r.Failed() || r.Ambiguous > 0 || hits.Hits == 0 {
			var text strings.Builder
			r.WriteText(&text)
			t.Fatalf("under %v:\n%s", policy, &text)
		}
		if policy == cachemodel.LRU {
			t.Logf("%d addresses checked and %d under unknown code; %d always-hit and %d always-miss accesses ran",
				r.Checked, r.UnderUnknown, hits.Ran, misses.Ran)
		}
	}
	return r
}

// computed matches the places that an assumption names.
var computed = regexp.MustCompile(`0x[0-9a-f]+ in (\w+)`)

// widened reports whether an assumption is about a jump to a computed address, other
// than tangle.c's gotos by offset, whose tables need not be found.
func widened(assumption string) bool {
	return strings.Contains(assumption, "to a computed address") &&
		slices.ContainsFunc(computed.FindAllStringSubmatch(assumption, -1), func(m []string) bool { return m[1] != "walk" && m[1] != "offsets" })
}

// TestRuns checks that every executed edge is in the graph, that all other
// code ran under unknown calls, and that no class is contradicted.
func TestRuns(t *testing.T) {
	for i, b := range builds() {
		t.Run(b.String(), func(t *testing.T) {
			sampled(t, b.source == "switches.c" && b.compiler == "gcc" && b.flags == "-O2")
			t.Parallel()
			program := b.link(t)
			p := load(t, program[0], irload.Options{})
			for _, a := range p.Assumptions {
				// Widening would hide a table that was misread.
				if widened(a) || strings.Contains(a, "cannot be decoded") {
					t.Error(a)
				}
			}
			r := hold(t, p, b.record(t, "exec", nil, program...), cachemodel.Initial(i/4%2))
			if r.Checked < 100 || r.Outside == 0 {
				t.Errorf("main was not followed to its end: %d addresses checked, %d outside", r.Checked, r.Outside)
			}
		})
	}
}

// TestStrippedRuns checks that a file still has every edge of a run when it has
// lost its symbols.
func TestStrippedRuns(t *testing.T) {
	const thumb1 = "-Os -nostdlib -fno-pie -mcpu=cortex-m0 -mthumb -mfloat-abi=soft -Wl,--no-warn-mismatch -lgcc"
	all := []build{{onARM, "switches.c", "gcc", thumb1}, {onARM, "tangle.c", "clang", "-O2"},
		{onARM, "tangle.c", "clang", "-Os -fno-pie -no-pie"}, {onARM, "tangle.c", "gcc", "-O2 -marm -DLOCAL"},
		{onRV64, "tangle.c", "gcc", "-Os -msave-restore -DLOCAL"}}
	for _, p := range platforms {
		all = append(all,
			build{p, "tangle.c", "gcc", "-O2 -DLOCAL"},
			build{p, "tangle.c", "gcc", "-Os -fno-pie -no-pie -DLOCAL"},
			build{p, "print.c", "gcc", "-O2 -static"})
	}
	for i, b := range all {
		t.Run(b.String(), func(t *testing.T) {
			sampled(t, i < 2)
			t.Parallel()
			program := b.link(t)
			log, stripped := b.record(t, "exec", nil, program...), program[0]+".stripped"
			run(t, testenv.Tool(t, b.triple+"-strip"), "-o", stripped, program[0])
			var reports [2]*trace.Report
			for i, path := range []string{program[0], stripped} {
				var opt irload.Options
				if strings.Contains(b.flags, "-nostdlib") || strings.Contains(b.flags, "-static") {
					opt.Entry = regexp.MustCompile("^_start$")
				}
				reports[i] = replay(t, log, classify(t, load(t, path, opt), small(cachemodel.LRU, cachemodel.Any)))
			}
			// Code that the graph lacks could pass for unknown code.
			if r, whole := reports[1], reports[0].Checked; r.Failed() || r.Checked < whole*9/10 {
				var text strings.Builder
				r.WriteText(&text)
				t.Errorf("with symbols, %d addresses are checked; without:\n%s", whole, &text)
			}
		})
	}
}

// TestPlanted checks the check: a real run must refute a wrong class and a
// dropped edge.
func TestPlanted(t *testing.T) {
	b := build{onARM, "switches.c", "gcc", "-O2"}
	program := b.link(t)
	p, log := load(t, program[0], irload.Options{}), b.record(t, "exec", nil, program...)
	res := classify(t, p, small(cachemodel.FIFO, cachemodel.Empty))
	counts := replay(t, log, res).Counts
	i := slices.IndexFunc(counts, func(c trace.Count) bool { return c.Hits > 0 && c.Misses > 0 })
	if i < 0 {
		t.Fatal("no access both hit and missed")
	}
	expect := func(res *exact.Result, want trace.Kind) {
		t.Helper()
		if r := replay(t, log, res); !r.Failed() || r.Contradictions[0].Kind != want {
			t.Errorf("got %v, want %s", r.Contradictions, want)
		}
	}
	for class, want := range map[exact.Class]trace.Kind{
		exact.AlwaysHit: trace.AlwaysHitMissed, exact.AlwaysMiss: trace.AlwaysMissHit, exact.Unreachable: trace.UnreachableRan,
	} {
		res.Accesses[i].Class = class
		expect(res, want)
	}
	p.Edge(res.Accesses[i].EdgeRef).Kind = cfg.Skip
	expect(classify(t, p, res.Cache), trace.MissingEdge)
}
