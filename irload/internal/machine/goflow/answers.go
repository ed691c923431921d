package goflow

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/internal/program/calls"
)

// Targets is all that an indirect call can reach. Calls with the same targets share one.
type Targets struct {
	// Funcs holds the entries of functions, ascending.
	Funcs []uint64
	// Foreign says that it may also reach code that is not in the image.
	Foreign bool
	// Basis is [calls.Flow] or [calls.Types].
	Basis calls.Basis
}

// answers returns the targets of the sites of which anything is known, by address.
func (a *analysis) answers() map[uint64]*Targets {
	all, shared := map[uint64]*Targets{}, map[string]*Targets{}
	var key []byte
	for addr, s := range a.sites {
		t, ok := a.targetsOf(s)
		if !ok {
			continue
		}
		slices.Sort(t.Funcs)
		t.Funcs = slices.Compact(t.Funcs)
		key = append(key[:0], byte(t.Basis))
		for _, f := range t.Funcs {
			key = binary.AppendUvarint(key, f)
		}
		if shared[string(key)] == nil {
			shared[string(key)] = &t
		}
		all[addr] = shared[string(key)]
	}
	return all
}

func (a *analysis) targetsOf(s *site) (t Targets, ok bool) {
	s.closure = s.closure || isReflectCall(s.fn)
	if s.fn.runner != nil {
		s = &s.fn.runner.site
	}

	for _, f := range s.targets {
		t.Funcs = append(t.Funcs, f.Start)
	}
	// A call that nothing flows to never runs. Its types still give it something to do.
	wild := s.wild || t.Funcs == nil && s.interfaces == nil
	if !wild && s.interfaces == nil {
		t.Basis = calls.Flow
		return t, !a.NoFlow
	}
	if a.NoTypes || !s.closure && !s.method || s.fn.Name == "runtime.cgocallbackg1" {
		return t, false
	}
	t.Basis, t.Foreign = calls.Types, a.Part != nil
	for i := 0; s.method && i < len(a.slots[s.slot]); i++ {
		if m := a.slots[s.slot][i]; m.args <= s.mostArgs && (wild || slices.Contains(s.interfaces, m.iface)) {
			t.Funcs = append(t.Funcs, m.fn.Start)
		}
	}
	if s.closure && wild {
		t.Funcs = append(t.Funcs, a.wildClosures(s)...)
	}
	return t, t.Funcs != nil || t.Foreign
}

// wildClosures returns the functions that a site may reach through a closure that escaped.
func (a *analysis) wildClosures(s *site) (all []uint64) {
	name := a.table.InnermostAt(s.fn.Func, s.addr)
	want, onlyReflect := asClosure, false
	switch pkg, _ := splitName(name); {
	case name == "runtime.doInit1":
		want = asInitializer
	case isReflectCall(s.fn):
		want |= byReflection
	case name == "runtime.gopanic" || name == "runtime.deferreturn" || name == "runtime.Goexit":
		for _, f := range a.deferred.targets {
			all = append(all, f.Start)
		}
	case name == "runtime.efaceeq" || name == "runtime.ifaceeq" || pkg == "internal/runtime/maps" ||
		hasAnyPrefix(name, "runtime.mapaccess", "runtime.mapassign", "runtime.mapdelete"):
		// These call only what a descriptor holds, but reflect makes descriptors too.
		want, onlyReflect = asTypeFunc|asClosure, true
	case isUntyped(pkg) || pkg == "hash/maphash":
		want |= asTypeFunc
	}
	hasher := onlyHasherOf(name)
	for _, f := range a.exposedFuncs {
		fits := f.reach & want
		if onlyReflect && !(strings.HasPrefix(f.Name, "reflect.") && f.literal) {
			if fits &= asTypeFunc; hasher != "" && f.Name != hasher {
				continue
			}
		}
		if fits != 0 && f.leastArgs <= s.mostArgs {
			all = append(all, f.Start)
		}
	}
	return all
}

// onlyHasherOf returns the one function that hashes keys for a routine on maps, or "".
// The compiler has special routines for keys that are strings or plain words.
func onlyHasherOf(routine string) string {
	for _, kind := range [...][2]string{{"faststr", "strhash"}, {"fast32", "memhash32"}, {"fast64", "memhash64"}} {
		if strings.Contains(strings.ToLower(routine), kind[0]) {
			return "runtime." + kind[1]
		}
	}
	return ""
}

// isReflectCall reports whether f is one of the routines, one for each size of frame, through
// which reflection and finalizers call a closure.
func isReflectCall(f *function) bool {
	size, ok := strings.CutPrefix(f.Name, "runtime.call")
	return ok && f.Assembly && strings.Trim(size, "0123456789") == ""
}
