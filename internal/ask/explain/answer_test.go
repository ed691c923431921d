package explain

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/check"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload"
)

// testBudget keeps the few hard programs from taking all the time.
const testBudget = 100_000

// readState and replayJSON use only what docs/explain.md says of the JSON.
func readState(t *testing.T, c cachemodel.Config, in *PathState) *cachemodel.State {
	state := &cachemodel.State{Sets: map[int]*cachemodel.Set{}}
	if in == nil {
		return state
	}
	if in.Counter != nil {
		state.Counter = *in.Counter
	}
	for _, s := range in.Sets {
		set := &cachemodel.Set{Lines: make([]cachemodel.Line, len(s.Lines))}
		for i, name := range s.Lines {
			if name != nil {
				set.Lines[i] = cachemodel.Line{Block: cachemodel.Block{Name: *name, Set: s.Set}, Valid: true}
			}
		}
		for i, tag := range s.Tags {
			set.Bits |= uint64(tag) << (i + 1)
		}
		for i, bit := range s.Bits {
			set.Bits |= uint64(bit) << i
		}
		state.Sets[s.Set] = set
	}
	if err := state.Validate(c); err != nil {
		t.Fatal(err)
	}
	return state
}

// replayJSON returns the last step of a path, having replayed them all.
func replayJSON(t *testing.T, c cachemodel.Config, p *Path) PathStep {
	state := readState(t, c, p.Start)
	for i, s := range p.Steps {
		if s.State != nil {
			state = readState(t, c, s.State)
		}
		if state.Access(c, cachemodel.Block{Name: s.Block, Set: s.Set}) != s.Hit {
			t.Fatalf("step %d does not replay", i)
		}
	}
	return p.Steps[len(p.Steps)-1]
}

// checkAnswer explains some accesses and their hotspots, and checks the JSON
// and the stories. It returns how many of each it checked.
func checkAnswer(t *testing.T, r *exact.Result, place Place) (paths, rounds int) {
	subject, err := ask.Prepare(r.Program, []cachemodel.Config{r.Cache}, exact.Options{Budget: testBudget})
	if err != nil {
		t.Fatal(err)
	}
	found, err := check.Run(t.Context(), subject, check.Options{})
	if err != nil {
		t.Fatal(err)
	}
	hotspots, err := place.Hotspots(t.Context(), found.Findings)
	if err != nil {
		t.Fatal(err)
	}
	answer, err := Explain(t.Context(), r, place, hotspots, 0)
	var out bytes.Buffer
	if err == nil {
		err = answer.WriteJSON(&out, false)
	}
	var doc document
	if err == nil {
		err = json.Unmarshal(out.Bytes(), &doc)
	}
	if err != nil {
		t.Fatal(err)
	}
	for n, a := range doc.Accesses {
		want := r.Accesses[place.Accesses[n]]
		if (a.Witness.Hit != nil) != want.CanHit || (a.Witness.Miss != nil) != want.CanMiss {
			t.Fatalf("%s access %d has the witnesses %+v", a.Class, n, a.Witness)
		}
		if proved := want.Class != exact.DefinitelyUnknown && want.Class != exact.Undecided; proved != (a.Proof != "") {
			t.Fatalf("%s access %d has the proof %q", a.Class, n, a.Proof)
		}
		for hit, p := range map[bool]*Path{true: a.Witness.Hit, false: a.Witness.Miss} {
			if p == nil {
				continue
			}
			if last := replayJSON(t, r.Cache, p); last.Hit != hit || last.Block != a.Block || last.Line != a.Line {
				t.Fatalf("a path to %+v ends with %+v", a.Access, last)
			}
			paths++
		}
		checkStory(t, r, answer.accounts[n].hit)
		checkStory(t, r, answer.accounts[n].miss)
	}
	for n, h := range doc.Hotspots {
		last := replayJSON(t, r.Cache, h.Witness)
		again := func(s PathStep) bool { return !s.Hit && s.Line == last.Line && s.Block == last.Block }
		if last.Hit || !slices.ContainsFunc(h.Witness.Steps[:len(h.Witness.Steps)-1], again) {
			t.Fatalf("the round of %s does not miss twice", h.Message)
		}
		checkStory(t, r, answer.rounds[n].story)
	}
	return paths, len(doc.Hotspots)
}

// checkStory checks that each event's kind is true of the states around it,
// and that a fetch which is shown leads from the one to the other.
func checkStory(t *testing.T, r *exact.Result, s *Story) {
	if s == nil {
		return
	}
	block := r.Accesses[s.Access].Block
	holds := func(e Event) bool { return slices.Contains(e.Set.Lines, cachemodel.Line{Block: block, Valid: true}) }
	for i, e := range s.Events[1:] {
		before, ok := s.Events[i], true
		switch e.Kind {
		case Load:
			ok = !holds(before) && holds(e)
		case Use, Compete:
			ok = holds(before) && holds(e)
		case Evict:
			ok = holds(before) && !holds(e)
		case Finish:
			ok = holds(before) == s.Hit && i+2 == len(s.Events)
		}
		if e.Access >= 0 {
			state := (&cachemodel.State{Sets: map[int]*cachemodel.Set{block.Set: &before.Set}, Counter: before.Counter}).Clone()
			hit := state.Access(r.Cache, r.Accesses[e.Access].Block)
			ok = ok && hit == e.Hit && sameState(e, Event{Set: *state.Sets[block.Set], Counter: state.Counter})
		}
		if !ok {
			t.Fatalf("event %d is wrong:%s", i+1, textOf(model{r}, s))
		}
	}
}

