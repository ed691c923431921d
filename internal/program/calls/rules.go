package calls

import (
	"fmt"
	"iter"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/base/suggest"
)

// Rules holds what the user says with -targets. F is the front end's own type for a function, because a front end
// has to follow the targets before there is a graph.
type Rules[F comparable] []*Rule[F]

// A Rule names the targets of the indirect calls at an address, on a line or in a function.
type Rule[F comparable] struct {
	Targets []F
	// Assumes is the rule as a sentence, for [Site.Assumes].
	Assumes string
	// ByAddr is set if the rule names one instruction.
	ByAddr bool

	key    string // as the user wrote it
	addr   uint64
	suffix string // the key as the end of a path: "/dir/file.c:12"
	used   bool
}

// ReadRules reads the value of -targets. find returns the functions of a name, usually by way of [Lookup]. If it
// returns neither a function nor an error, the name belongs to code that is out of sight, and its rule is left out.
func ReadRules[F comparable](given map[string][]string, find func(name string) ([]F, error)) (Rules[F], error) {
	var rules Rules[F]
	for _, key := range slices.Sorted(maps.Keys(given)) {
		names := given[key]
		addr, err := strconv.ParseUint(key, 0, 64)
		r := &Rule[F]{
			Assumes: fmt.Sprintf("The indirect calls at %s reach only %s, as -targets says.", key, strings.Join(names, ", ")),
			key:     key,
			ByAddr:  err == nil,
			addr:    addr,
			suffix:  "/" + strings.TrimLeft(filepath.ToSlash(filepath.Clean(key)), "/"),
		}
		complete := true
		for _, name := range names {
			found, err := find(name)
			if err != nil {
				return nil, fmt.Errorf("-targets %s: %w", key, err)
			}
			r.Targets = append(r.Targets, found...)
			complete = complete && len(found) > 0
		}
		if complete {
			rules = append(rules, r)
		}
	}
	return rules, nil
}

// Lookup returns the functions with a symbol that the user's name spells, or an error that suggests a symbol.
func Lookup[F comparable](name string, symbols iter.Seq2[string, F]) ([]F, error) {
	var found []F
	var known []string
	for symbol, f := range symbols {
		known = append(known, symbol)
		if Spells(name, symbol) && !slices.Contains(found, f) {
			found = append(found, f)
		}
	}
	if found == nil {
		slices.Sort(known)
		return nil, fmt.Errorf("there is no function %q%s", name, suggest.Hint(name, known))
	}
	return found, nil
}

// Spells reports whether name is a symbol, or its demangled form. The "()" of operator() may be left out.
func Spells(name, symbol string) bool {
	demangled := display.Demangle(symbol)
	return name == symbol || name == demangled || name+"()" == demangled
}

// A Place is how the user can refer to one indirect call.
type Place struct {
	Addr *uint64 // nil if the code has no addresses yet
	Pos  *cfg.Pos
	// Callers lets a rule for the line of an inlined call apply to the calls within. Machine code leaves it unset,
	// since the rule may be meant for another call on that line, and its classes are claims about real runs.
	Callers bool
	Symbols []string // of the function that holds the call
}

// How well a rule fits a place, from worst to best.
const (
	unfit = iota
	byFunction
	byInlinedFunction
	byCallersLine
	byLine
	byAddress
)

// At returns the rule that fits a place best, or nil. An address beats a line, and a line beats a function. Of two
// that fit equally, the longer wins, as "src/a.c:3" says more than "a.c:3".
func (rules Rules[F]) At(p Place) *Rule[F] {
	var best *Rule[F]
	bestFit := unfit
	for _, r := range rules {
		fit := r.fit(p)
		if fit == unfit {
			continue
		}
		r.used = true
		if fit > bestFit || fit == bestFit && len(r.suffix) > len(best.suffix) {
			best, bestFit = r, fit
		}
	}
	return best
}

func (r *Rule[F]) fit(p Place) int {
	if r.ByAddr && p.Addr != nil && *p.Addr == r.addr {
		return byAddress
	}
	if p.Pos != nil {
		if r.isLine(p.Pos) {
			return byLine
		}
		for call := p.Pos.Caller; p.Callers && call != nil; call = call.Caller {
			if r.isLine(call) {
				return byCallersLine
			}
		}
		if Spells(r.key, p.Pos.Func) {
			return byInlinedFunction
		}
	}
	if slices.ContainsFunc(p.Symbols, func(symbol string) bool { return Spells(r.key, symbol) }) {
		return byFunction
	}
	return unfit
}

func (r *Rule[F]) isLine(pos *cfg.Pos) bool {
	return strings.HasSuffix("/"+filepath.ToSlash(pos.String()), r.suffix)
}

// Unused returns the sites of the rules that fitted no place so far.
func (rules Rules[F]) Unused() []string {
	var keys []string
	for _, r := range rules {
		if !r.used {
			keys = append(keys, r.key)
		}
	}
	return keys
}

// CheckUsed fails if a rule fitted no place.
func (rules Rules[F]) CheckUsed() error {
	if keys := rules.Unused(); keys != nil {
		return fmt.Errorf("-targets %s: there is no indirect call or jump at that address or line, "+
			"or in a function of that name", keys[0])
	}
	return nil
}

// Line returns the FILE:LINE by which a rule names a call, or "" if the call has no line.
func Line(s *cfg.Site) string {
	if s.Pos == nil || s.Pos.Line == 0 {
		return ""
	}
	return fmt.Sprintf("%s:%d", display.BaseName(s.Pos.File), s.Pos.Line)
}
