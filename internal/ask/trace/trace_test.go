package trace

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/irload"
)

var tiny = cachemodel.Config{Policy: cachemodel.LRU, Ways: 2, Sets: 1, Line: 16, Initial: cachemodel.Empty}

// classify loads a graph as if it were machine code of 4-byte instructions.
func classify(t testing.TB, text string, c cachemodel.Config) *exact.Result {
	t.Helper()
	path := filepath.Join(t.TempDir(), "p.graph")
	if err := os.WriteFile(path, []byte(strings.ReplaceAll(text, ";", "\n")), 0o666); err != nil {
		t.Fatal(err)
	}
	p, err := irload.Load(t.Context(), []string{path}, irload.Options{})
	if err != nil {
		t.Fatal(err)
	}
	addListings(p)
	res, err := exact.Classify(t.Context(), p, c, exact.Options{Misses: true})
	if err != nil {
		t.Fatal(err)
	}
	return res
}

func addListings(p *cfg.Program) {
	p.Layout = cfg.Machine
	for _, f := range p.Funcs {
		f.Listing = func() (all []cfg.Instr) {
			for _, e := range f.Edges {
				for at := uint32(0); e.Kind == cfg.Fetch && at < e.Size; at += 4 {
					all = append(all, cfg.Instr{Addr: e.Addr + uint64(at), Size: 4})
				}
			}
			slices.SortFunc(all, func(a, b cfg.Instr) int { return int(a.Addr - b.Addr) })
			return all
		}
	}
}

func replayText(t testing.TB, res *exact.Result, text string) (*Report, error) {
	return Replay(t.Context(), "run", strings.NewReader(text), res, Options{})
}

func list(addrs string) string { return strings.ReplaceAll(addrs, " ", "\n") }

// qemu writes a log. An address may follow "CPU:"; "SIG" is a signal, and
// "RET" the return from its handler.
func qemu(addrs string) string {
	var log strings.Builder
	for _, a := range strings.Fields(addrs) {
		cpu, addr, ok := strings.Cut(a, ":")
		if !ok {
			cpu, addr = "0", a
		}
		if a == "SIG" {
			log.WriteString("--- SIGALRM {si_signo=SIGALRM} ---\n")
			continue
		}
		if a == "RET" {
			log.WriteString("71 rt_sigreturn(14,0) = -1 errno=513 (Successful exit from sigreturn)\n")
			continue
		}
		fmt.Fprintf(&log, "Trace %s: 0x7f00 [00000000/%08s/00000000/00000201] \n", cpu, addr)
	}
	return log.String()
}

func summary(r *Report) string {
	s := fmt.Sprintf("%d/%d/%d", r.Checked, r.UnderUnknown, r.Outside)
	for _, c := range r.Contradictions {
		s += fmt.Sprintf(" %s %s", c.Kind, c.Addr)
		if c.To != "" {
			s += ">" + c.To
		}
	}
	return s
}

