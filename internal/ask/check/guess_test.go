package check_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/finding"
)

// withSites makes an indirect call of each fetch that a call of the function "choice" follows.
func withSites(p *cfg.Program, basis string) *cfg.Program {
	choice := slices.IndexFunc(p.Funcs, func(f *cfg.Func) bool { return f.Name == "choice" })
	p.Funcs[choice].Synthetic = true
	var targets []cfg.FuncID
	for _, e := range p.Funcs[choice].Edges {
		targets = append(targets, e.Callee)
	}
	for id, f := range p.Funcs {
		for i, e := range f.Edges {
			if e.Kind == cfg.Call && int(e.Callee) == choice {
				p.Sites = append(p.Sites, cfg.Site{Func: cfg.FuncID(id), Addr: f.Edges[i-1].Addr, Targets: targets, Basis: basis})
			}
		}
	}
	return p
}

// guessed gives each finding as "FUNCTION", with "*" for a recursion, and "?ADDRESS" for a guess that it rests on.
func guessed(t *testing.T, r *finding.Report) string {
	var all []string
	for _, f := range r.Findings {
		text := f.Function
		if f.Hotspot != nil && f.Hotspot.Recursion {
			text += "*"
		}
		for _, g := range f.Guesses {
			text += "?" + g.Addr
		}
		if strings.Contains(f.Message, "rests on a guess") != (f.Guesses != nil) {
			t.Errorf("the guesses %v have the message %s", f.Guesses, f.Message)
		}
		all = append(all, text)
	}
	return strings.Join(all, " ")
}

// All the lines of these functions are in set 0.
const targets = ";func choice i o;i o call small;i o call big;func small i o;i o 0x0;func big i o;i m 0x80;m o 0x100"

func TestHotspotsAndGuesses(t *testing.T) {
	const back = ";func choice i o;i o call main;i o call big;func big i o;i m 0x80;m o 0x100"
	for _, c := range []struct{ name, graph, basis, want string }{
		{"only with the guess", "func main s;s n 0x4;n s call choice" + targets, "taken", "main?0x4"},
		{"in a callee", "func main s;s s call f;func f i o;i n 0x4;n o call choice" + targets, "taken", "main?0x4"},
		{"known targets", "func main s;s n 0x4;n s call choice" + targets, "flow", "main"},
		{"without it too", "func main s;s n 0x4;n m call choice;m s call big" + targets, "taken", "main"},
		{"outside the loop", "func main s;s n 0x4;n m call choice;m k 0x8;k m call big" + targets, "taken", "main"},
		{"sure ones first", "func main s;s n 0x4;n s call choice;s e call f;func f i;i n 0x8;n i;n i call big" + targets,
			"taken", "f main?0x4"},
		{"a guessed cycle", "func main s e;s n 0x4;n e call choice" + back, "taken", ""},
		{"a known cycle", "func main s e;s k call big;k n 0x4;n e call choice" + back, "constant", "main*"},
		{"a loop in a guessed cycle", "func main s e;s n 0x4;n m call choice;m k 0x8;k m call big;m e" + back, "taken", "main"},
		{"a loop in a target", "func main s e;s n 0x4;n e call choice" + targets + ";o i 0x180", "taken", "big"},
	} {
		r := run(t, withSites(graph(t, c.graph), c.basis), setup{})
		if got := guessed(t, r); got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
		isPartial := func(f finding.Finding) bool { return f.Hotspot.WithoutGuesses }
		if slices.ContainsFunc(r.Findings, isPartial) != (c.name == "without it too") {
			t.Errorf("%s: got %+v", c.name, r.Findings)
		}
	}
}

func TestDirectivesAndGuesses(t *testing.T) {
	const resident, hit = "//cachevet:resident\nvoid f() {\nx();\n}", "void f() {\nx();\ny(); //cachevet:hit\n}"
	for _, c := range []struct{ name, source, graph, want string }{
		{"resident", resident, "func f s e #2;s n 0x4 #3;n m call choice #3;m s;m e", "f?0x4"},
		{"resident, broken anyway", resident, "func f s e #2;s n 0x4 #3;n m call choice #3;m s call big #3;m e", "f"},
		{"hit", hit, "func f s e #1;s n 0x4 #2;n m call choice #2;m e 0x8 #3", "f?0x4"},
		{"hit, broken anyway", hit, "func f s e #1;s n 0x4 #2;n m call choice #2;m e 0x28 #3", "f"},
	} {
		r := run(t, withSites(placed(t, c.graph+targets), "taken"), setup{Sources: map[string][]byte{"a.c": []byte(c.source)}})
		r.Findings = slices.DeleteFunc(r.Findings, func(f finding.Finding) bool { return !f.Rule.IsDirective() })
		if got := guessed(t, r); got != c.want || r.Summary.Held > 0 {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}

// ring returns functions that call one another in a ring, which the last one closes by a call of closer.
func ring(prefix string, size int, closer string) string {
	text := fmt.Sprintf("func main s e;s e call %s0", prefix)
	for i := range size {
		next := fmt.Sprint(prefix, i+1)
		if i == size-1 {
			next = closer
		}
		text += fmt.Sprintf(";func %s%d i o;i n %#x;n o call %s;i o", prefix, i, 0x80*i, next)
	}
	return text + fmt.Sprintf(";func choice i o;i o call %s0;i o call leaf;func leaf i i", prefix)
}

func TestCyclesThatAreNoRecursions(t *testing.T) {
	const die = ";func die i;i n 0x0;n m 0x80;m k 0x100;k x call die;k y call halt;func halt i;func choice i i"
	for _, c := range []struct{ name, graph, want, note string }{
		{"the user's", ring("f", 40, "f0"), "f0*", ""},
		{"the library's", ring("_dl_", 40, "_dl_0"), "", "40 functions of the language's own library"},
		{"the library's, small", ring("runtime.f", 5, "runtime.f0"), "runtime.f0*", ""},
		{"inferred", ring("f", 40, "choice"), "", "a cycle of calls through 40 functions"},
		{"inferred, small", ring("f", 5, "choice"), "f0*", ""},
		{"a fatal error", "func main s e;s e call f;func f i o;i o;i x call die" + die, "", ""},
		{"a state machine", "func main s e;s e;s x call die" + die, "die*", ""},
	} {
		r := run(t, withSites(graph(t, c.graph), "flow"), setup{})
		if got, notes := guessed(t, r), strings.Join(r.Notes, " "); got != c.want || !strings.Contains(notes, c.note) {
			t.Errorf("%s: got %q with the notes %q, want %q", c.name, got, notes, c.want)
		}
	}
}

func TestDirectiveOnCallThatNeverRan(t *testing.T) {
	p := placed(t, "func f s e #2;s n 0x4 #3;s e")
	p.Sites = []cfg.Site{{Addr: 0x4, Basis: "run"}}
	r := run(t, p, setup{Sources: map[string][]byte{"a.c": []byte("//cachevet:resident\nvoid f() {\nx();\n}")}})
	if len(r.Findings) != 1 || !strings.Contains(r.Findings[0].Message, "cannot be checked: its indirect call at 0x4 never ran") {
		t.Errorf("got %+v", r.Findings)
	}
}
