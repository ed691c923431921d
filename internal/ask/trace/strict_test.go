package trace

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// TestStrict checks what may and may not run while an entry does. The program's
// code lies from 0x100 to 0x7ff, and that of its libraries from 0x900.
func TestStrict(t *testing.T) {
	const (
		dead  = "func dead s e; s a 0x300+4; a e 0x304+8"
		calls = "func main s e; s a 0x100+4; a b call ?; b c 0x104+4; c d call f; d e 0x108+4;" +
			"func f s e; s e 0x200+12;" + dead
		tail   = "func main s e; s a 0x100+4; a e call ?;" + dead
		catch  = "func main s e; s a 0x100+4; a b call f; b e 0x104+4; a p call ?; p e 0x108+4; func f s e; s e 0x200+12"
		plain  = "100 900 104 200 204 208 108"
		halted = "100 900 104 200"
	)
	for _, c := range []struct{ name, graph, trace, want string }{
		{"all is well", calls, plain, "6/1/0"},
		{"start-up and shut-down", calls, "300 400 900 " + plain + " 904 300 400", "6/1/6"},
		{"another thread", calls, "100 1:300 1:400 900 104", "2/1/2"},
		{"unreachable callback", calls, "100 900 300 304 308 904 104", "2/5/0 unreachable-ran 0x300"},
		{"middle of an unreachable block", calls, "100 900 308 904 104", "2/3/0 unreachable-ran 0x304"},
		{"callback without accesses", calls, "100 900 400 404 904 104", "2/4/0 no-access-ran 0x400"},
		{"callback that only main calls", calls, "100 900 200 204 208 904 104", "2/5/0 missing-edge 0x900>0x200"},
		{"jump to code without accesses", calls, "100 900 104 400", "2/2/0 missing-edge 0x104>0x400 no-access-ran 0x400"},

		{"tail call, then shut-down", tail, "a00 100 900 a04 300 400", "1/1/4"},
		{"tail call, then a callback", tail, "a00 100 900 300 904 a04", "1/3/2 unreachable-ran 0x300"},
		{"tail call, then a callback without accesses", tail, "a00 100 900 400 a04", "1/2/2 no-access-ran 0x400"},
		{"tail calls to and from the entry", tail, "300 500 100 900 304 308", "1/1/4"},

		{"handler", calls, halted + " SIG 300 304 900 RET 204 208 108", "6/4/0"},
		{"handler that calls what it interrupts", calls, halted + " SIG 300 200 204 208 304 RET 204 208", "5/6/0"},
		{"handler before an instruction", calls, halted + " SIG 300 RET 200 204", "5/2/0"},
		{"handler under unknown code", calls, "100 900 SIG 300 904 400 RET 908 104", "2/5/0"},
		{"wrong step after a handler", calls, halted + " SIG 300 RET 204 304", "4/3/0 missing-edge 0x204>0x304 " +
			"unreachable-ran 0x304"},
		{"ignored signal", calls, halted + " SIG 204 208 108 904", "6/1/1"},
		{"signal to another thread", calls, halted + " 1:900 SIG 1:300 204 208 300", "5/2/2 missing-edge 0x208>0x300 " +
			"unreachable-ran 0x300"},
		{"jump out of a handler", catch, "100 200 SIG 400 900 108 904", "3/2/1"},
	} {
		t.Run(c.name, func(t *testing.T) {
			res := classify(t, c.graph, tiny)
			res.Program.Code = []cfg.Range{{Addr: 0x100, Size: 0x700}}
			if c.graph == catch {
				edges := res.Program.Funcs[0].Edges
				edges[slices.IndexFunc(edges, func(e cfg.Edge) bool { return e.Kind == cfg.Unknown })].Name = "unwinding"
			}
			r, err := Replay(t.Context(), "run", strings.NewReader(qemu(c.trace)), res, Options{Bias: new(uint64)})
			if err != nil {
				t.Fatal(err)
			}
			if got := summary(r); got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
		})
	}
}

// TestSaysWhatIsUnchecked checks that the text names each part of a run that was
// not held against the graph.
func TestSaysWhatIsUnchecked(t *testing.T) {
	res := classify(t, "func main s e; s a call ?; a e 0x100+8; func start s e; s e 0x300+4", tiny)
	// The line of the system call is still open when the second thread starts.
	log := qemu("300 100") + "71 futex(0x10,FUTEX_WAIT)" + qemu("1:900 1:904 SIG 400 RET 104")
	r, err := Replay(t.Context(), "run", strings.NewReader(log), res, Options{Bias: new(uint64)})
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	if err := r.WriteText(&text); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		"outside the entries, in start\n", "1 thread on which no entry started (addresses: 2)",
		"signal handlers (addresses: 1)", "neither class was put to the test", "no contradictions",
	} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("no %q in:\n%s", want, &text)
		}
	}
}

// TestBiasIsNotGuessedEarly has a long start-up that fits the graph in every
// jump, as a part of the dynamic linker may by chance.
func TestBiasIsNotGuessedEarly(t *testing.T) {
	graph, likeness := "func main n0 n40;", ""
	for i := range 40 {
		graph += fmt.Sprintf("n%d n%d %#x+4;", i, i+1, 0x100+32*i)
		likeness += fmt.Sprintf("%x ", 0x8100+32*i)
	}
	res := classify(t, graph+"func a s e; s e 0x800+4; func b s e; s e 0x810+4; func c s e; s e 0x820+4", tiny)
	startUp := qemu(likeness) + strings.Repeat(qemu("9900"), 1<<16)
	named := func(addr, symbol string) string { return strings.TrimSuffix(qemu(addr), "\n") + symbol + "\n" }

	r, err := replayText(t, res, startUp+named("40100", "main"))
	if err != nil || r.Bias != "0x40000" {
		t.Errorf("with the symbol of the entry: %+v, %v", r, err)
	}
	for log, want := range map[string]string{
		named("40800", "a") + named("40810", "b") + named("40820", "c"): "0x40000, the run never reaches main",
		named("40140", "main"): "the run has main at 0x40140, and the program has it at 0x100",
	} {
		if _, err := replayText(t, res, startUp+log); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
