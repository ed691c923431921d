package codegen

import (
	"bytes"
	"fmt"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
)

// A probe is a module of functions that do one operation each.
type probe struct {
	text     strings.Builder
	declared map[string]bool
	ops      []string
}

// add adds a function that applies op to values of the types a and b, which
// it calls %a and %b. They are loaded and stored, to keep clear of the ABI.
func (p *probe) add(result, a, b, op string) {
	store := "store " + result + " %r, ptr %p"
	if op = "%r = " + op; result == "void" {
		op, store = op[len("%r = "):], ""
	}
	fmt.Fprintf(&p.text, "define void @f%d(ptr %%p, ptr %%q) #0 {\n%%a = load %s, ptr %%p\n%%b = load %s, ptr %%q\n%s\n%s\nret void\n}\n",
		len(p.ops), a, b, op, store)
	p.ops = append(p.ops, op)
}

func (p *probe) intrinsic(result, name, a string, args ...string) {
	if !p.declared[name] {
		var params []string
		for _, arg := range args {
			params = append(params, strings.Fields(arg)[0])
		}
		fmt.Fprintf(&p.text, "declare %s @llvm.%s(%s)\n", result, name, strings.Join(params, ", "))
		p.declared[name] = true
	}
	p.add(result, a, a, fmt.Sprintf("call %s @llvm.%s(%s)", result, name, strings.Join(args, ", ")))
}

func (p *probe) integers(t string) {
	a, b := t+" %a", t+" %b"
	for _, op := range strings.Fields("add sub mul udiv sdiv urem srem shl lshr ashr and") {
		for _, by := range []string{"%b", "7", "8"} {
			p.add(t, t, t, op+" "+a+", "+by)
		}
	}
	for _, name := range strings.Fields("smin umax sadd.sat usub.sat") {
		p.intrinsic(t, name+"."+t, t, a, b)
	}
	for _, name := range strings.Fields("bswap bitreverse ctpop") {
		p.intrinsic(t, name+"."+t, t, a)
	}
	for _, name := range strings.Fields("abs ctlz cttz") {
		p.intrinsic(t, name+"."+t, t, a, "i1 false")
	}
	for _, name := range strings.Fields("sadd smul umul") {
		p.intrinsic("{"+t+",i1}", name+".with.overflow."+t, t, a, b)
	}
	p.intrinsic(t, "fshl."+t, t, a, b, b)
	p.add(t, t, t, "atomicrmw add ptr %q, "+a+" seq_cst")
	p.add(t, t, t, "load atomic "+t+", ptr %q seq_cst, align 16")
	p.add("void", t, t, "store atomic "+a+", ptr %q seq_cst, align 16")
	for _, f := range []string{"float", "double"} {
		p.add(f, t, t, "uitofp "+a+" to "+f)
		p.add(t, f, f, "fptosi "+f+" %a to "+t)
	}
}

func (p *probe) floats(t, suffix string) {
	a, b := t+" %a", t+" %b"
	for _, op := range strings.Fields("fadd fdiv frem") {
		p.add(t, t, t, op+" "+a+", %b")
	}
	p.add(t, t, t, "fneg "+a)
	p.add("i1", t, t, "fcmp olt "+a+", %b")
	for _, name := range strings.Fields("sqrt fabs floor sin") {
		p.intrinsic(t, name+suffix, t, a)
	}
	p.intrinsic(t, "copysign"+suffix, t, a, b)
	p.intrinsic(t, "minnum"+suffix, t, a, b)
	p.intrinsic(t, "fmuladd"+suffix, t, a, b, b)
	p.intrinsic("i32", "fptosi.sat.i32"+suffix, t, a)
}

