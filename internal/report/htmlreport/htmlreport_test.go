package htmlreport

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/check"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/source"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload"
)

const (
	markupLine   = `    puts("</script><script>document.title='ran'</script><!--");`
	markupSymbol = `<img src=x onerror="document.title='ran'">`
	sampleSource = "int main(void) {\n  for (;;) {\n" + markupLine + "\n    if (rare) slow();\n  }\n}\n" +
		"void slow(void) { /* \u202e reversed */\n  work();\n}\n"
)

// sample returns a program, at addresses past 2^53, whose loop fits in one set
// of four 16-byte lines unless it takes its rare branch. It was built in /build.
func sample() *cfg.Program {
	const base = 0xffff_8000_0000_1000
	at := func(line int) *cfg.Pos { return &cfg.Pos{File: "/build/app.c", Line: line} }
	fetch := func(from, to cfg.Node, offset uint64, size uint32, line int) cfg.Edge {
		return cfg.Edge{From: from, To: to, Kind: cfg.Fetch, Addr: base + offset, Size: size, Pos: at(line)}
	}
	main := &cfg.Func{Name: "main", Pos: at(1), Nodes: 7, Exits: []cfg.Node{6}, Edges: []cfg.Edge{
		fetch(0, 1, 0, 16, 1), fetch(1, 2, 16, 8, 2), fetch(2, 3, 24, 24, 3), fetch(3, 4, 48, 8, 4),
		{From: 4, To: 1}, {From: 4, To: 1, Kind: cfg.Call, Callee: 1, Pos: at(4)},
		{From: 1, To: 5, Kind: cfg.Unknown, Name: "cleanup", Pos: at(6)}, fetch(5, 6, 56, 8, 6),
	}, Listing: func() []cfg.Instr {
		return []cfg.Instr{{Addr: base + 16, Size: 8, Text: "nop", Pos: at(2)}, {Addr: base + 24, Size: 24, Text: "call <puts>", Pos: at(3)}}
	}}
	slow := &cfg.Func{Name: markupSymbol, Pos: at(7), Nodes: 2, Exits: []cfg.Node{1}, Edges: []cfg.Edge{fetch(0, 1, 0x100, 64, 8)}}
	return &cfg.Program{Funcs: []*cfg.Func{main, slow}, Entries: []cfg.FuncID{0}, Layout: cfg.Machine}
}

func sampleCache(policy cachemodel.Policy) cachemodel.Config {
	return cachemodel.Config{Policy: policy, Ways: 4, Sets: 1, Line: 16, Initial: cachemodel.Empty}
}

// sampleSources returns a finder for the sample's source, which has moved.
func sampleSources(t testing.TB, text string) *source.Finder {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "app.c"), []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	return source.NewFinder([]string{"/build=" + dir})
}

// testBudget leaves some accesses undecided with many ways, and keeps that quick.
const testBudget = 200_000

