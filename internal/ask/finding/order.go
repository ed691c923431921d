package finding

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"regexp"
	"slices"

	"github.com/cachevet/cachevet/internal/base/display"
)

// Fails reports whether f fails a build whatever -fail-on says.
func (f *Finding) Fails() bool {
	return f.Change == New || f.Change == Worse || f.Change == "" && f.Rule.IsDirective()
}

// WorseFirst orders findings. Directives come first, then hotspots by time and by
// lines, with those that rest on a guess behind the others, then what is undecided,
// and last what got better.
func WorseFirst(a, b Finding) int {
	rank := func(f *Finding) int {
		switch {
		case f.Change == Better || f.Change == Fixed:
			return 3
		case f.Rule.IsDirective():
			return 0
		case f.Rule == RuleUndecided:
			return 2
		}
		return 1
	}
	order := rank(&a) - rank(&b)
	if x, y := a.Hotspot, b.Hotspot; order == 0 && !a.Rule.IsDirective() && !b.Rule.IsDirective() {
		x, y = cmp.Or(x, &Hotspot{}), cmp.Or(y, &Hotspot{})
		order = cmp.Or(cmp.Compare(y.Share, x.Share), min(len(a.Guesses), 1)-min(len(b.Guesses), 1), a.spared()-b.spared(),
			y.Every-x.Every, y.May-x.May, y.Footprint-x.Footprint, b.Count-a.Count)
	}
	return cmp.Or(order, byPlace(a, b))
}

// spared counts the policies under which f is no hotspot.
func (f *Finding) spared() int {
	n := 0
	for _, v := range f.Policies {
		if v.Outcome != Hot {
			n++
		}
	}
	return n
}

func byPlace(a, b Finding) int {
	return cmp.Or(cmp.Compare(a.File, b.File), a.Line-b.Line, a.Col-b.Col, cmp.Compare(a.Function, b.Function))
}

// Finish gives the findings their fingerprints, and puts the worst first.
func (r *Report) Finish() {
	slices.SortStableFunc(r.Findings, byPlace)
	seen := map[string]int{}
	for i := range r.Findings {
		f := &r.Findings[i]
		key := fmt.Sprintf("%q %q %q %q", f.Rule, display.BaseName(f.File), StableName(f.Function), f.Anchor)
		seen[key]++
		sum := sha256.Sum256(fmt.Append(nil, key, seen[key]))
		f.Fingerprint = fmt.Sprintf("%x", sum[:16])
	}
	slices.SortStableFunc(r.Findings, WorseFirst)
}

var (
	// cloneSuffix matches what compilers add to the names of specialised copies.
	cloneSuffix = regexp.MustCompile(`(\.(constprop|isra|part|llvm|lto_priv|__uniq|specialized)\.\d+)+`)
	rustSymbol  = regexp.MustCompile(`^_?_R|17h[0-9a-f]{16}E$`)
)

// StableName returns a symbol without the parts that change from one build to
// the next.
func StableName(symbol string) string {
	symbol = cloneSuffix.ReplaceAllString(symbol, "")
	if rustSymbol.MatchString(symbol) {
		return display.Demangle(symbol)
	}
	return symbol
}
