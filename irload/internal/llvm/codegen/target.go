// Package codegen predicts what a code generator makes of IR: how many bytes
// each instruction takes, and which calls appear that the IR does not show.
//
// Sizes are a guess: a sum of features, with weights that the calibrate
// command fits to clang's output for each target. Calls err on the safe side:
// an operation is said to call a library unless the target is known to do it
// in line.
package codegen

import (
	"strings"

	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
)

type family uint8

const (
	unknown family = iota
	x86
	aarch64
	arm
	powerpc
	riscv
)

// A target is an instruction set. To add one, add it here and to
// calibrate/corpus.sh.
type target struct {
	prefixes string // of the triples that name it
	model    string // the weights that it uses
	fitted   bool   // whether they were fitted to this target
	family   family
	word     uint32 // bits in a register
	unit     uint32 // bytes, of which every instruction takes a multiple
	align    uint32 // of functions
	regArgs  int    // arguments passed in registers
	reach    uint32 // bytes of a frame that the shortest instructions address
}

var thumb = target{"thumb", "thumb", true, arm, 32, 2, 2, 4, 1024}

// targets is searched in order. The last takes any triple.
var targets = []target{
	{"x86_64 amd64", "x86-64", true, x86, 64, 1, 16, 6, 128},
	{"i386 i486 i586 i686", "i386", true, x86, 32, 1, 16, 0, 128},
	{"aarch64 arm64", "aarch64", true, aarch64, 64, 4, 4, 8, 4096},
	thumb,
	{"arm xscale", "arm", true, arm, 32, 4, 4, 4, 4096},
	{"powerpc64 ppc64", "powerpc", false, powerpc, 64, 4, 16, 8, 32768},
	{"powerpc ppc", "powerpc", true, powerpc, 32, 4, 4, 8, 32768},
	{"riscv64", "riscv64", true, riscv, 64, 2, 2, 8, 2048},
	{"riscv32", "riscv32", true, riscv, 32, 2, 2, 8, 2048},
	{"", "powerpc", false, unknown, 32, 4, 4, 8, 32768},
}

func targetOf(triple string) *target {
	if triple == "" {
		return &targets[0]
	}
	for i := range targets {
		for prefix := range strings.FieldsSeq(targets[i].prefixes) {
			if strings.HasPrefix(triple, prefix) {
				return &targets[i]
			}
		}
	}
	return &targets[len(targets)-1]
}

// A Generator stands for the code generator of one module.
type Generator struct {
	m      *ir.Module
	target *target
	// plain is set if the whole module is compiled without optimisation.
	plain bool
}

// New returns the generator for m's target.
func New(m *ir.Module) *Generator { return &Generator{m, targetOf(m.Triple), unoptimized(m)} }

// unoptimized tells whether m was written at -O0. clang marks nearly every
// function then. rustc marks none, but only its optimiser writes "tail call".
func unoptimized(m *ir.Module) bool {
	marked, tails := 0, false
	for _, f := range m.Funcs {
		if f.Attrs&ir.OptNone != 0 {
			marked++
		}
		for i := 0; i < len(f.Instrs) && !tails; i++ {
			tails = f.Instrs[i].Attrs&(ir.Tail|ir.MustTail) == ir.Tail
		}
	}
	return 2*marked > len(m.Funcs) || !tails && strings.HasPrefix(m.Producer, "rustc")
}

// Optimized reports whether the module was meant for an optimising code generator.
func (g *Generator) Optimized() bool { return !g.plain }

// Describe names the size model, for use in a sentence.
func (g *Generator) Describe() string {
	switch {
	case g.m.Triple == "":
		return "a size model for " + g.target.model + " (the IR names no target)"
	case !g.target.fitted:
		return "the size model for " + g.target.model + " (there is none for " + g.m.Triple + ")"
	}
	return "a size model for " + g.target.model
}

// A Func is the generator's view of one function.
type Func struct {
	*target
	m     *ir.Module
	f     *ir.Func
	cpu   cpu
	plain bool
	frame uint64 // bytes of allocas
	// protected is set if the function may check a guard on its stack.
	protected bool
}

// Func returns the view of f, a function of the generator's module.
func (g *Generator) Func(f *ir.Func) *Func {
	c := &Func{target: g.target, m: g.m, f: f, plain: g.plain || f.Attrs&ir.OptNone != 0}
	if c.family == arm && (c.has("+thumb-mode") || strings.Contains(g.m.Triple, "m-none-")) {
		c.target = &thumb
	}
	c.cpu = c.describeCPU()
	for i := range f.Instrs {
		if in := &f.Instrs[i]; in.Op == ir.Alloca {
			c.frame += uint64(in.Bytes)
		}
	}
	c.protected = c.needsProtector()
	return c
}

// Align returns the multiple of bytes at which the function starts.
func (c *Func) Align() uint64 {
	if c.f.Attrs&ir.OptSize != 0 {
		return uint64(max(c.unit, c.f.Align))
	}
	return uint64(max(c.align, c.f.Align))
}

// has reports whether the function lists a target feature, such as "+neon".
func (c *Func) has(feature string) bool {
	return strings.Contains(c.f.Features, feature+",") || strings.HasSuffix(c.f.Features, feature)
}

// A cpu says what is known to be done without a library's help.
type cpu struct {
	multiply, divide bool // in one word
	longMultiply     bool // with a result of two words
	single, double   bool // floating-point arithmetic
	atomics          bool
}

func (c *Func) describeCPU() cpu {
	p := cpu{true, true, true, true, true, true}
	switch c.family {
	case unknown:
		return cpu{}
	case x86:
		p.atomics = c.word == 64 || c.has("+cx8")
		p.single = !c.has("-x87") && !c.has("-sse") || c.has("+sse2")
		p.double = p.single
	case aarch64:
		p.atomics = !c.has("+outline-atomics") || c.has("+lse")
		p.single = !c.has("-fp-armv8")
		p.double = p.single
	case arm:
		modern := c.has("+armv7-a") || c.has("+armv7-r") || c.has("+armv7-m") || c.has("+armv7e-m") || c.has("+armv8-a")
		p.longMultiply, p.atomics = modern, modern
		p.divide = c.has("+hwdiv-arm") || c.model == thumb.model && c.has("+hwdiv")
		p.single = c.has("+vfp2sp") || c.has("+vfp2")
		p.double = c.has("+vfp2")
	case powerpc:
		p.single = !c.has("-hard-float") && !c.has("+spe")
		p.double = p.single
	case riscv:
		p.multiply, p.atomics = c.has("+m"), c.has("+a")
		p.divide, p.longMultiply = p.multiply, p.multiply
		p.single, p.double = c.has("+f") || c.has("+d"), c.has("+d")
	}
	if c.f.Attrs&ir.SoftFloat != 0 || c.has("+soft-float") {
		p.single, p.double = false, false
	}
	return p
}
