package baseline

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/display"
)

// A key is what two findings must share to be the same one.
type key struct{ family, function, file, anchor, ordinal string }

// passes lists the ways to match findings, the surest first. Each says which
// parts of a finding's key count, or that it does not apply.
var passes = []func(k key) (key, bool){
	func(k key) (key, bool) { return k, true },
	// Other loops of the function came or went.
	func(k key) (key, bool) { k.ordinal = ""; return k, true },
	// The function moved to another file.
	func(k key) (key, bool) { k.ordinal, k.file = "", ""; return k, true },
	// The loop's header was edited, or its source is no longer at hand.
	func(k key) (key, bool) { k.anchor = ""; return k, k.ordinal != "" },
}

func keyOf(f *finding.Finding) key {
	k := key{string(f.Rule), finding.StableName(f.Function), display.BaseName(f.File), f.Anchor, f.Ordinal}
	if f.Rule == finding.RuleUndecided && f.Hotspot != nil {
		k.family = string(finding.RuleHotspot)
	}
	if strings.EqualFold(path.Ext(k.file), ".graph") || strings.EqualFold(path.Ext(k.file), ".ll") {
		k.file = "" // it is the input's own name
	}
	return k
}

// pair returns, for each finding of after, the index of the same one in before,
// or -1. Among equal keys, it pairs those with equal figures, and then the rest
// in the order of the source.
func pair(before, after []finding.Finding) []int {
	partner, taken := slices.Repeat([]int{-1}, len(after)), make([]bool, len(before))
	type bucket struct {
		key
		figures string
	}
	for _, pass := range passes {
		for _, exact := range []bool{true, false} {
			bucketOf := func(f *finding.Finding) (bucket, bool) {
				k, ok := pass(keyOf(f))
				if exact {
					return bucket{k, fmt.Sprint(figures(f))}, ok
				}
				return bucket{key: k}, ok
			}
			free := map[bucket][]int{}
			for i := range before {
				if b, ok := bucketOf(&before[i]); ok && !taken[i] {
					free[b] = append(free[b], i)
				}
			}
			for i := range after {
				if b, ok := bucketOf(&after[i]); ok && partner[i] < 0 && len(free[b]) > 0 {
					partner[i], free[b] = free[b][0], free[b][1:]
					taken[partner[i]] = true
				}
			}
		}
	}
	return partner
}

func inSourceOrder(findings []finding.Finding) []finding.Finding {
	return slices.SortedStableFunc(slices.Values(findings), func(a, b finding.Finding) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line), cmp.Compare(a.Col, b.Col))
	})
}

func diffFindings(r *finding.Report, before, after []finding.Finding, keepDirectives bool) {
	before, after = inSourceOrder(before), inSourceOrder(after)
	gone := slices.Repeat([]bool{true}, len(before))
	for i, old := range pair(before, after) {
		f := after[i]
		f.Change = finding.New
		if old >= 0 {
			gone[old], f.Change = false, change(&before[old], &f)
		}
		switch {
		case keepDirectives && f.Rule.IsDirective() && (f.Change == "" || f.Change == finding.Better):
			f.Change = ""
		case f.Change == "":
			r.Summary.Unchanged++
			continue
		case old >= 0:
			f.Details = slices.Concat([]string{"before: " + gist(&before[old])}, f.Details)
		}
		r.Findings = append(r.Findings, f)
	}
	for i, f := range before {
		if gone[i] {
			f.Change, f.Details = finding.Fixed, nil
			r.Findings = append(r.Findings, f)
		}
	}
}

// figures returns the numbers of a finding of which more is worse.
func figures(f *finding.Finding) []int {
	all := []int{f.Count}
	if h := f.Hotspot; h != nil {
		all = append(all, h.Every, h.Every+h.May+h.Undecided)
	}
	for _, v := range f.Policies {
		failing := 0
		if v.Outcome == finding.Hot || v.Outcome == finding.Broken || v.Outcome == finding.Undecided {
			failing = 1
		}
		all = append(all, failing, v.Every, v.Every+v.May)
	}
	return all
}

func change(before, after *finding.Finding) finding.Change {
	a, b := before.Hotspot, after.Hotspot
	switch {
	case before.Rule != after.Rule:
		return finding.Worse // a hotspot was proved, or can no longer be measured
	case (a == nil) != (b == nil):
		return ""
	case a == nil || !a.AtLeast && !b.AtLeast:
		return judge(figures(before), figures(after))
	// Bounds cannot be set against exact figures, and those of a huge loop move
	// with every edit. So it goes by its footprint, give or take a twentieth.
	case b.Footprint > a.Footprint+a.Footprint/20:
		return finding.Worse
	case b.Footprint < a.Footprint-a.Footprint/20:
		return finding.Better
	}
	return ""
}

func gist(f *finding.Finding) string {
	if h := f.Hotspot; h != nil && !f.Rule.IsDirective() {
		return fmt.Sprintf("%s; it spanned %d lines", h.Misses(), h.Footprint)
	}
	return f.Message
}
