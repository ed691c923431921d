// Package calls decides where calls go, for every front end.
//
// A front end knows what its input proves about a call. This package adds what the user says ([Rules]), turns the
// answer into edges of the program graph ([Linker]), and lists what the answer takes for granted.
//
// There is one encoding for each kind of call. A choice among several functions is a call of a synthetic function
// that calls any one of them. Unknown code is an Unknown edge followed by a call of the synthetic function
// <callbacks>, which runs the escaped functions any number of times, with unknown code after each. A function has
// escaped if unknown code may hold its address. So qsort(a, n, 4, cmp) becomes
//
//	sort:         ... --unknown qsort--> . --call <callbacks>--> ...
//	<callbacks>:  0 --call cmp--> 1 --unknown--> 0, and it returns from 0
//
// The callbacks are thus part of each loop and function that runs unknown code, as they are in a real run.
package calls

import "github.com/cachevet/cachevet/cachemodel/cfg"

// A Basis is the evidence for the targets of an indirect call.
type Basis uint8

const (
	Constant Basis = iota // the code or its read-only data spells them out
	Flow                  // the addresses of functions were followed to the call
	Types                 // no other function has a type that fits
	Taken                 // there is none: the call may reach any function whose address is taken
	User                  // the user named them
	Recorded              // a recorded run called them, and the user says that every run is like it
)

var basisNames = [...]string{
	Constant: "constant", Flow: "flow", Types: "types", Taken: "taken", User: "user", Recorded: "run",
}

// String returns the word for b in [cfg.Site.Basis].
func (b Basis) String() string { return basisNames[b] }

// manyTargets is the number of targets above which an analysis has hardly narrowed a call down.
const manyTargets = 8

// IsGuess reports whether a call's targets are a wide guess: they cover every real run, but most of them are
// probably never called there.
func IsGuess(s *cfg.Site) bool {
	switch s.Basis {
	case Taken.String():
		return s.Unknown || len(s.Targets) > 1
	case Flow.String(), Types.String():
		return s.Unknown && len(s.Targets) > 0 || len(s.Targets) > manyTargets
	}
	return false
}

// Callees is what one call may run.
type Callees struct {
	// Funcs lists functions of the program. Calls may share the slice, so it must not change once it is in use.
	Funcs []cfg.FuncID
	// Outside has a name, which may be empty, for each piece of unknown code. That code may call back.
	Outside []string
	// Any stands for every escaped function, and for unknown code.
	Any bool
}

// A Site is an indirect call, with the targets that the graph gives it.
type Site struct {
	Func cfg.FuncID // the function that holds it
	Addr uint64     // of the instruction
	Pos  *cfg.Pos
	// Tail marks a jump in machine code. It may reach labels too, so its front end says what is assumed of it.
	Tail bool

	Callees
	Basis Basis
	// Assumes is a sentence that says what the basis takes for granted, or "".
	Assumes string
}
