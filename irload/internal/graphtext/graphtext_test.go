package graphtext

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/textfile"
	"github.com/cachevet/cachevet/irload/internal/front"
)

func load(text string) (*cfg.Program, error) {
	return Load(context.Background(), []front.File{{Name: "g", Data: []byte(text)}}, front.Options{})
}

func written(t testing.TB, p *cfg.Program) string {
	var buf bytes.Buffer
	if err := Write(&buf, p); err != nil {
		t.Fatal(err)
	}
	return buf.String()
}

func TestRead(t *testing.T) {
	p, err := load(`# A comment.
func main s done done   # it returns
s	n1 a
n1 n2 b@3#no space before this
n2 n3 0X10aB+40
n3 n1
n3 n3 0x20
n3 n3 0x20+0x10
n3 n4 call "a leaf"
n4 done call ?
func "a leaf" in
in in "0x1"
`)
	if err != nil {
		t.Fatal(err)
	}
	want := `func main s done
s n1 a
n1 n2 b@3
n2 n3 0x10ab+40
n3 n1
n3 n3 0x20+1
n3 n3 0x20+16
n3 n4 call "a\x20leaf"
n4 done call ?
func "a\x20leaf" in
in in "0x1"
`
	if got := written(t, p); got != want {
		t.Errorf("got\n%s", got)
	}
	if got := p.Funcs[0].Edges[2].Pos.String(); got != "g:5" {
		t.Errorf("the third edge is at %s", got)
	}
}

func TestSeveralFiles(t *testing.T) {
	files := []front.File{{Name: "a", Data: []byte("func f s\ns s call main")}, {Name: "b", Data: []byte("func main s\nfunc g s")}}
	p, err := Load(t.Context(), files, front.Options{})
	if err != nil || !slices.Equal(p.Entries, []cfg.FuncID{0}) || p.Funcs[0].Edges[0].Callee != 1 {
		t.Errorf("got %+v, %v", p, err)
	}
	p, err = Load(t.Context(), files, front.Options{Entry: regexp.MustCompile("ai|g")})
	if err != nil || !slices.Equal(p.Entries, []cfg.FuncID{1, 2}) {
		t.Errorf("got %+v, %v", p, err)
	}
}

