package codegen

import (
	"regexp"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
)

// Helper names a routine of the compiler's run-time library, whichever it is.
const Helper = "the compiler's run-time library"

// helperName matches the routines that [Helper] stands for, one family to a line.
var helperName = regexp.MustCompile(`^(` + strings.Join([]string{
	`__[a-z]+[qhsdtxkb][if][0-9]?$`, // arithmetic and conversions, which are named after machine modes
	`__(aeabi|aarch64|arm|gnu|gcc|riscv|mspabi|hexagon|sync|atomic|llvm|x86|rt)_`,
	`_a?(ll|ull)(mul|div|rem|shl|shr)$`,
	`___?tls_get_(addr|offset)$|__emutls_|__safestack_`,
	`_*chkstk|_*alloca(_probe)?$|__morestack|__rust_probestack$|__main$`,
	`__stack_chk_fail|__stack_smash_handler$|__security_check_cookie$|__guard_(check|dispatch)_icall`,
	`[._]*mcount$|__cyg_profile_|__fentry__$|__xray_`,
	`_Unwind_(SjLj_|Resume)|__cxa_end_cleanup$|__clear_cache$|__trampoline_setup$`,
	`__(asan_report|hwasan_tag_mismatch)`,
}, "|") + `)`)

// IsHelper reports whether a function of this name may be what [Helper] stands for.
func IsHelper(name string) bool { return helperName.MatchString(name) }

// A Call is a call that the code generator may add, though the IR does not show it.
type Call struct {
	// Name is the function that is called. If the input does not define it, the call is unknown code.
	Name string
	// Others lists functions that may be called in its place. They matter only if the input defines them.
	Others []string
	// Fatal marks the report of a failed check, after which the function does not go on.
	Fatal bool
}

// Calls returns the calls that the code for instruction i may make before it does what the IR says.
func (c *Func) Calls(i int) []Call {
	in := &c.f.Instrs[i]
	var all []Call
	add := func(when bool, call Call) {
		if when {
			all = append(all, call)
		}
	}
	// A tail call leaves the function as a return does, and the return after it has no code.
	leaves := c.jumpsAway(i) || in.Op == ir.Ret && !c.vanishes(i)
	grows := in.Op == ir.Alloca && (len(in.Args) > 0 && in.Args[0].Kind != ir.Integer || i >= c.entryEnd())

	hooked := c.f.Attrs&ir.Hooked != 0 || c.family == riscv && c.has("+save-restore")
	add(hooked && (i == 0 || leaves || grows) || c.usesThunk(in), Call{Name: Helper})
	if grows || i == 0 && c.mayHaveLargeFrame() {
		add(c.f.Probe != "" && c.f.Probe != "inline-asm", Call{Name: c.f.Probe})
		add(c.f.Probe == "" && c.onWindows(), Call{Name: Helper})
	}
	// The guard is also checked before a call that may throw and cannot return.
	if c.protected && (leaves || in.Op == ir.Resume || c.throws(in)) {
		add(c.onWindows(), Call{Name: Helper})
		add(true, Call{Name: "__stack_chk_fail", Others: otherStackReports, Fatal: true})
	}
	add(in.Op == ir.Ret && c.f.Attrs&ir.ReturnThunk != 0, Call{Name: "__x86_return_thunk"})

	name := c.LibCall(i)
	if !in.Op.Calls() {
		add(in.Op == ir.FRem, Call{Name: name, Others: precisions("fmod")})
		add(in.Op != ir.FRem && name != "", Call{Name: name})
		return all
	}
	var others []string
	if in.Args[0].Kind == ir.Global {
		callee := c.m.Symbols[in.Args[0].N]
		if name != "" || !IsIntrinsic(callee) {
			others = standIns(callee)
		}
	}
	add(name != "" || others != nil, Call{Name: name, Others: others})
	if _, how := c.intrinsic(in); how == traps || how == breaks {
		handler := c.m.TrapHandler(in)
		add(handler != "", Call{Name: handler})
	}
	// An operand bundle may name a function to call, as clang.arc.attachedcall does.
	for _, v := range in.Args[1+in.Passed:] {
		if v.Kind == ir.Global && c.m.Symbols[v.N].Kind == ir.Function {
			add(true, Call{Name: c.m.Symbols[v.N].Name})
		}
	}
	return all
}

var otherStackReports = []string{"__stack_chk_fail_local", "__stack_smash_handler"}

// entryEnd returns the index after the entry block. An alloca beyond it moves the stack pointer when it runs.
func (c *Func) entryEnd() int {
	_, end := c.f.Block(0)
	return end
}

