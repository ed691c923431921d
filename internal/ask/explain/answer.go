package explain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/base/display"
)

// An Answer is all that there is to say about one place.
type Answer struct {
	result   *exact.Result
	place    Place
	accounts []account
	rounds   []round
	// moreRounds counts the hotspots that the limit left out.
	moreRounds int
}

// An account holds the paths to one access; nil for an outcome not shown to exist.
type account struct {
	access    int
	hit, miss *Story
	// lack says why a path that exists is not there, if one is not.
	lack string
}

// A round is a hotspot, and a path on which it misses again.
type round struct {
	finding.Finding
	story *Story // nil if there is none to be had
	lack  string // and why
}

// Hotspots returns those of findings that bear on the place: the ones that are
// reported there, and then the ones in which one of its accesses misses again.
// It changes their evidence to be about such an access, where there is one.
func (p Place) Hotspots(ctx context.Context, findings []finding.Finding) ([]finding.Finding, error) {
	var own, others []finding.Finding
	for i := range findings {
		f := &findings[i]
		here := p.Reports(*f)
		if here {
			if err := f.Prove(ctx); err != nil {
				return nil, err
			}
		}
		e := f.Evidence
		if f.Hotspot == nil || e == nil || e.Scope == nil {
			if here && f.Rule == finding.RuleHotspot {
				own = append(own, *f)
			}
			continue
		}
		if repeat := slices.IndexFunc(e.Repeats, p.has); repeat >= 0 && !p.has(e.Access) {
			e.Access = e.Repeats[repeat]
		}
		if here {
			own = append(own, *f)
		} else if p.has(e.Access) {
			others = append(others, *f)
		}
	}
	return append(own, others...), nil
}

// Reports says whether a finding is reported at the place.
func (p Place) Reports(f finding.Finding) bool {
	return p.Line > 0 && f.Line == p.Line && sameFile(f.File, p.File) || slices.Contains(p.Funcs, f.Function)
}

func (p Place) has(access int) bool {
	_, found := slices.BinarySearch(p.Accesses, access)
	return found
}

// Explain finds the paths for a place and for its hotspots. If limit is above
// 0 it does so for at most that many of each, preferring accesses that can miss.
func Explain(ctx context.Context, r *exact.Result, p Place, hotspots []finding.Finding, limit int) (*Answer, error) {
	answer := &Answer{result: r, place: p}
	chosen := slices.Clone(p.Accesses)
	if limit > 0 {
		interest := [...]int{
			exact.DefinitelyUnknown: 0, exact.AlwaysMiss: 1, exact.Undecided: 2, exact.AlwaysHit: 3,
			exact.Unreachable: 4,
		}
		slices.SortStableFunc(chosen, func(i, j int) int {
			return interest[r.Accesses[i].Class] - interest[r.Accesses[j].Class]
		})
		chosen = chosen[:min(len(chosen), limit)]
		slices.Sort(chosen)
		answer.moreRounds = max(len(hotspots)-limit, 0)
	}
	for _, f := range hotspots[:len(hotspots)-answer.moreRounds] {
		h := round{
			Finding: f, lack: "counting lines proves the hotspot, but the budget ran out before a path was found",
		}
		if e := f.Evidence; e != nil {
			var err error
			h.story, err = Round(ctx, e.Result, *e.Scope, e.Access)
			if err := excuse(ctx, err, &h.lack); err != nil {
				return nil, err
			}
		}
		answer.rounds = append(answer.rounds, h)
	}
	for _, i := range chosen {
		a := account{access: i}
		var err error
		if r.Accesses[i].CanHit {
			a.hit, err = Outcome(ctx, r, i, true)
			err = excuse(ctx, err, &a.lack)
		}
		if r.Accesses[i].CanMiss && err == nil {
			a.miss, err = Outcome(ctx, r, i, false)
			err = excuse(ctx, err, &a.lack)
		}
		if err != nil {
			return nil, err
		}
		answer.accounts = append(answer.accounts, a)
	}
	return answer, nil
}

// excuse puts in lack why one path could not be had, as when it is too long, and
// returns only an error that must end the whole answer.
func excuse(ctx context.Context, err error, lack *string) error {
	if err == nil || ctx.Err() != nil || errors.Is(err, exact.ErrInternal) {
		return cmp.Or(ctx.Err(), err)
	}
	*lack = err.Error()
	return nil
}

// Why returns a sentence on how access i came by its class.
func Why(r *exact.Result, i int) string {
	switch a := r.Accesses[i]; {
	case a.Class == exact.DefinitelyUnknown:
		return "A path that hits and a path that misses were both found."
	case a.Class != exact.Undecided:
		return r.Proof(i)
	case a.CanHit:
		return "It can hit. The budget ran out before a miss was found or ruled out; -budget buys more."
	case a.CanMiss:
		return "It can miss. The budget ran out before a hit was found or ruled out; -budget buys more."
	}
	return "The budget ran out before either outcome was found; -budget buys more."
}

