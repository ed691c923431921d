package machine

import (
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/internal/program/calls"
)

// A namedSite is the user's word on what some indirect calls reach. Its targets are not decoded yet.
type namedSite = calls.Rule[callee]

// readTargets looks up the functions that the options name as targets.
func (p *program) readTargets() (err error) {
	p.named, err = calls.ReadRules(p.opt.Targets, p.findTarget)
	return err
}

// findTarget returns what a name stands for: an address, else functions of the file, else an import.
func (p *program) findTarget(name string) ([]callee, error) {
	digits, isHex := strings.CutPrefix(strings.ToLower(strings.Replace(name, "sub_", "0x", 1)), "0x")
	addr, err := strconv.ParseUint(digits, 16, 64)
	at := p.pointAt(addr + p.image.Shift)
	if isHex && err == nil && p.image.Code(at.addr) != nil {
		return []callee{{fn: p.functionAt(at)}}, nil
	}
	found, err := calls.Lookup(name, func(yield func(string, callee) bool) {
		for _, f := range p.regions {
			for _, symbol := range f.names {
				if !yield(symbol, callee{fn: f}) {
					return
				}
			}
		}
	})
	if err == nil {
		return found, nil
	}
	for _, e := range p.image.Externs() {
		if calls.Spells(name, e.Name) {
			return []callee{{name: e.Name}}, nil
		}
	}
	return nil, err
}

// namedAt returns what the user says of the site at addr in f, or nil.
func (p *program) namedAt(f *function, addr uint64) *namedSite {
	if p.named == nil {
		return nil
	}
	table, _ := p.positions(f, addr)
	return p.named.At(calls.Place{Addr: new(addr - p.image.Shift), Pos: table.At(addr), Symbols: f.names})
}

// namedCallees returns the targets of a rule, decoded.
func (p *program) namedCallees(s *namedSite) []callee {
	var all []callee
	for _, c := range s.Targets {
		if c.fn != nil {
			c = p.local(c.fn.point)
		}
		all = append(all, c)
	}
	return all
}

// checkTargets fails if the user named a site that does not exist. With a scope, the site may lie outside it.
func (p *program) checkTargets() error {
	if p.scope.Entry != nil {
		return nil
	}
	return p.named.CheckUsed()
}