// randomGraph has loops, calls, recursion and unknown code, in two sets.
func randomGraph(rnd *rand.Rand) string {
	var g strings.Builder
	for f := range 3 {
		nodes := 3 + rnd.IntN(5)
		fmt.Fprintf(&g, "func f%d 0 %d\n", f, nodes)
		for e := range nodes + 3 {
			from, to := e, e+1
			if e >= nodes {
				from, to = rnd.IntN(nodes+1), rnd.IntN(nodes+1)
			}
			label := "0x" + strconv.FormatInt(int64(rnd.IntN(24)*8), 16) + "+" + strconv.Itoa(1+rnd.IntN(20))
			switch n := rnd.IntN(30); {
			case n == 0:
				label = "call ?"
			case n < 5:
				label = "call f" + strconv.Itoa(rnd.IntN(3))
			case n < 7:
				label = ""
			}
			fmt.Fprintf(&g, "%d %d %s\n", from, to, label)
		}
	}
	return g.String()
}

func classify(t *testing.T, p *cfg.Program, c cachemodel.Config) *exact.Result {
	r, err := exact.Classify(t.Context(), p, c, exact.Options{Budget: testBudget})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestRandomProgramsReplayFromJSON(t *testing.T) {
	paths, rounds, seeds := 0, 0, 150
	if testenv.IsLong() {
		seeds = 5000
	}
	for seed := range seeds {
		t.Run(strconv.Itoa(seed), func(t *testing.T) {
			rnd := rand.New(rand.NewPCG(uint64(seed), 6))
			c := cachemodel.Config{Policy: cachemodel.Policies()[int(seed)%len(cachemodel.Policies())], Ways: 1 << rnd.IntN(3), Sets: 2, Line: 16, Initial: cachemodel.Initial(seed / 5 % 2)}
			r := classify(t, load(t, randomGraph(rnd)), c)
			var all Place
			for i := range r.Accesses {
				all.Accesses = append(all.Accesses, i)
			}
			p, h := checkAnswer(t, r, all)
			paths, rounds = paths+p, rounds+h
		})
	}
	if paths < 10*seeds || rounds < seeds/5 {
		t.Errorf("only %d paths and %d rounds were checked", paths, rounds)
	}
}

func TestCorpusSampleReplaysFromJSON(t *testing.T) {
	p, err := irload.Load(t.Context(), []string{filepath.Join(testenv.Root(t), "testdata", "corpus", "stb_lexer.graph")}, irload.Options{})
	if err != nil {
		t.Fatal(err)
	}
	for _, policy := range cachemodel.Policies() {
		r := classify(t, p, cachemodel.Config{Policy: policy, Ways: 4, Sets: 8, Line: 32})
		var sample Place
		for i := 0; i < len(r.Accesses); i += 11 {
			sample.Accesses = append(sample.Accesses, i)
		}
		if paths, _ := checkAnswer(t, r, sample); paths < len(sample.Accesses) {
			t.Errorf("%v: %d paths for %d accesses", policy, paths, len(sample.Accesses))
		}
	}
}

func TestAHotspotWithoutAPathIsStillShown(t *testing.T) {
	r := classify(t, load(t, "func main s e\ns e a\n"), cachemodel.Default())
	place := Place{Funcs: []string{"main"}}
	counted := finding.Finding{Rule: finding.RuleHotspot, Function: "main", Message: "loop in main", Hotspot: &finding.Hotspot{AtLeast: true}}
	hotspots, err := place.Hotspots(t.Context(), []finding.Finding{counted})
	if err != nil {
		t.Fatal(err)
	}
	answer, err := Explain(t.Context(), r, place, hotspots, 0)
	if err != nil {
		t.Fatal(err)
	}
	var text, doc strings.Builder
	if answer.WriteText(&text); !strings.Contains(text.String(), "hotspot: loop in main\n  No round is shown") {
		t.Errorf("got\n%s", &text)
	}
	if err := answer.WriteJSON(&doc, false); err != nil || !strings.Contains(doc.String(), "loop in main") || strings.Contains(doc.String(), "witness") {
		t.Errorf("got %v and\n%s", err, &doc)
	}
}

func TestAPathThatIsTooLongSpoilsNoOther(t *testing.T) {
	text := "func main s e\ns n first\nn m call f0\nm e last\nfunc f40 s e\ns e leaf\n"
	for i := range 40 {
		text += fmt.Sprintf("func f%d s e\ns n call f%d\nn e call f%[2]d\n", i, i+1)
	}
	r := classify(t, load(t, text), cachemodel.Default())
	answer, err := Explain(t.Context(), r, Place{Accesses: []int{0, 1}}, nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	if first, last := answer.accounts[0], answer.accounts[1]; first.miss == nil || first.lack != "" || last.miss != nil || !strings.Contains(last.lack, "longer than") {
		t.Errorf("got %+v and %+v", first, last)
	}
}
