package llvm

import "github.com/cachevet/cachevet/irload/internal/llvm/ir"

// declaredReturns says, by name, whether the functions that the IR only declares may return. Machine code does not
// show that, and a guess from the name is wrong for a program's own err or exit.
//
// A function never returns if all its declarations say so. One that the IR calls only where nothing follows is left
// out, since the IR says neither.
func (p *program) declaredReturns() map[string]bool {
	returns := map[string]bool{}
	for _, u := range p.units {
		called, goesOn := make([]bool, len(u.Symbols)), make([]bool, len(u.Symbols))
		for _, f := range u.Funcs {
			for i := range f.Instrs {
				in := &f.Instrs[i]
				if in.Op.Calls() && in.Args[0].Kind == ir.Global {
					n := in.Args[0].N
					called[n], goesOn[n] = true, goesOn[n] || !endsPath(f, i)
				}
			}
		}
		for i, s := range u.Symbols {
			g, never := u.globals[i], s.Attrs&ir.NoReturn != 0
			if g.Kind == ir.Function && g.Func == nil && (never || goesOn[i] || !called[i]) {
				returns[g.name()] = returns[g.name()] || !never
			}
		}
	}
	return returns
}

// endsPath reports whether the IR lets nothing follow call i of f.
func endsPath(f *ir.Func, i int) bool {
	in := &f.Instrs[i]
	return in.Attrs&ir.NoReturn != 0 || in.Op == ir.Call && f.Instrs[i+1].Op == ir.Unreachable
}
