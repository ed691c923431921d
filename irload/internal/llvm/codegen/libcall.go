package codegen

import (
	"slices"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
)

// LibCall returns the function that may be called to carry out instruction i: a C function's name, [Helper], a
// description of other unknown code, or "" if there is none. [Func.Calls] adds the calls that attributes ask for.
func (c *Func) LibCall(i int) string {
	in := &c.f.Instrs[i]
	if c.needsHelper(in) || c.usesSlowTLS(in) {
		return Helper
	}
	name, how := c.intrinsic(in)
	switch {
	case in.Op == ir.FRem:
		return c.mathName("fmod", in.Type)
	case name == "ctpop" && c.family != x86 && c.family != aarch64:
		return Helper // LLVM 20 and later may call __popcountsi2
	case name == "prefetch" && in.Passed == 4 && in.Args[4].Kind == ir.Zero:
		return "a prefetch of code"
	case name != "":
		return c.intrinsicCall(in, name, how)
	case in.Op.Calls() && in.Bytes > c.word/8:
		return c.copyName("memcpy")
	case in.Op.Calls() && in.Args[0].Kind == ir.Asm && c.asmIsOpaque(c.m.AsmText(in.Args[0])):
		return "inline assembly"
	}
	return ""
}

// usesSlowTLS reports whether in names a thread-local variable whose address
// may take a call to find. In an executable for Linux it does not.
func (c *Func) usesSlowTLS(in *ir.Instr) bool {
	if !slices.ContainsFunc(in.Args, func(v ir.Value) bool {
		return (v.Kind == ir.Global || v.Kind == ir.Interior) && c.m.Symbols[v.N].ThreadLocal
	}) {
		return false
	}
	executable := c.m.Flags["PIC Level"] == "" || c.m.Flags["PIE Level"] != ""
	return !executable || c.family == arm || c.family == unknown || !strings.Contains(c.m.Triple, "linux-gnu")
}

func (c *Func) hardFloat(t ir.Type) bool {
	return t.Bits == 32 && c.cpu.single || t.Bits == 64 && c.cpu.double || t.Bits == 80 && c.cpu.double
}

// needsHelper reports whether in computes something that the CPU may lack.
func (c *Func) needsHelper(in *ir.Instr) bool {
	wide := in.Type.Bits > c.word
	small := c.f.Attrs&ir.OptSize != 0
	switch in.Op {
	case ir.Mul:
		return !c.multiplies(in.Type.Bits)
	case ir.Div:
		by := in.Args[1]
		if by.Kind == ir.Integer && !c.plain && !small && !wide && c.cpu.longMultiply {
			return false // it becomes a multiplication
		}
		return wide || !c.cpu.divide
	case ir.Shift:
		return wide && in.Args[1].Kind != ir.Integer && (small || !c.cpu.longMultiply || in.Type.Bits > 2*c.word)
	case ir.FAdd, ir.FCmp:
		return !c.hardFloat(in.Args[0].Type)
	case ir.Convert:
		return !c.converts(in.Args[0].Type) || !c.converts(in.Type)
	case ir.Atomic:
		return wide || underaligned(in, in.Type) || !c.cpu.atomics || in.Type.Kind == ir.Float && !c.hardFloat(in.Type)
	case ir.Fence:
		return !c.cpu.atomics && c.family != aarch64
	case ir.Load, ir.Store:
		t := in.Type
		if in.Op == ir.Store {
			t = in.Args[0].Type
		}
		return in.Attrs&ir.Ordered != 0 && (t.Bits > c.word || underaligned(in, t) || !c.cpu.atomics && c.family != aarch64)
	}
	return false
}

// underaligned reports whether an access to a value of type t may straddle words. No CPU is trusted to make such an
// access atomic.
func underaligned(in *ir.Instr, t ir.Type) bool { return in.Align != 0 && uint32(in.Align) < t.Bytes() }

func (c *Func) multiplies(bits uint32) bool {
	return c.cpu.multiply && (bits <= c.word || bits <= 2*c.word && c.cpu.longMultiply)
}

func (c *Func) converts(t ir.Type) bool {
	return t.Kind == ir.Int && t.Bits <= c.word || t.Kind == ir.Float && c.hardFloat(t)
}

func (c *Func) intrinsicCall(in *ir.Instr, name string, how lowering) string {
	var operand ir.Type
	if in.Passed > 0 {
		operand = in.Args[1].Type
	}
	inLine := true
	switch how {
	case opaque:
		return name
	case breaks:
		return "a trap handler"
	case library:
		if name == "sqrt" && c.hardFloat(operand) && c.family != powerpc {
			return ""
		}
		return c.mathName(name, operand)
	case copies:
		if in.Passed >= 3 && c.copiesInLine(name, in.Args[3]) {
			return ""
		}
		return c.copyName(name)
	case inline:
		inLine = c.family != unknown
	case multiplies:
		inLine = c.multiplies(2 * operand.Bits)
		if name == "ctlz" || name == "cttz" {
			inLine = c.cpu.longMultiply
		}
	case floating:
		inLine = c.hardFloat(in.Type)
	case converts:
		inLine = c.converts(operand) && c.converts(in.Type)
	}
	if inLine {
		return ""
	}
	return Helper
}

// copiesInLine reports whether memcpy, memmove or memset of this length is
// sure to be expanded. Where unaligned accesses are slow, that is seldom so.
func (c *Func) copiesInLine(name string, length ir.Value) bool {
	limit := int32(1)
	switch unaligned := c.family == x86 || c.family == aarch64 && !c.has("+strict-align"); {
	case c.plain && c.family == x86 && name == "memcpy":
		limit = int32(c.word / 2)
	case c.plain:
		return false
	case unaligned:
		limit = int32(c.word / 2)
		if c.word == 64 && c.f.Attrs&ir.OptSize == 0 && name != "memmove" && c.cpu.double && !c.has("-sse") && !c.has("-neon") {
			limit = 64
		}
	}
	// A length just below the limit can take more moves than the limit itself.
	return length.Kind == ir.Zero || length.Kind == ir.Integer && 0 < length.N &&
		(length.N <= limit/2 || length.N <= limit && length.N%int32(c.word/8) == 0 && c.family == x86 || length.N == limit)
}

func (c *Func) copyName(name string) string {
	if c.family == arm && !strings.Contains(c.m.Triple, "gnueabi") {
		return Helper // __aeabi_memcpy and the like
	}
	return name
}

// mathName returns the name that the C library gives a function on t.
func (c *Func) mathName(name string, t ir.Type) string {
	switch name {
	case "minnum", "maxnum":
		name = "f" + name[:3]
	}
	switch {
	case t.Lanes > 0 || !c.hardFloat(t):
		return Helper
	case t.Bits == 32:
		return name + "f"
	case t.Bits == 80:
		return name + "l"
	}
	return name
}
