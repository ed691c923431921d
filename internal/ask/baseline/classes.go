package baseline

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/base/display"
)

// classRank and missesRank order what an access does, from good to bad. What is
// undecided may miss.
var (
	classRank = map[string]int{"unreachable": 0, "always-hit": 0, "definitely-unknown": 1, "undecided": 1,
		"always-miss": 2}
	missesRank = map[string]int{"repeatedly": 1, "undecided": 1}
)

// A function holds the accesses of one function, in order.
type function []schema.Access

// byFunction groups accesses by stable name, and numbers the functions that
// share one.
func byFunction(accesses []schema.Access) (names []string, funcs map[string]function) {
	funcs = map[string]function{}
	seen := map[string]int{}
	for len(accesses) > 0 {
		n := 1
		for n < len(accesses) && accesses[n].Function == accesses[0].Function {
			n++
		}
		name := finding.StableName(accesses[0].Function)
		seen[name]++
		name = fmt.Sprint(name, " ", seen[name])
		names, funcs[name], accesses = append(names, name), accesses[:n], accesses[n:]
	}
	return names, funcs
}

func diffClasses(r *finding.Report, before, after []schema.Access) {
	counted := func(a schema.Access) bool { return a.Misses != "" }
	misses := slices.ContainsFunc(before, counted) && slices.ContainsFunc(after, counted)
	oldNames, oldFuncs := byFunction(before)
	names, funcs := byFunction(after)
	for _, name := range append(names, slices.DeleteFunc(oldNames, func(name string) bool {
		return funcs[name] != nil
	})...) {
		if f := diffFunction(oldFuncs[name], funcs[name], misses); f.Change != "" {
			r.Findings = append(r.Findings, f)
		} else {
			r.Summary.Unchanged++
		}
	}
}

// weigh returns the figures of some accesses: how many can miss, how many
// always do and, if asked, how many can miss repeatedly.
func weigh(misses bool, accesses ...schema.Access) []int {
	figures := make([]int, 3)
	for _, a := range accesses {
		rank := classRank[a.Class]
		for _, class := range a.Policies {
			rank = max(rank, classRank[class])
		}
		figures[0] += min(rank, 1)
		figures[1] += rank / 2
		if misses {
			figures[2] += missesRank[a.Misses]
		}
	}
	return figures
}

// diffFunction compares a function access by access if its code is cut into
// lines as it was, and else by its totals. One side may be nil.
func diffFunction(before, after function, misses bool) finding.Finding {
	was, is := weigh(misses, before...), weigh(misses, after...)
	f := finding.Finding{Rule: finding.RuleClass, Change: judge(was, is), Count: max(is[0]-was[0], was[0]-is[0])}
	shown := after
	switch {
	case after == nil:
		shown = before
		if f.Change != "" {
			f.Change = finding.Fixed
		}
	case before == nil && f.Change != "":
		f.Change = finding.New
	}
	at := shown[0]
	if slices.EqualFunc(before, after, func(a, b schema.Access) bool {
		return a.Size == b.Size && (a.Size > 0 || a.Block == b.Block)
	}) {
		f.Change, f.Count = "", 0
		for i, a := range after {
			change := judge(weigh(misses, before[i]), weigh(misses, a))
			if change == "" {
				continue
			}
			if f.Change != change && f.Change != finding.Worse {
				f.Change, at = change, a
			}
			const mostDetails = 5
			f.Count++
			if f.Count <= mostDetails {
				f.Details = append(f.Details, fmt.Sprintf("%s:%d: %s was %s, is %s",
					path.Base(a.File), a.Line, a.Block, status(before[i], misses), status(a, misses)))
			}
		}
	}
	f.Function, f.Place = at.Function, finding.Place{File: at.File, Line: at.Line}
	parts := []string{
		fmt.Sprintf("%s can miss (was %d)", display.Count(is[0], "access"), was[0]),
		fmt.Sprintf("%d always (was %d)", is[1], was[1]),
	}
	if misses {
		parts = append(parts, fmt.Sprintf("%d repeatedly (was %d)", is[2], was[2]))
	}
	f.Message = display.Short(display.Demangle(at.Function), 80) + ": " + strings.Join(parts, ", ")
	return f
}

func status(a schema.Access, misses bool) string {
	if misses {
		return a.Class + " (" + a.Misses + ")"
	}
	return a.Class
}