// WriteText prints the answer for people: the hotspots, and then each access.
func (a *Answer) WriteText(w io.Writer) {
	r, told := a.result, len(a.rounds) > 0
	header := schema.NewHeader(r.Program, r.Cache)
	fmt.Fprintf(w, "cache: %v\n", header.Cache)
	for _, text := range header.PageCaveats() {
		fmt.Fprint(w, display.Wrap(text, "", ""))
	}
	if r.Program.Layout == cfg.Estimate {
		fmt.Fprintln(w, "Addresses are estimated: what follows shows trends, and is no claim about hardware.")
	}
	for _, h := range a.rounds {
		place := &cfg.Pos{File: cmp.Or(h.File, h.Function), Line: h.Line}
		gist, rest, _ := strings.Cut(display.Text(h.Message), "; ")
		fmt.Fprintf(w, "\n%s: hotspot: %s\n", display.Text(place.String()), gist)
		if rest != "" {
			fmt.Fprint(w, display.Wrap(rest, "  ", "  "))
		}
		if h.story == nil {
			fmt.Fprint(w, display.Wrap("No round is shown: "+display.Text(h.lack)+".", "  ", "  "))
			continue
		}
		if h.Hotspot.WithoutGuesses {
			fmt.Fprintln(w, "  The path below leaves out the calls whose targets are a guess.")
		}
		if h.Hotspot.Unknown && h.Evidence.Result.Program != r.Program {
			fmt.Fprintln(w, "  On the path below, unknown code leaves the cache alone.")
		}
		h.story.writeText(w, r, "A round that misses again")
	}
	for _, c := range a.accounts {
		fmt.Fprintf(w, "\n%s\n", a.heading(c.access))
		if r.Accesses[c.access].Class != exact.DefinitelyUnknown {
			fmt.Fprint(w, display.Wrap(display.Text(Why(r, c.access)), "  ", "  "))
		}
		if c.hit != nil {
			c.hit.writeText(w, r, "A path that hits")
		}
		if c.miss != nil {
			c.miss.writeText(w, r, "A path that misses")
		}
		if c.lack != "" {
			fmt.Fprint(w, display.Wrap("Not every outcome is shown: "+display.Text(c.lack)+".", "  ", "  "))
		}
		told = told || c.hit != nil || c.miss != nil
	}
	if told {
		fmt.Fprint(w, "\n", display.Wrap(key(r.Cache), "", ""))
	}
	var left []string
	if a.moreRounds > 0 {
		left = append(left, display.Count(a.moreRounds, "more hotspot"))
	}
	if n := len(a.place.Accesses) - len(a.accounts); n > 0 {
		left = append(left, display.Count(n, "more access"))
	}
	if left != nil {
		fmt.Fprintf(w, "\nNot shown: %s at this place; -limit 0 shows all.\n", strings.Join(left, " and "))
	}
}

func (a *Answer) heading(i int) string {
	p, access := a.result.Program, a.result.Accesses[i]
	what := fmt.Sprintf("block %v", access.Block)
	if access.Size > 0 {
		what = fmt.Sprintf("%#x+%d, block %v", access.Addr, access.Size, access.Block)
	}
	heading := fmt.Sprintf("%v: %s in set %d, fetched by %s",
		access.Class, what, access.Block.Set, display.Demangle(p.Funcs[access.Func].Name))
	// An access spans several lines; the one asked about is the one to name.
	if a.place.Line > 0 {
		heading = fmt.Sprintf("%s:%d: %s", a.place.File, a.place.Line, heading)
	} else if pos := p.Pos(access.Access); pos != nil {
		heading = pos.String() + ": " + heading
	}
	return display.Text(heading)
}

// A document is that of "cachevet classify" for one place, with the paths.
type document struct {
	schema.Header
	Summary  schema.Summary     `json:"summary"`
	Accesses []explainedAccess  `json:"accesses"`
	Hotspots []explainedHotspot `json:"hotspots"`
}

type explainedAccess struct {
	schema.Access
	Proof   string `json:"proof,omitempty"`
	Witness struct {
		Hit  *Path `json:"hit,omitempty"`
		Miss *Path `json:"miss,omitempty"`
	} `json:"witness"`
	// Omitted says why an outcome that exists has no path.
	Omitted string `json:"omitted,omitempty"`
}

type explainedHotspot struct {
	finding.Finding
	// Witness ends with the second miss of one access in one stay in the loop.
	// It is left out if none was found.
	Witness *Path `json:"witness,omitempty"`
}

// WriteJSON prints the answer as a JSON document, with miss counts if the
// result has them.
func (a *Answer) WriteJSON(w io.Writer, misses bool) error {
	r, m := a.result, model{a.result}
	doc := document{
		Header: schema.NewHeader(r.Program, r.Cache), Accesses: []explainedAccess{}, Hotspots: []explainedHotspot{},
	}
	for _, c := range a.accounts {
		out := explainedAccess{
			Access: schema.NewAccess(r.Program, r.Accesses[c.access], misses), Proof: r.Proof(c.access),
			Omitted: c.lack,
		}
		if c.hit != nil {
			out.Witness.Hit = m.path(c.hit.Witness)
		}
		if c.miss != nil {
			out.Witness.Miss = m.path(c.miss.Witness)
		}
		doc.Summary.Add(r.Accesses[c.access].Class)
		doc.Accesses = append(doc.Accesses, out)
	}
	for _, h := range a.rounds {
		out := explainedHotspot{Finding: h.Finding}
		if h.story != nil {
			out.Witness = model{h.Evidence.Result}.path(h.story.Witness)
		}
		doc.Hotspots = append(doc.Hotspots, out)
	}
	return schema.WriteJSON(w, doc)
}
