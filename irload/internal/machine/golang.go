package machine

import (
	"slices"
	"strings"

	"github.com/cachevet/cachevet/internal/base/digraph"
)

// A goRole says what a function of Go's run time means for control flow.
type goRole uint8

const (
	goPlain   goRole = iota
	goPanic          // it does not return, but a deferred call may recover
	goGrowth         // it grows the stack, or lets another goroutine run
	goBarrier        // it runs only while the collector is marking
	goSwitch         // it comes back by way of the scheduler
	goHalt           // it hands over to the scheduler for good
)

// goRoles maps the starts of names in package runtime to their roles.
var goRoles = []struct {
	prefix string
	whole  bool
	role   goRole
}{
	{"gopanic", true, goPanic}, {"throw", true, goPanic}, {"fatal", true, goPanic}, {"goPanic", false, goPanic},
	{"panicBounds", false, goPanic}, {"panicIndex", false, goPanic}, {"panicSlice", false, goPanic}, {"panicExtend", false, goPanic},
	{"panicdivide", true, goPanic}, {"panicshift", true, goPanic}, {"panicoverflow", true, goPanic}, {"panicmem", false, goPanic},
	{"panicdottype", false, goPanic}, {"panicnildottype", true, goPanic}, {"panicwrap", true, goPanic},
	{"panicmakeslice", false, goPanic}, {"panicunsafe", false, goPanic}, {"panicrangestate", true, goPanic},
	{"morestack", false, goGrowth},
	{"gcWriteBarrier", false, goBarrier}, {"wbMove", true, goBarrier}, {"wbZero", true, goBarrier},
	{"mcall", true, goSwitch},
	{"block", true, goHalt}, {"Goexit", true, goHalt},
}

func (p *program) goRoleOf(symbol string) goRole {
	name, ok := strings.CutPrefix(symbol, "runtime.")
	if p.golang == nil || !ok {
		return goPlain
	}
	name, _, _ = strings.Cut(strings.TrimSuffix(name, ".abi0"), "+") // a trampoline is name+0-tramp0
	for _, r := range goRoles {
		if name == r.prefix || !r.whole && strings.HasPrefix(name, r.prefix) && !strings.Contains(name, ".") {
			return r.role
		}
	}
	return goPlain
}

func (r goRole) assumedAway() bool { return r == goPanic || r.isUpkeep() }

// isUpkeep reports whether a call is one that the run time needs, and the source
// does not show.
func (r goRole) isUpkeep() bool { return r == goGrowth || r == goBarrier }

func (p *program) assumesGo() bool { return p.golang != nil && !p.opt.NoGoAssumptions }

func (p *program) roleOf(c callee) goRole {
	switch {
	case c.fn == nil:
		return p.goRoleOf(c.name)
	case c.fn.panics:
		return goPanic
	case c.fn.names == nil:
		return goPlain
	}
	return p.goRoleOf(c.fn.names[0])
}

// findGoMethods takes the methods that types refer to by their offsets, from
// which the run time builds the tables of interfaces.
func (p *program) findGoMethods() {
	size := uint64(0)
	if n := len(p.golang.Funcs); n > 0 {
		size = p.golang.Funcs[n-1].End - p.golang.Text
	}
	for _, s := range p.image.All() {
		for i := int(-s.Addr % 4); i+4 <= len(s.Data) && !s.Code && !s.Tables; i += 4 {
			offset := uint64(p.image.Order.Uint32(s.Data[i:]))
			if offset == 0 || offset >= size || offset%4 != 0 {
				continue
			}
			if f := p.funcs[p.golang.Text+offset]; f != nil && f.golang != nil && isGoMethod(f.golang.Name) {
				p.take(taking{pointer: f.addr, by: byOffset, at: s.Addr + uint64(i)})
			}
		}
	}
}

// isGoMethod reports whether a name could be that of a method: pkg.T.M.
func isGoMethod(name string) bool {
	return strings.ContainsAny(name, "([") || strings.Count(name[strings.LastIndexByte(name, '/')+1:], ".") > 1
}

// goResume returns where the function goes on after a recovered panic.
func (d *decoder) goResume() (point, bool) {
	g := d.fn.golang
	if g == nil || g.Start != d.fn.addr || !d.fn.holds(g.Resume) {
		return point{}, false
	}
	return point{addr: g.Resume}, true
}

// finishGo adds the ways by which Go's run time resumes a function, or takes
// away the paths that it is assumed not to take.
func (d *decoder) finishGo() {
	f := d.fn
	if role := d.roleOf(callee{fn: f}); role == goGrowth || role == goSwitch {
		f.returns, f.resumed = true, true
		return
	}
	if d.assumesGo() {
		d.cutDoomed(goRole.isUpkeep) // also on the way to a panic that is certain
		f.panics = !f.returns && d.doomed(func(r goRole) bool { return r == goPanic })[f.first]
		d.cutDoomed(goRole.assumedAway)
	} else if resume, ok := d.goResume(); ok {
		for i := range f.blocks {
			f.blocks[i].unwound = append(f.blocks[i].unwound, d.blockAt(resume))
		}
		f.unwinds = true
	}
}

// callsOnly reports whether b makes a call, and all its callees have such a role.
func (d *decoder) callsOnly(b *block, accept func(goRole) bool) bool {
	return b.calls != nil && !slices.ContainsFunc(b.calls, func(c callee) bool { return !accept(d.roleOf(c)) })
}

// doomed returns the blocks from which every path makes a call of such a role.
func (d *decoder) doomed(accept func(goRole) bool) []bool {
	blocks := d.fn.blocks
	doomed, ways := make([]bool, len(blocks)), make([]int, len(blocks))
	var back []digraph.Arc
	var work []int32
	for i := range blocks {
		b, i := &blocks[i], int32(i)
		for _, next := range b.next {
			back = append(back, digraph.Arc{From: next, To: i})
		}
		switch ways[i] = len(b.next); {
		case b.exit:
			ways[i]++
		case b.calls == nil:
		case d.callsOnly(b, accept):
			if b.next == nil {
				doomed[i], work = true, append(work, i)
			}
		default:
			if ways[i]++; b.after != noBlock {
				back = append(back, digraph.Arc{From: b.after, To: i})
			}
		}
	}
	for g := digraph.New(len(blocks), back); len(work) > 0; work = work[1:] {
		for _, b := range g.Out(work[0]) {
			if ways[b]--; ways[b] == 0 {
				doomed[b], work = true, append(work, b)
			}
		}
	}
	return doomed
}

// cutDoomed removes each branch that leads only to calls of such a role, where
// there is another.
func (d *decoder) cutDoomed(accept func(goRole) bool) {
	doomed := d.doomed(accept)
	for i := range d.fn.blocks {
		b := &d.fn.blocks[i]
		if doomed[i] {
			continue
		}
		b.next = slices.DeleteFunc(b.next, func(next int32) bool { return doomed[next] })
		if d.callsOnly(b, accept) { // a conditional call
			b.calls, b.after, b.tail = nil, noBlock, false
		}
	}
}