func TestErrors(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{"a", `g:2: 1 word: want`},
		{"a b c d", "g:2: 4 words: want"},
		{"a b call", `g:2: want "FROM TO call NAME"`},
		{"\na b call mian", `g:3: call of undefined function "mian" (did you mean "main"?)`},
		{"func main x", "g:2: function \"main\" is already defined at g:1"},
		{"func f", `g:2: want "func NAME START`},
		{"func ? a", "stands for unknown code"},
		{"a b 0xg", "bad address"},
		{"a b 4096+8", "bad address"},
		{"a b 0x11112222333344445", "bad address"},
		{"a b 0x10+", "bad length"},
		{"a b 0x10+0", "bad length"},
		{"a b 0x10+-4", "bad length"},
		{"a b 0x10+99999999999999999999999", "longer than 256 MiB"},
		{"a b 0xffffffffffffffff+2", "past the last address"},
		{"a b x@-1", "NAME@SET"},
		{"a b x@", "NAME@SET"},
		{"a b x@99999999999", "NAME@SET"},
		{`a b "x`, "closing quote"},
		{`a b "x"y`, "followed by a space"},
		{`a b ""`, "cannot be called"},
		{"a b x\u200b", "U+200B"},
		{"a b x\x00", "U+0000"},
		{strings.Repeat("x", maxLine+1), "g:2: the line is longer"},
	} {
		if _, err := load("func main a b\n" + c.text); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.40q: got %v, want %s", c.text, err, c.want)
		}
	}
	for text, want := range map[string]string{"# nothing": "g: no function", "a b": "g:1: an edge outside"} {
		if _, err := load(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

var awkward = []string{
	"a", "a", "a~2", "func", "call", "?", "", "init#1", "two words", "0x10", "1+1", `"q"`, `b\n`, "x\ny", "\xff", "名前",
	"f[map[int]struct{ a int }]", "memcpy@plt", "b@1", "\u00a0", "\uFEFF", "<entries>",
}

func randomProgram(rng *rand.Rand) *cfg.Program {
	name := func() string { return awkward[rng.IntN(len(awkward))] }
	p := &cfg.Program{Layout: cfg.Estimate, Assumptions: []string{"Addresses are estimated # really."}}
	funcs := 1 + rng.IntN(4)
	for id := range funcs {
		f := &cfg.Func{Name: name(), Nodes: 1 + rng.IntN(5), Synthetic: rng.IntN(5) == 0}
		node := func() cfg.Node { return cfg.Node(rng.IntN(f.Nodes)) }
		f.Start, f.Exits = node(), []cfg.Node{node()}[:min(rng.IntN(5), 1)]
		for range f.Nodes {
			f.NodeNames = append(f.NodeNames, name())
		}
		for range rng.IntN(9) {
			e := cfg.Edge{From: node(), To: node(), Kind: cfg.Kind(rng.IntN(4)), Callee: cfg.FuncID(rng.IntN(funcs))}
			e.Addr, e.Size = rng.Uint64N(100), 1+rng.Uint32N(40)
			if e.Kind != cfg.Call && rng.IntN(2) == 0 {
				e.Name = name()
			}
			f.Edges = append(f.Edges, e)
		}
		if p.Funcs = append(p.Funcs, f); rng.IntN(2) == 0 {
			p.Entries = append(p.Entries, cfg.FuncID(id))
		}
	}
	return p
}

// classes describes the accesses of each function that has any, in no order.
func classes(t *testing.T, p *cfg.Program) []string {
	r, err := exact.Classify(t.Context(), p, cachemodel.Config{Ways: 2, Sets: 2, Line: 16, Initial: cachemodel.Empty}, exact.Options{Misses: true})
	if err != nil {
		t.Fatal(err)
	}
	all := make([]string, len(p.Funcs))
	for _, a := range r.Accesses {
		all[a.Func] += fmt.Sprintln(a.Edge, a.Block, a.Addr, a.Size, a.Class, a.Misses)
	}
	slices.Sort(all)
	return slices.DeleteFunc(all, func(s string) bool { return s == "" })
}

func TestRoundTrip(t *testing.T) {
	for seed := range uint64(500) {
		p := randomProgram(rand.New(rand.NewPCG(seed, 0)))
		text := written(t, p)
		decoded, _ := textfile.Decode([]byte(text))
		q, err := load(string(decoded))
		if err != nil {
			t.Fatalf("seed %d: %v in\n%s", seed, err, text)
		}
		if !slices.Equal(classes(t, p), classes(t, q)) || !slices.Equal(p.Assumptions, q.Assumptions) {
			t.Fatalf("seed %d: the program changed:\n%s", seed, text)
		}
		if again := written(t, q); again != text {
			t.Fatalf("seed %d: wrote\n%s\nand then\n%s", seed, text, again)
		}
	}
}

func FuzzLoad(f *testing.F) {
	f.Add("#:assume x\nfunc main s e #:synthetic\ns n a@1\nn e 0x10+4\ns e call ? #:name puts\ns s call \"f g\"\nfunc \"f g\" s\n")
	f.Fuzz(func(t *testing.T, text string) {
		p, err := load(text)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "g:") {
				t.Fatalf("the error does not name the file: %v", err)
			}
			return
		}
		q, err := load(written(t, p))
		if err != nil || len(text) < maxLine/8 && len(q.Funcs) != len(p.Funcs) {
			t.Fatalf("what was written is not read back: %v", err)
		}
		for i, f := range p.Funcs {
			same := func(a, b cfg.Edge) bool { a.Pos, b.Pos = nil, nil; return fmt.Sprint(a) == fmt.Sprint(b) }
			if g := q.Funcs[i]; f.Name != g.Name || !slices.EqualFunc(f.Edges, g.Edges, same) {
				t.Fatalf("%+v became %+v", f, g)
			}
		}
	})
}

// BenchmarkLoad shows that time and memory grow in step with the file.
func BenchmarkLoad(b *testing.B) {
	for _, edges := range []int{10_000, 100_000, 1_000_000} {
		var text strings.Builder
		for i := range edges {
			if i%100 == 0 {
				fmt.Fprintf(&text, "func f%d n0 n100\nn0 n1 call f0\n", i)
			}
			fmt.Fprintf(&text, "n%d n%d %#x+24\n", i%100, i%100+1, 0x1000000+24*i)
		}
		b.Run(fmt.Sprint(edges), func(b *testing.B) {
			b.SetBytes(int64(text.Len()))
			b.ReportAllocs()
			for b.Loop() {
				if _, err := load(text.String()); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