// analyse returns what a report is made of.
func analyse(t testing.TB, p *cfg.Program, c cachemodel.Config, sources *source.Finder) (*exact.Result, Options) {
	t.Helper()
	subject, err := ask.Prepare(p, []cachemodel.Config{c}, exact.Options{Budget: testBudget})
	if err != nil {
		t.Fatal(err)
	}
	r, err := subject.Caches[0].Classify(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	found, err := check.Run(t.Context(), subject, check.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return r, Options{Title: markupSymbol, Findings: found, Sources: sources}
}

func corpus(t testing.TB, name string) (*exact.Result, Options) {
	t.Helper()
	p, err := irload.Load(t.Context(), []string{filepath.Join(testenv.Root(t), "testdata", "corpus", name)}, irload.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return analyse(t, p, cachemodel.Config{Ways: 4, Sets: 32, Line: 32}, source.NewFinder(nil))
}

func render(t testing.TB, r *exact.Result, opt Options) []byte {
	t.Helper()
	var out bytes.Buffer
	if err := Write(t.Context(), &out, r, opt); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestSelfContainedAndInert(t *testing.T) {
	r, opt := analyse(t, sample(), sampleCache(cachemodel.LRU), sampleSources(t, sampleSource))
	html := render(t, r, opt)
	if n := bytes.Count(html, []byte("</script")); n != 2 {
		t.Errorf("%d ends of scripts, want those of the data and of the code", n)
	}
	if bad := regexp.MustCompile(`<img|<!--|\x{202e}|src="|href="[^#d]|@import|innerHTML`).Find(html); bad != nil {
		t.Errorf("the report holds %q", bad)
	}
	if !bytes.Equal(html, render(t, r, opt)) {
		t.Error("two reports of one result differ")
	}
}

func TestEveryAssetIsUsed(t *testing.T) {
	entries, err := assets.ReadDir("assets")
	if err != nil {
		t.Fatal(err)
	}
	for _, e := range entries {
		if !slices.Contains(slices.Concat(styles, scripts, []string{"page.html", "types.js"}), e.Name()) {
			t.Errorf("%s is not part of the page", e.Name())
		}
	}
}

func TestSourceNotes(t *testing.T) {
	for _, test := range []struct {
		sources *source.Finder
		hasText bool
		note    string
	}{
		{sampleSources(t, sampleSource), true, ""},
		{sampleSources(t, "int main;\n"), true, "fewer lines"},
		{sampleSources(t, "\x7fELF\x02\x01\x01\x00\x00"), false, "not a text file"},
		{source.NewFinder(nil), false, "not found"},
	} {
		r, opt := analyse(t, sample(), sampleCache(cachemodel.LRU), test.sources)
		p, err := build(t.Context(), r, opt, defaultLimits)
		if err != nil {
			t.Fatal(err)
		}
		if f := p.Files[0]; (f.Text != "") != test.hasText || !strings.Contains(f.Note, test.note) || (f.Note == "") != (test.note == "") {
			t.Errorf("got text %q and note %q, want a note with %q", f.Text, f.Note, test.note)
		}
	}
}

// cramped has room for only a part of stb_png.
var cramped = limits{code: 30_000, sources: 1000, stories: 20_000, witnesses: 30, findings: 1}

func TestLimitsAreKeptAndOwnedUpTo(t *testing.T) {
	r, opt := corpus(t, "stb_png.graph")
	focus := slices.IndexFunc(r.Accesses, func(a exact.Access) bool { return a.Class == exact.DefinitelyUnknown })
	opt.Focus, opt.Findings.Findings = []int{focus}, append(opt.Findings.Findings, finding.Finding{}, finding.Finding{})
	p, err := build(t.Context(), r, opt, cramped)
	if err != nil {
		t.Fatal(err)
	}
	left := cramped
	for _, f := range p.Functions {
		if f.Code != nil && !spend(&left.code, f.Code) {
			t.Fatal("the code is over its limit")
		}
	}
	for _, s := range p.Stories {
		if !spend(&left.stories, s) {
			t.Fatal("the stories are over their limit")
		}
	}
	if len(p.Stories) < 2 || p.Stories[0].accessRef != p.Focus[0] || p.Stories[1].accessRef != p.Focus[0] || p.Functions[p.Focus[0].Func].Code == nil {
		t.Error("the access in focus lacks its code or its two witnesses")
	}
	notes := strings.Join(p.Notes, "\n")
	for _, want := range []string{"only the totals of", "leaves out 1 source file", "leaves out the last", "has the witnesses of 1 of"} {
		if !strings.Contains(notes, want) {
			t.Errorf("no note says %q:\n%s", want, notes)
		}
	}
}

func TestInterrupted(t *testing.T) {
	r, opt := analyse(t, sample(), sampleCache(cachemodel.LRU), source.NewFinder(nil))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	p, err := build(ctx, r, opt, defaultLimits)
	if err != nil || len(p.Stories) > 0 || !p.Interrupted {
		t.Errorf("got %d stories, notes %q, error %v", len(p.Stories), p.Notes, err)
	}
}

func TestSizeOfStbImage(t *testing.T) {
	r, opt := corpus(t, "stb_image.graph")
	if size := len(render(t, r, opt)); size >= 5_000_000 {
		t.Errorf("the report takes %d bytes", size)
	}
}
