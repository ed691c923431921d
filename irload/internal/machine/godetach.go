package machine

// This file keeps Go's run time from making one cycle of calls of all code that allocates or waits.

// dispatchers lists the routines that run closures on behalf of unrelated callers, and then
// those that the allocator calls and that allocate.
var dispatchers = set(`runtime.systemstack runtime.mcall runtime.deferreturn runtime.reflectcall
	runtime.gcStart runtime.gcAssistAlloc runtime.printfloat64`)

// detachGoRuntime makes unknown code of the direct calls of the dispatchers and of some
// other routines, and lets unknown code call those. That is sound, since unknown code may do
// all that such a routine does, and the routine is still analysed, from any state of the cache.
// But it is no longer a part of its callers' loops.
func (p *program) detachGoRuntime(others map[*function]bool) {
	for _, f := range p.decoded() {
		for i := range f.blocks {
			// The targets of an indirect call stay as they are listed.
			b := &f.blocks[i]
			if len(b.calls) != 1 || b.calls[0].fn == nil || !p.returns(b.calls[0]) || f.siteOf(b) != nil {
				continue
			}
			if target := b.calls[0].fn; target.golang != nil && (others[target] || dispatchers[target.golang.Name]) {
				b.calls = []callee{{name: target.golang.Name}}
				p.take(taking{pointer: target.addr, by: byChoice})
			}
		}
	}
}
