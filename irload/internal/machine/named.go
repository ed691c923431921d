package machine

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/base/suggest"
)

// A namedSite is the user's word on what some indirect calls reach.
type namedSite struct {
	key   string
	names []string
	// It applies at addr if that is not 0, else on a line if that is not 0,
	// else in the function called key.
	addr uint64
	file string
	line int

	funcs   []*function
	imports []string
	used    bool
}

func spells(symbol, name string) bool { return symbol == name || display.Demangle(symbol) == name }

func (f *function) isCalled(name string) bool {
	return slices.ContainsFunc(f.names, func(symbol string) bool { return spells(symbol, name) })
}

// readTargets looks up the functions that the options name as targets.
func (p *program) readTargets() error {
	for _, key := range slices.Sorted(maps.Keys(p.opt.Targets)) {
		s := &namedSite{key: key, names: p.opt.Targets[key]}
		colon := strings.LastIndexByte(key, ':')
		if addr, ok := p.parseAddress(key); ok {
			s.addr = addr
		} else if line, err := strconv.Atoi(key[colon+1:]); err == nil && colon > 0 {
			s.file, s.line = filepath.ToSlash(filepath.Clean(key[:colon])), line
		}
		for _, name := range s.names {
			if err := p.addTarget(s, name); err != nil {
				return err
			}
		}
		p.named = append(p.named, s)
	}
	return nil
}

// parseAddress turns a reported address into the image's.
func (p *program) parseAddress(text string) (uint64, bool) {
	digits, ok := strings.CutPrefix(strings.ToLower(text), "0x")
	addr, err := strconv.ParseUint(digits, 16, 64)
	return addr + p.image.Shift, ok && err == nil
}

func (p *program) addTarget(s *namedSite, name string) error {
	if addr, ok := p.parseAddress(strings.Replace(name, "sub_", "0x", 1)); ok && p.image.Code(p.pointAt(addr).addr) != nil {
		s.funcs = append(s.funcs, p.functionAt(p.pointAt(addr)))
		return nil
	}
	var known []string
	before := len(s.funcs)
	for _, f := range p.regions {
		if known = append(known, f.names...); f.isCalled(name) {
			s.funcs = append(s.funcs, f)
		}
	}
	if len(s.funcs) > before {
		return nil
	}
	for _, e := range p.image.Externs() {
		if spells(e.Name, name) {
			s.imports = append(s.imports, e.Name)
			return nil
		}
	}
	return fmt.Errorf("-targets %s: there is no function %q%s", s.key, name, suggest.Hint(name, known))
}

// namedAt returns what the user says of the site at addr in f, or nil. An address
// takes precedence over a line, and that over a function.
func (p *program) namedAt(f *function, addr uint64) *namedSite {
	if p.named == nil {
		return nil
	}
	table, _ := p.positions(f, addr)
	pos := table.At(addr)
	var best *namedSite
	for _, s := range p.named {
		var applies bool
		switch {
		case s.addr != 0:
			applies = s.addr == addr
		case s.line != 0:
			applies = pos != nil && pos.Line == s.line && (pos.File == s.file || strings.HasSuffix(pos.File, "/"+s.file))
		default:
			applies = f.isCalled(s.key) || pos != nil && spells(pos.Func, s.key)
		}
		if s.used = s.used || applies; applies && (best == nil || s.addr != 0 || s.line != 0 && best.addr == 0) {
			best = s
		}
	}
	return best
}

func (p *program) namedCallees(s *namedSite) []callee {
	var all []callee
	for _, f := range s.funcs {
		all = append(all, p.local(f.point))
	}
	for _, name := range s.imports {
		all = append(all, callee{name: name})
	}
	return all
}

// checkTargets fails if the user named a site that does not exist. It may lie
// outside a scope, though.
func (p *program) checkTargets() error {
	for _, s := range p.named {
		if !s.used && p.scope.Entry == nil {
			return fmt.Errorf("-targets %s: there is no indirect call or jump there", s.key)
		}
	}
	return nil
}
