package machine

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload/internal/front"
)

func readFile(t testing.TB, path string) front.File {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return front.File{Name: filepath.Base(path), Data: data}
}

// build runs a command, in which OUT names the file to return. Words with "="
// before the program's name set variables.
func build(t testing.TB, command string) front.File {
	t.Helper()
	out, env, words := filepath.Join(t.TempDir(), "out"), os.Environ(), strings.Fields(command)
	for ; strings.Contains(words[0], "="); words = words[1:] {
		env = append(env, words[0])
	}
	words[slices.Index(words, "OUT")] = out
	cmd := exec.CommandContext(t.Context(), testenv.Tool(t, words[0]), words[1:]...)
	cmd.Env = env
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", command, err, output)
	}
	return readFile(t, out)
}

// A loaded is a program under test.
type loaded struct {
	*cfg.Program
	t *testing.T
}

func mustLoad(t *testing.T, opt front.Options, files ...front.File) loaded {
	t.Helper()
	p, err := Load(t.Context(), files, opt)
	if err == nil {
		err = p.Validate()
	}
	if err != nil {
		t.Fatal(err)
	}
	return loaded{p, t}
}

func (p loaded) fn(name string) *cfg.Func {
	p.t.Helper()
	i := slices.IndexFunc(p.Funcs, func(f *cfg.Func) bool { return f.Name == name })
	if i < 0 {
		p.t.Fatalf("there is no function %s", name)
	}
	return p.Funcs[i]
}

// live returns the edges of f that a path from its start takes, if calls return.
func live(f *cfg.Func) []cfg.Edge {
	var edges []cfg.Edge
	seen := map[cfg.Node]bool{f.Start: true}
	for work := []cfg.Node{f.Start}; len(work) > 0; work = work[1:] {
		for _, e := range f.Edges {
			if e.From == work[0] {
				if edges = append(edges, e); !seen[e.To] {
					seen[e.To], work = true, append(work, e.To)
				}
			}
		}
	}
	return edges
}

// callees returns the names of the functions, and of the unknown code with a "?"
// before it, that a function calls. It looks through glue, or through all
// functions if deep is set.
func (p loaded) callees(name string, deep bool) map[string]bool {
	p.t.Helper()
	found, seen := map[string]bool{}, map[cfg.FuncID]bool{}
	for work := []*cfg.Func{p.fn(name)}; len(work) > 0; work = work[1:] {
		for _, e := range live(work[0]) {
			if e.Kind == cfg.Unknown {
				found["?"+e.Name] = true
			} else if callee := p.Funcs[e.Callee]; e.Kind == cfg.Call && !seen[e.Callee] {
				if seen[e.Callee], found[callee.Name] = true, true; deep || callee.Synthetic {
					work = append(work, callee)
				}
			}
		}
	}
	return found
}

// wantCalls checks a list of names, of which those after a "!" must be absent. A "~"
// in a name stands for a space.
func (p loaded) wantCalls(name string, deep bool, list string) {
	p.t.Helper()
	found := p.callees(name, deep)
	for word := range strings.FieldsSeq(list) {
		if callee, absent := strings.CutPrefix(strings.ReplaceAll(word, "~", " "), "!"); found[callee] == absent {
			p.t.Errorf("%s leads to %s: got %v", name, callee, absent)
		}
	}
}

// assumption returns the assumption that holds some text, or "".
func (p loaded) assumption(text string) string {
	for _, a := range p.Assumptions {
		if strings.Contains(a, text) {
			return a
		}
	}
	return ""
}

func (p loaded) wantAssumption(texts ...string) {
	p.t.Helper()
	for _, text := range texts {
		if !strings.Contains(p.assumption(texts[0]), text) {
			p.t.Errorf("no assumption says %q:\n%s", texts, strings.Join(p.Assumptions, "\n"))
		}
	}
}

// fetches reports whether a path through f fetches the byte at addr.
func fetches(f *cfg.Func, addr uint64) bool {
	return slices.ContainsFunc(live(f), func(e cfg.Edge) bool { return e.Kind == cfg.Fetch && addr-e.Addr < uint64(e.Size) })
}

// lineOf returns the number of the line of a file that holds some text.
func lineOf(t *testing.T, path, text string) int {
	t.Helper()
	before, _, found := strings.Cut(string(readFile(t, path).Data), text)
	if !found {
		t.Fatalf("%s lacks %q", path, text)
	}
	return 1 + strings.Count(before, "\n")
}

// wantFrames checks that f is declared on the line with "the declaration", and has
// an instruction with the given frames: pairs of an inlined function and the
// text on a line, innermost first.
func wantFrames(t *testing.T, f *cfg.Func, path string, frames ...string) {
	t.Helper()
	if f.Pos == nil || !strings.HasSuffix(f.Pos.File, path) || f.Pos.Line != lineOf(t, path, "the declaration") {
		t.Errorf("%s is declared at %v", f.Name, f.Pos)
	}
	matches := func(in cfg.Instr) bool {
		pos := in.Pos
		for frame := range slices.Chunk(frames, 2) {
			if pos == nil || pos.Func != frame[0] || pos.Line != lineOf(t, path, frame[1]) {
				return false
			}
			pos = pos.Caller
		}
		return pos == nil
	}
	if !slices.ContainsFunc(f.Listing(), matches) {
		t.Errorf("%s has no instruction at %q: %v", f.Name, frames, f.Listing())
	}
}
