package machine

import (
	"fmt"
	"slices"
	"strings"
)

// neverReturn lists the imports that, by their standards, do not return.
var neverReturn = set(`abort exit _exit _Exit quick_exit thrd_exit pthread_exit
	longjmp _longjmp siglongjmp __longjmp_chk err errx verr verrx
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
		return []callee{p.local(at)}
	}
	if e.Local == 0 {
		return []callee{{name: e.Name}}
	}
	c := p.local(p.pointAt(e.Local))
	c.name, c.lazy = e.Name, e.Lazy
	if !e.Chosen {
		return []callee{c}
	}
	if c.fn == nil || c.fn.results == nil {
		return []callee{{name: e.Name, any: true}}
	}
	var all []callee
	for _, result := range c.fn.results {
		chosen := p.local(p.pointAt(result))
		chosen.name, chosen.lazy = e.Name, e.Lazy
		all = append(all, chosen)
	}
	return all
}

// local returns the function at a point, or unknown code if that lies outside
// the image or the scope.
func (p *program) local(at point) callee {
	if p.image.Code(at.addr) == nil {
		return callee{name: fmt.Sprintf("%#x", (at.addr-p.image.Shift)&p.image.Mask())}
	}
	f := p.functionAt(at)
	if p.scope.Entry != nil && f.names != nil && !slices.ContainsFunc(f.names, p.scope.Entry) {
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
	throws := strings.HasPrefix(c.name, "_ZSt") && strings.Contains(c.name, "__throw_")
	return !throws && !neverReturn[c.name]
}

// is reports whether accept takes any name by which c is known.
func (c callee) is(accept func(name string) bool) bool {
	return accept(c.name) || c.fn != nil && (accept(c.fn.imported()) || slices.ContainsFunc(c.fn.names, accept))
}

func (c callee) returnsTwice() bool {
	return c.is(func(name string) bool { return returnTwice[strings.TrimLeft(name, "_")] })
}

// ignoresABI reports whether c is a piece of its callers, which a compiler
// moved out to save space, and which may change any register.
func (c callee) ignoresABI() bool {
	return c.is(func(name string) bool { return strings.HasPrefix(name, "OUTLINED_FUNCTION_") })
}

// isRetpoline recognises a thunk that stands for an indirect jump, and is
// therefore part of each function that jumps to it.
func isRetpoline(name string) bool {
	return strings.HasPrefix(name, "__x86_indirect_thunk") || strings.HasPrefix(name, "__llvm_retpoline")
}
