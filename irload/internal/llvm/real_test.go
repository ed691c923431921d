package llvm

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/cputime"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
)

// A sample is IR from a real compiler.
type sample struct {
	name string
	make func(testing.TB) string
}

// samples returns a few, or with all set, every compiler at every setting.
func samples(all bool) []sample {
	var list []sample
	add := func(quick bool, name string, make func(testing.TB) string) {
		if quick || all {
			list = append(list, sample{name, make})
		}
	}
	for _, level := range []string{"-O0", "-O2"} {
		for _, debug := range []string{"-g0", "-g"} {
			for _, clang := range []string{"clang-14", "clang-19", "clang-22"} {
				setting := fmt.Sprint(" ", clang, level, debug)
				for _, library := range []string{"image", "sprintf", "truetype", "image_write", "vorbis", "ds"} {
					add(library == "ds" && (level == "-O0") == (debug == "-g"), library+setting, func(t testing.TB) string { return stb(t, clang, library, level, debug) })
				}
				add(setting == " clang-14-O0-g", "json"+setting, func(t testing.TB) string { return nlohmann(t, clang, level, debug) })
			}
			add(level+debug == "-O2-g", "rust"+level+debug, func(t testing.TB) string {
				return rust(t, "-Copt-level="+level[2:], map[string]string{"-g0": "-Cdebuginfo=0", "-g": "-g"}[debug])
			})
		}
	}
	return list
}

var definition = regexp.MustCompile(`(?m)^define ([^@]*)@(?:"([^"]*)"|([-\w.$]+))\(`)

func TestRealPrograms(t *testing.T) {
	for _, s := range samples(testenv.IsLong() || testenv.CI()) {
		t.Run(s.name, func(t *testing.T) {
			t.Parallel()
			text := s.make(t)
			checkPredecessors(t, text)
			for _, layout := range []cfg.Layout{cfg.Estimate, cfg.Machine} {
				if layout == cfg.Machine {
					testenv.Tool(t, "llc-22")
				}
				checkClassified(t, text, load(t, front.Options{Layout: layout}, text))
			}
		})
	}
}

// checkClassified wants accesses for every function, and none undecided.
func checkClassified(t *testing.T, text string, p *cfg.Program) {
	present, undecided := map[string]bool{}, 0
	for _, a := range classify(t, p, defaultCache, exact.Options{}).Accesses {
		present[p.Funcs[a.Func].Name] = true
		if a.Class == exact.Undecided {
			undecided++
		}
	}
	if undecided > 0 {
		t.Errorf("%s layout: %d accesses are undecided", p.Layout, undecided)
	}
	defined := definition.FindAllStringSubmatch(text, -1)
	if len(defined) < 5 {
		t.Fatalf("found only %d definitions", len(defined))
	}
	for _, match := range defined {
		if name := match[2] + match[3]; !present[name] && !strings.Contains(match[1], "available_externally") {
			t.Errorf("%s layout: %s has no access", p.Layout, name)
		}
	}
}

// checkPredecessors compares the edges that were read with the comments in which
// LLVM lists the predecessors of each block.
func checkPredecessors(t *testing.T, text string) {
	m, err := ir.Parse("a.ll", text)
	if err != nil {
		t.Fatal(err)
	}
	lines, edges := strings.Split(text, "\n"), 0
	for _, f := range m.Funcs {
		got := map[int32][]int{}
		for b := range f.Blocks {
			_, end := f.Block(b)
			for _, v := range f.Instrs[end-1].Args {
				if v.Kind == ir.Label {
					got[v.N] = append(got[v.N], b)
				}
			}
		}
		// The labels are found afresh: a line of the body that is not indented.
		number, comments := map[string]int{}, []string{""}
		for _, line := range lines[f.Instrs[0].Line:f.Instrs[len(f.Instrs)-1].Line] {
			if line != "" && line[0] != ' ' && line[0] != ';' {
				label, comment, _ := strings.Cut(line, "; preds = %")
				label, _, _ = strings.Cut(label, "; No predecessors!")
				number[strings.TrimSuffix(strings.TrimSpace(label), ":")] = len(comments)
				comments = append(comments, comment)
			}
		}
		want := map[int32][]int{}
		for b, comment := range comments {
			for name := range strings.SplitSeq(comment, ", %") {
				if name != "" {
					want[int32(b)] = append(want[int32(b)], number[name])
					edges++
				}
			}
			slices.Sort(want[int32(b)])
		}
		if !maps.EqualFunc(got, want, slices.Equal) {
			t.Errorf("@%s: predecessors\n got %v\nwant %v", f.Name, got, want)
		}
	}
	if edges == 0 {
		t.Error("no edges were compared")
	}
}

func TestAllPolicies(t *testing.T) {
	opt, args := exact.Options{}, []string{"-O2", "-g"}
	if !testenv.IsLong() {
		opt.Budget, args = 200_000, append(args, "-DSTBI_ONLY_PNG")
	}
	p := load(t, estimated, stb(t, "clang-19", "image", args...))
	for _, policy := range []cachemodel.Policy{cachemodel.LRU, cachemodel.FIFO, cachemodel.PLRU, cachemodel.NMRU, cachemodel.PseudoRR} {
		cache := defaultCache
		cache.Policy = policy
		count := map[exact.Class]int{}
		for _, a := range classify(t, p, cache, opt).Accesses {
			count[a.Class]++
		}
		t.Logf("%v: %v", policy, count)
		if count[exact.AlwaysHit] == 0 || count[exact.DefinitelyUnknown] == 0 {
			t.Errorf("%v: the classes are %v", policy, count)
		}
	}
}

// Rarer syntax, and Windows' exceptions, as each compiler prints them.
func TestCompilerFeatures(t *testing.T) {
	for _, clang := range []string{"clang-14", "clang-19", "clang-22"} {
		for _, flags := range []string{
			"--target=x86_64-linux-gnu -O0 -g -fno-discard-value-names -fsanitize=address,undefined",
			"--target=x86_64-linux-gnu -O2 -g -flto=thin -fwhole-program-vtables -fvisibility=hidden -fPIC -pg",
			"--target=x86_64-pc-windows-msvc -O1 -g",
			"--target=arm64-apple-macosx12 -Os -g -ffp-model=fast",
			"--target=wasm32-wasi -O2 -fwasm-exceptions",
		} {
			t.Run(clang+" "+flags, func(t *testing.T) {
				text := emit(t, clang, "", append(strings.Fields(flags), "-std=c++17", "-fno-sanitize-ignorelist", "testdata/features.cpp")...)
				checkPredecessors(t, text)
				checkClassified(t, text, load(t, estimated, text))
			})
		}
	}
}

func BenchmarkRead(b *testing.B) {
	for _, s := range samples(true) {
		if !regexp.MustCompile(`^(image|json) clang-19-O2|^rust-O0`).MatchString(s.name) {
			continue
		}
		b.Run(s.name, func(b *testing.B) {
			input := files(s.make(b))
			measure := func(name string, f func() error) {
				b.Run(name, func(b *testing.B) {
					took := cputime.Of(func() {
						for b.Loop() {
							if err := f(); err != nil {
								b.Fatal(err)
							}
						}
					})
					b.ReportMetric(float64(b.N*len(input[0].Data))/1e6/took.Seconds(), "MB/cpu-s")
				})
			}
			measure("read", func() error { _, err := read(b.Context(), input[0], estimated); return err })
			measure("graph", func() error { _, err := Load(b.Context(), input, estimated); return err })
		})
	}
}
