package exact

import (
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
)

// A Class says what an access does, over all paths and calling contexts.
type Class uint8

const (
	Undecided         Class = iota // the budget ran out first
	AlwaysHit                      // reachable, and no path misses
	AlwaysMiss                     // reachable, and no path hits
	DefinitelyUnknown              // some path hits and some path misses
	Unreachable                    // no path from an entry gets there
)

// String returns the class as the JSON output spells it, such as "always-hit".
func (c Class) String() string {
	return [...]string{"undecided", "always-hit", "always-miss", "definitely-unknown", "unreachable"}[c]
}

// Misses says how often an access can miss in one run.
type Misses uint8

const (
	MissesUndecided Misses = iota // the budget ran out first, or nobody asked
	Never                         // no path misses
	Once                          // it can miss, but on no path twice
	Repeatedly                    // it misses twice on some path
)

// String returns the count as the JSON output spells it, such as "once".
func (m Misses) String() string {
	return [...]string{"undecided", "never", "once", "repeatedly"}[m]
}

// An Access is an access of the program, with what was proved of it.
type Access struct {
	cfg.Access
	Class  Class
	Misses Misses
	// CanHit and CanMiss report the outcomes that were shown to exist, also
	// when the class is undecided.
	CanHit, CanMiss bool
}

// set fills in the class of a reachable access from the facts about it, and its miss count if
// misses is set.
func (a *Access) set(f search.Facts, misses bool) {
	a.CanHit, a.CanMiss = f.Exists()&search.Hit != 0, f.Exists()&search.Miss != 0
	switch {
	case f.Refuted&search.Miss != 0:
		a.Class = AlwaysHit
	case f.Refuted&search.Hit != 0:
		a.Class = AlwaysMiss
	case a.CanHit && a.CanMiss:
		a.Class = DefinitelyUnknown
	default:
		a.Class = Undecided
	}
	switch {
	case misses && a.Class == AlwaysHit:
		a.Misses = Never
	case misses && f.Seen&search.Twice != 0:
		a.Misses = Repeatedly
	case misses && f.Refuted&search.Twice != 0 && a.CanMiss:
		a.Misses = Once
	default:
		a.Misses = MissesUndecided
	}
}