func TestFollow(t *testing.T) {
	const (
		calls = "func main s e; s a 0x100+8; a b call f; b c 0x108+4; c d call f; d e 0x10c+4;" +
			"func f s e; s e 0x200+8"
		library = "func main s e; s a 0x100+4; a b call lib; b e 0x104+4;" +
			"func lib s e; s e call ?; e s call back; func back s e; s e 0x200+4"
		throws = "func main s e; s a 0x100+4; a b call f; b e 0x104+4; a p call ?; p e 0x108+4;" +
			"func f s e; s a 0x200+4; a e call ?; a e 0x204+4"
		switches = "func main s e; s a 0x100+4; a b call yield; b c 0x104+4; c d call yield; d e 0x108+4;" +
			"func yield s e; s a 0x200+4; a b call ?; b e 0x204+4"
	)
	for _, c := range []struct{ name, graph, trace, want string }{
		{"calls", calls, qemu("100 104 200 204 108 200 204 10c"), "8/0/0"},
		{"starts of blocks", calls, list("100 200 108 200 10c"), "5/0/0"},
		{"before and after the entry", calls, qemu("900 200 204 100 104 200 204 108 200 204 10c 900 200"), "8/0/5"},
		{"cut off", calls, qemu("100 104 200"), "3/0/0"},
		{"repeated instruction", calls, qemu("100 100 104 104 200 204 204 108"), "8/0/0"},
		{"return to another call", calls, qemu("100 104 200 204 10c"), "4/1/0 missing-edge 0x204>0x10c"},
		{"call left out", calls, list("100 108"), "1/1/0 missing-edge 0x100>0x108"},
		{"exit from within a block", calls, qemu("100 200 204"), "1/2/0 missing-edge 0x100>0x200"},
		{"signal", calls, qemu("100 SIG 900 104 200"), "1/3/0"},
		{"threads", calls, qemu("100 1:100 104 1:104 1:200 200 2:900"), "6/0/1"},
		{"callback", library, qemu("100 900 200 904 200 908 104 900"), "4/3/1"},
		{"unknown code that never ends", library, qemu("100 900 904"), "1/2/0"},
		{"exception", throws, qemu("100 200 900 108 904"), "3/1/1"},
		{"return to a landing pad", "func main s e; s a 0x100+4; a b call f; b e 0x104+4; a p call ?; p e 0x108+4;" +
			"func f s e; s e 0x200+4", qemu("100 200 108 904"), "3/0/1"},
		{"switched stacks", switches, qemu("100 200 900 204 108"), "4/1/0"},
		{"return to no call", switches, qemu("100 200 900 204 904"), "3/2/0 missing-edge 0x204>0x904"},
		{"two edges at one address", "func main s e; s a 0x100+4; s b 0x100+4; a e 0x200+4; b e 0x300+4",
			list("100 300"), "2/0/0"},
		{"two sizes at one address", "func main s e; s a 0x100+4; s b 0x100+8; a e 0x200+4; b e 0x300+4",
			qemu("100 104 300"), "1/2/0"},
		{"recursion without a fetch", "func main s e; s a call main; a e 0x200+4; s e 0x100+4", list("100 200 200 200"), "4/0/0"},
		{"unreachable", "func main s e; s a 0x100+4; a e 0x104+4; x e 0x200+4", list("100 200"),
			"1/1/0 missing-edge 0x100>0x200 unreachable-ran 0x200"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r, err := replayText(t, classify(t, c.graph, tiny), c.trace)
			if err != nil {
				t.Fatal(err)
			}
			if got := summary(r); got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
		})
	}
}

const loop = "func main s e; s a 0x100+20; a a 0x200+4; a e 0x300+4"

func TestCounts(t *testing.T) {
	// The cache is emptied for each run, as -initial empty supposes.
	r, err := replayText(t, classify(t, loop, tiny), list("100 200 200 200 300 900 100 300"))
	if err != nil {
		t.Fatal(err)
	}
	if want := []Count{{0, 2}, {0, 2}, {2, 1}, {0, 2}}; !slices.Equal(r.Counts, want) || r.Runs != 2 || r.Failed() {
		t.Errorf("got %v in %d runs with %v, want %v in 2", r.Counts, r.Runs, r.Contradictions, want)
	}
}

func TestPlantedClass(t *testing.T) {
	for _, c := range []struct {
		plant exact.Access
		want  Kind
	}{
		{exact.Access{Class: exact.AlwaysHit}, AlwaysHitMissed},
		{exact.Access{Class: exact.AlwaysMiss}, AlwaysMissHit},
		{exact.Access{Class: exact.Unreachable}, UnreachableRan},
		{exact.Access{Class: exact.DefinitelyUnknown, Misses: exact.Once}, OnceMissedTwice},
	} {
		res := classify(t, "func main s e; s a 0x100+4; a a 0x200+4; a a 0x300+32; a e", tiny)
		res.Accesses[1].Class, res.Accesses[1].Misses = c.plant.Class, c.plant.Misses
		r, err := replayText(t, res, list("100 200 200 300 200"))
		if err != nil {
			t.Fatal(err)
		}
		var text strings.Builder
		if err := r.WriteText(&text); err != nil {
			t.Fatal(err)
		}
		if len(r.Contradictions) != 1 || r.Contradictions[0].Kind != c.want || !strings.Contains(text.String(), "access at 0x200") {
			t.Errorf("want %s at 0x200, got:\n%s", c.want, &text)
		}
	}
}

func TestBias(t *testing.T) {
	res := classify(t, "func main s e; s a 0x100+8; a b call f; b e 0x108+4; func f s e; s e 0x200+8", tiny)
	// Other code has a function at the same place in its page.
	const run = "7900 8100 8104 8108 810c 8110 8114 7904 40100 40104 40200 40204 40108 7908"
	r, err := replayText(t, res, qemu(run))
	if err != nil || r.Bias != "0x40000" || summary(r) != "5/0/9" {
		t.Errorf("found: %+v, %v", r, err)
	}

	const twice = "7900 8100 7904 40100 7908"
	if _, err := replayText(t, res, qemu(twice)); err == nil || !strings.Contains(err.Error(), "-trace-bias") {
		t.Errorf("no bias fits: got %v", err)
	}
	named := strings.Replace(qemu("7900 8100 7904 40100"), "40100/00000000/00000201] ", "40100/00000000/00000201] main", 1)
	if r, err := replayText(t, res, named); err != nil || r.Bias != "0x40000" {
		t.Errorf("by symbol: %+v, %v", r, err)
	}
	bias := uint64(0x10)
	if r, err := Replay(t.Context(), "run", strings.NewReader(list("110 210")), res, Options{Bias: &bias}); err != nil || summary(r) != "2/0/0" {
		t.Errorf("given: %+v, %v", r, err)
	}
}