func newProbe() *probe {
	p := &probe{declared: map[string]bool{}}
	for _, t := range []string{"i16", "i32", "i64", "i128"} {
		p.integers(t)
	}
	p.floats("float", ".f32")
	p.floats("double", ".f64")
	p.floats("fp128", ".f128")
	p.add("double", "float", "float", "fpext float %a to double")
	p.add("void", "i8", "i8", "fence seq_cst")
	p.add("i32", "i8", "i8", "load i32, ptr @tls")
	for n := range 70 {
		length := fmt.Sprint("i32 ", n)
		p.intrinsic("void", "memcpy.p0.p0.i32", "i8", "ptr %p", "ptr %q", length, "i1 false")
		p.intrinsic("void", "memmove.p0.p0.i32", "i8", "ptr %p", "ptr %q", length, "i1 false")
		p.intrinsic("void", "memset.p0.i32", "i8", "ptr %p", "i8 %a", length, "i1 false")
	}
	p.text.WriteString("@tls = thread_local global i32 0\n")
	return p
}

var (
	functionLabel = regexp.MustCompile(`(?m)^f\d+:`)
	callMnemonic  = regexp.MustCompile(`(?m)^\s(call[lq]?|tail|bl|blx|blr\s+x\d+|jmp\s+[a-z_]|b\s+[a-z_])\b.*`)
)

// Wherever llc makes a call that the IR does not show, LibCall must foresee one.
func TestLibCallsAgainstLLC(t *testing.T) {
	tools, all := []string{testenv.Tool(t, "llc-19")}, testenv.IsLong() || testenv.CI()
	if all {
		tools = append(tools, testenv.Tool(t, "llc-22"))
	}
	p := newProbe()
	for i, cpu := range []struct{ triple, features string }{
		{"x86_64-linux-gnu", "+sse2"},
		{"i686-linux-gnu", "+cx8,+x87"},
		{"aarch64-linux-gnu", "+neon,+outline-atomics"},
		{"aarch64-none-elf", "+strict-align"},
		{"armv7-linux-gnueabihf", "+armv7-a,+vfp2,+vfp2sp"},
		{"thumbv7em-none-eabihf", "+armv7e-m,+hwdiv,+thumb-mode,+vfp2sp,+vfp4d16sp"},
		{"thumbv6m-none-eabi", "+armv6-m,+thumb-mode,+soft-float,+strict-align"},
		{"armv5te-linux-gnueabi", "+armv5te,+soft-float,+strict-align"},
		{"powerpc-linux-gnu", ""},
		{"riscv64-linux-gnu", "+m,+a,+f,+d,+c"},
		{"riscv32-none-elf", "+c"},
	} {
		for j, mode := range []struct{ level, attrs string }{{"-O2", ""}, {"-O2", "optsize minsize"}, {"-O0", "noinline optnone"}} {
			if !all && i%3 != j {
				continue
			}
			text := fmt.Sprintf("target triple = %q\n%sattributes #0 = { nounwind %s \"target-features\"=%q }\n",
				cpu.triple, p.text.String(), mode.attrs, cpu.features)
			for _, llc := range tools {
				t.Run(cpu.triple+" "+mode.attrs, func(t *testing.T) { p.check(t, text, exec.Command(llc, mode.level, "-enable-machine-outliner=never")) })
			}
		}
	}
}

func (p *probe) check(t *testing.T, text string, llc *exec.Cmd) {
	var stderr bytes.Buffer
	llc.Stdin, llc.Stderr = strings.NewReader(text), &stderr
	out, err := llc.Output()
	if err != nil {
		t.Fatalf("%v: %.500s", err, &stderr)
	}
	m, err := ir.Parse("probe.ll", text)
	if err != nil {
		t.Fatal(err)
	}
	bodies := functionLabel.Split(string(out), -1)[1:]
	if len(bodies) != len(m.Funcs) {
		t.Fatalf("found %d functions in llc's output, want %d", len(bodies), len(m.Funcs))
	}
	gen, calls, inLine := New(m), 0, 0
	for i, f := range m.Funcs {
		call, foreseen := callMnemonic.FindString(bodies[i]), gen.Func(f).LibCall(2) != ""
		if call != "" && !foreseen {
			t.Errorf("%s becomes %q", p.ops[i], strings.TrimSpace(call))
		}
		calls, inLine = calls+when(call != ""), inLine+when(!foreseen)
	}
	if calls == 0 || inLine < 50 {
		t.Errorf("%d calls were found, and %d operations said to be in line", calls, inLine)
	}
}