func (c *Func) onWindows() bool {
	return slices.ContainsFunc([]string{"windows", "mingw", "cygwin", "uefi"}, func(system string) bool {
		return strings.Contains(c.m.Triple, system)
	})
}

// mayHaveLargeFrame reports whether the frame may be large enough to be probed, which by default is 4 KiB. Any value
// may be spilled, so each instruction counts as two words.
func (c *Func) mayHaveLargeFrame() bool {
	return c.f.Attrs&ir.ProbeSize != 0 || c.frame+uint64(len(c.f.Instrs))*uint64(c.word/4) > 2048
}

// usesThunk reports whether in is an indirect transfer that hardening sends through a routine of its own.
func (c *Func) usesThunk(in *ir.Instr) bool {
	indirect := in.Op == ir.IndirectBr || in.Op.Calls() && in.Args[0].Kind != ir.Global && in.Args[0].Kind != ir.Asm
	return indirect && (strings.Contains(c.f.Features, "+retpoline") || c.has("+lvi-cfi") || c.has("+harden-sls-blr") ||
		c.m.Flags["cfguard"] == "2")
}

// throws reports whether in is a call that can end only in an exception.
func (c *Func) throws(in *ir.Instr) bool {
	if !in.Op.Calls() {
		return false
	}
	attrs := in.Attrs
	if in.Args[0].Kind == ir.Global {
		attrs |= c.m.Symbols[in.Args[0].N].Attrs
	}
	return attrs&(ir.NoReturn|ir.NoUnwind) == ir.NoReturn
}

// needsProtector reports whether the function may get a stack guard. Unless sspreq demands one, that takes a local
// array or structure, or a local variable whose address is used for more than a load or a store.
func (c *Func) needsProtector() bool {
	if c.f.Attrs&(ir.StackProtect|ir.AlwaysProtect) != ir.StackProtect {
		return c.f.Attrs&ir.AlwaysProtect != 0
	}
	for i := range c.f.Instrs {
		in := &c.f.Instrs[i]
		if in.Op == ir.Alloca {
			_, typ, _ := strings.Cut(c.m.Source(in), "alloca ")
			if len(in.Args) > 0 || strings.ContainsAny(typ, "[{%") {
				return true
			}
		}
		if in.Op.Calls() && in.Args[0].Kind == ir.Global && IsMarker(c.m.Symbols[in.Args[0].N]) {
			continue
		}
		for j, v := range in.Args {
			accessed := in.Op == ir.Load || in.Op == ir.Store && j == 1
			if c.isLocal(v) && !accessed {
				return true
			}
		}
	}
	return false
}

// replacements lists, for a function of the C library, others that the code generator may call in its place.
var replacements = map[string][]string{
	"sin": {"sincos"}, "cos": {"sincos"}, "sincos": {"sin", "cos"}, "pow": {"cbrt", "exp2", "exp10"},
	"minnum": {"fmin"}, "maxnum": {"fmax"}, "minimum": {"fminimum"}, "maximum": {"fmaximum"},
	"fmin": {"fminimum"}, "fmax": {"fmaximum"}, "minimumnum": {"fminimum_num"}, "maximumnum": {"fmaximum_num"},
	"frem": {"fmod"}, "fmuladd": {"fma"}, "powi": {"pow"}, "ldexp": {"scalbn"},
	"memset": {"bzero", "__bzero"}, "mempcpy": {"memcpy"}, "memmove": {"memcpy"},
}

// standIns returns the functions, other than itself, that a call of callee may come to. For an intrinsic, any part
// of its name may be the C function, as in llvm.experimental.constrained.sin.f32.
func standIns(callee *ir.Symbol) []string {
	if !IsIntrinsic(callee) {
		var all []string
		for _, other := range slices.Concat(replacements[callee.Name], replacements[trimPrecision(callee.Name)]) {
			all = append(all, precisions(other)...)
		}
		return all
	}
	name := strings.TrimPrefix(callee.Name, "llvm.")
	all := []string{strings.ReplaceAll(name, ".", "_")} // llvm.objc.retain calls objc_retain
	for part := range strings.SplitSeq(name, ".") {
		_, known := intrinsics[part]
		if known || replacements[part] != nil {
			all = append(all, precisions(part)...)
		}
		for _, other := range replacements[part] {
			all = append(all, precisions(other)...)
		}
	}
	return all
}

// precisions returns the names that C gives a function for each floating-point type.
func precisions(name string) []string { return []string{name, name + "f", name + "l", name + "f128"} }

func trimPrecision(name string) string {
	return strings.TrimSuffix(strings.TrimSuffix(strings.TrimSuffix(name, "f128"), "f"), "l")
}