func TestFormats(t *testing.T) {
	var zipped bytes.Buffer
	z := gzip.NewWriter(&zipped)
	z.Write([]byte("100\n200\n300\n"))
	z.Close()
	var wide []byte
	for _, u := range utf16.Encode([]rune("\ufeff0x100\r\n0x200\r\n0x300\r\n")) {
		wide = append(wide, byte(u), byte(u>>8))
	}
	res := classify(t, "func main s e; s a 0x100+4; a b 0x200+4; b e 0x300+4", tiny)
	for _, text := range []string{
		"# a run\n\n  0X100 # main\n0000000000000200\r\n300",
		zipped.String(),
		string(wide),
		"page layout changed\nIN: main\n" + qemu("100") + "0x200: nop\n" + qemu("200 300") + "Trace 0: 0x7f00 [00",
		"Trace 0: 0x7f00 [0/100/0] main\nTrace 0: 0x7f00 [0/200/0]\nTrace 0: 0x7f00 [0/300/0] \n",
	} {
		if r, err := replayText(t, res, text); err != nil || summary(r) != "3/0/0" {
			t.Errorf("%q: %+v, %v", text, r, err)
		}
	}
}

func TestErrors(t *testing.T) {
	res := classify(t, loop, tiny)
	for text, want := range map[string]string{
		"":                                 "run: the trace has no addresses",
		"100\nmain\n":                      `run:2: "main" is not an address`,
		"address\n100\n":                   `run:1: "address" is not an address`,
		"10000000000000000\n":              "run:1: ",
		"904\n":                            "run: the run never reaches main",
		"\x7fELF":                          "run: an ELF file",
		"\x1f\x8b\x08":                     "run: unexpected EOF",
		"Trace 0: 0x7f00 [0/100/0/200]\n":  "run:1: this log leaves instructions out",
		qemu("100") + "Trace 0: [\n\n":     "run:2: ",
		qemu("99999999999999999999:100"):   "run:1: more than 4096 threads",
		"100\n" + strings.Repeat("1", 3e6): "run:2: ",
	} {
		if _, err := replayText(t, res, text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %s", text, err, want)
		}
	}
	if err := Check(classify(t, "func main s e; s e a", tiny).Program); err == nil {
		t.Error("named blocks were accepted")
	}
	if err := Check(&cfg.Program{Layout: cfg.Estimate}); err == nil {
		t.Error("estimated addresses were accepted")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Replay(ctx, "run", strings.NewReader(strings.Repeat("100\n", 1<<15)), res, Options{}); err != context.Canceled {
		t.Errorf("after cancel: %v", err)
	}
}

func FuzzReplay(f *testing.F) {
	res := classify(f, "func main s e; s a 0x100+8; a b call f; b s 0x108+4; b e call ?; a p call ?; p e 0x10c+4;"+
		"func f s e; s a 0x200+4; a e call main; a e", tiny)
	f.Add(qemu("100 104 200 SIG 1:108 900 10c"))
	f.Add(list("0x5100 5200 5108 5100 5200 900"))
	f.Fuzz(func(t *testing.T, text string) {
		r, err := replayText(t, res, text)
		if err != nil {
			return
		}
		if r.Addresses != r.Checked+r.UnderUnknown+r.Outside {
			t.Errorf("%d addresses are divided into %s", r.Addresses, summary(r))
		}
		// Whatever is matched is a path, so only the graph can be refuted.
		for _, c := range r.Contradictions {
			if c.Kind != MissingEdge {
				t.Error(c)
			}
		}
	})
}

func BenchmarkReplay(b *testing.B) {
	res := classify(b, "func main s e; s a 0x100+16; a b call f; b s 0x110+8; b e; func f s e; s e 0x200+16", tiny)
	log := strings.Repeat(qemu("100 104 108 10c 200 204 208 20c 110 114"), 1e4)
	b.SetBytes(int64(len(log)))
	for b.Loop() {
		if _, err := replayText(b, res, log); err != nil {
			b.Fatal(err)
		}
	}
}
