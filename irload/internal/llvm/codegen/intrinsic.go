package codegen

import (
	"strings"

	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
)

// A lowering says what becomes of an intrinsic.
type lowering uint8

const (
	opaque     lowering = iota // not known, so it may call anything
	vanishes                   // no code
	inline                     // a few instructions
	multiplies                 // in line if multiplication is
	floating                   // in line if floating-point arithmetic is
	converts                   // like a conversion between numbers
	library                    // may call the C function of the same name
	copies                     // memcpy, memmove and memset
	traps                      // never goes on
	breaks                     // traps, and may go on after the handler
)

// intrinsics is keyed by the leading parts of a name, after "llvm.".
var intrinsics = func() map[string]lowering {
	table := map[string]lowering{}
	for how, names := range map[lowering]string{
		vanishes: `dbg lifetime invariant assume expect donothing sideeffect annotation var.annotation
			ptr.annotation codeview.annotation experimental.noalias launder.invariant strip.invariant
			is.constant objectsize pseudoprobe fake.use ssa.copy arithmetic.fence type.test public.type.test
			allow va_end localescape seh preserve experimental.widenable`,
		inline: `abs smin smax umin umax scmp ucmp bswap bitreverse ctpop fshl fshr fabs copysign is.fpclass
			sadd uadd ssub usub sshl ushl ptrmask prefetch va_start va_copy stacksave stackrestore
			stackprotector stackguard frameaddress returnaddress addressofreturnaddress sponentry localaddress
			localrecover eh.typeid eh.exceptionpointer eh.exceptioncode load.relative threadlocal.address
			read_register readcyclecounter memcpy.inline memset.inline
			masked vector stepvector vscale get.active ptrauth
			x86 aarch64 arm ppc riscv`,
		multiplies: `smul umul ctlz cttz vector.reduce.mul`,
		floating:   `fmuladd canonicalize vector.reduce.fadd vector.reduce.fmul`,
		converts:   `fptosi.sat fptoui.sat`,
		library: `sqrt sin cos tan asin acos atan atan2 sinh cosh tanh sincos pow exp exp2 exp10 log log2 log10
			ldexp frexp modf fma floor ceil trunc rint nearbyint round roundeven lround llround lrint llrint
			minnum maxnum`,
		copies: `memcpy memmove memset`,
		traps:  `trap ubsantrap`,
		breaks: `debugtrap`,
		// These override shorter names above. From x86.int on, they trap or act on the instruction cache.
		opaque: `memcpy.element memmove.element memset.element arm.gnu aarch64.sme x86.seh
			vector.reduce.fmin vector.reduce.fmax vector.reduce.fminimum vector.reduce.fmaximum
			x86.int x86.wbinvd x86.wbnoinvd x86.sse2.clflush x86.clflushopt x86.sse3.mwait x86.mwaitx x86.xbegin x86.xabort
			aarch64.break aarch64.hlt aarch64.prefetch aarch64.tstart aarch64.tcancel aarch64.sys
			arm.undefined arm.mcr arm.mcr2 arm.mcrr arm.mcrr2
			ppc.icbt ppc.mtspr ppc.trap ppc.trapd ppc.tw ppc.tdw ppc.tbegin ppc.tabort`,
	} {
		for name := range strings.FieldsSeq(names) {
			table[name] = how
		}
	}
	return table
}()

// IsIntrinsic reports whether a symbol names an intrinsic, which is no function.
func IsIntrinsic(s *ir.Symbol) bool {
	return s.Kind == ir.Function && strings.HasPrefix(s.Name, "llvm.")
}

// IsMarker reports whether s is an intrinsic that does nothing with its
// arguments, and returns none of them.
func IsMarker(s *ir.Symbol) bool {
	return strings.HasPrefix(s.Name, "llvm.lifetime.") || strings.HasPrefix(s.Name, "llvm.dbg.")
}

// intrinsic looks up what in calls, by the longest match. It returns "" if that
// is no intrinsic.
func (c *Func) intrinsic(in *ir.Instr) (name string, how lowering) {
	if !in.Op.Calls() || in.Args[0].Kind != ir.Global || !IsIntrinsic(c.m.Symbols[in.Args[0].N]) {
		return "", opaque
	}
	full := c.m.Symbols[in.Args[0].N].Name
	name = full[len("llvm."):]
	for name = name[:min(len(name), 64)]; ; {
		if how, ok := intrinsics[name]; ok {
			return name, how
		}
		dot := strings.LastIndexByte(name, '.')
		if dot < 0 {
			return full, opaque
		}
		name = name[:dot]
	}
}

// Traps reports whether in stops the program.
func (c *Func) Traps(in *ir.Instr) bool {
	_, how := c.intrinsic(in)
	return how == traps
}
