package machine

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// neverReturn lists the imports that do not return, by the standards of C, C++ and
// POSIX or by an ABI. It holds no name that a program is free to use, such as err.
var neverReturn = set(`abort exit _exit _Exit quick_exit thrd_exit pthread_exit
	longjmp _longjmp siglongjmp __longjmp_chk
	__assert __assert_fail __assert_perror_fail __assert_func __stack_chk_fail __stack_chk_fail_local
	__chk_fail __fortify_fail __libc_start_main _Unwind_Resume __cxa_end_cleanup
	__cxa_throw __cxa_rethrow __cxa_bad_cast __cxa_bad_typeid __cxa_call_unexpected __cxa_call_terminate
	__cxa_pure_virtual __cxa_throw_bad_array_new_length _ZSt9terminatev`)

// returnTwice lists the functions whose calls can return again later.
var returnTwice = set("setjmp sigsetjmp savectx vfork getcontext swapcontext libc_vfork")

func set(words string) map[string]bool {
	s := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		s[word] = true
	}
	return s
}

// callees returns what a call to a point runs, decoded.
func (p *program) callees(at point) []callee {
	e, isExtern := p.image.Extern(at.addr)
	if !isExtern {
		return p.withThunkTarget(p.local(at))
	}
	if e.Absent { // the code has to test for that first
		return nil
	}
	if e.Local == 0 {
		return []callee{{name: e.Name}}
	}
	c := p.local(p.pointAt(e.Local))
	c.name, c.lazy = e.Name, e.Lazy
	if !e.Chosen {
		return p.withThunkTarget(c)
	}
	if c.fn == nil || c.fn.results == nil {
		return []callee{{name: e.Name, any: true}}
	}
	var all []callee
	for _, result := range c.fn.results {
		chosen := p.local(p.pointAt(result))
		chosen.name, chosen.lazy, chosen.chooser = e.Name, e.Lazy, c.fn
		all = append(all, chosen)
	}
	return all
}

// withThunkTarget returns the callees of a call of c that was not rewritten as in
// [thunk]. The graph of a thunk lacks its last branch, which may reach any function.
func (p *program) withThunkTarget(c callee) []callee {
	if c.fn != nil && c.fn.thunk.reg != isa.None {
		return []callee{c, {any: true}}
	}
	return []callee{c}
}

// local returns the function at a point, or unknown code if that lies outside
// the image or the scope.
func (p *program) local(at point) callee {
	if p.image.Code(at.addr) == nil && p.image.FileAt(at.addr).IsLinker() {
		return callee{name: dynamicLinker}
	}
	if p.image.Code(at.addr) == nil {
		return callee{name: fmt.Sprintf("%#x", (at.addr-p.image.Shift)&p.image.Mask())}
	}
	f := p.functionAt(at)
	if !p.followsPointers(f.addr) && f.names != nil && !slices.ContainsFunc(f.names, p.scope.Entry) {
		if p.scope.Follow != nil && !slices.ContainsFunc(f.names, p.scope.Follow) || p.goRoleOf(f.names[0]).assumedAway() && p.assumesGo() {
			return callee{name: f.names[0]}
		}
	}
	p.decode(f)
	return callee{fn: f}
}

// returns reports whether c may return. One that is still being decoded may.
func (p *program) returns(c callee) bool {
	if role := p.roleOf(c); role == goPanic || role == goHalt {
		return false
	}
	if c.fn != nil {
		return !c.fn.done || c.fn.returns
	}
	if returns, declared := p.scope.Returns[c.name]; declared {
		return returns
	}
	return !p.stopsByName(c)
}

// stopsByGuess is like stopsByName, but does not count what is declared.
func (p *program) stopsByGuess(c callee) bool {
	_, declared := p.scope.Returns[c.importName()]
	return !declared && p.stopsByName(c)
}

// stopsByName reports whether c is an import whose name says that it does not return,
// or of which the IR says so.
func (p *program) stopsByName(c callee) bool {
	name := c.importName()
	if returns, declared := p.scope.Returns[name]; declared {
		return !returns
	}
	return neverReturn[name] || strings.HasPrefix(name, "_ZSt") && strings.Contains(name, "__throw_")
}

// importName returns the name of the unknown code that c is, or is a stub for, or "".
func (c callee) importName() string {
	if c.fn == nil {
		return c.name
	}
	if next, ok := c.fn.forwardsTo(); ok && c.fn.isStub() && next.fn == nil {
		return next.name
	}
	return ""
}

// isStub reports whether f is a linker's stub for an import.
func (f *function) isStub() bool {
	next, ok := f.forwardsTo()
	return ok && next.name != "" && (f.names == nil || strings.Contains(f.names[0], "plt_"))
}

// forwardsTo returns the callee of a function that only leads on to another, as a PLT
// stub or a veneer does. On ARM it may first change the instruction set.
func (f *function) forwardsTo() (callee, bool) {
	n := len(f.blocks)
	if n == 0 || n > 2 || n == 2 && (len(f.blocks[0].next) != 1 || f.blocks[0].calls != nil || f.blocks[0].exit) {
		return callee{}, false
	}
	last := &f.blocks[n-1]
	if !last.tail || len(last.calls) == 0 || last.next != nil || last.exit {
		return callee{}, false
	}
	return last.calls[0], true
}

// is reports whether accept takes any name by which c is known, or by which what it
// forwards to is.
func (c callee) is(accept func(name string) bool) bool {
	const maxStubs = 4
	for range maxStubs {
		if accept(c.name) || c.fn != nil && slices.ContainsFunc(c.fn.names, accept) {
			return true
		}
		if c.fn == nil {
			break
		}
		c, _ = c.fn.forwardsTo()
	}
	return false
}

// skipsData reports whether c always returns past some data that follows its call.
func (c callee) skipsData() bool { return c.oddReturn() != nil && c.oddReturn().never }

func (c callee) returnsTwice() bool {
	return c.fn != nil && c.fn.savesContext || c.is(func(name string) bool { return returnTwice[strings.TrimLeft(name, "_")] })
}

// ignoresABI reports whether c is a piece of its callers, which a compiler
// moved out to save space, and which may change any register.
func (c callee) ignoresABI() bool {
	isOutlined := func(name string) bool { return strings.HasPrefix(name, "OUTLINED_FUNCTION_") }
	return c.fn != nil && c.fn.ignoresABI || c.is(isOutlined)
}
