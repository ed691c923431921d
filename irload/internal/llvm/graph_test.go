package llvm

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/irload/internal/front"
)

// paths spells each path through a function without loops by its calls, with
// "." at the end of one that returns.
func paths(p *cfg.Program, f *cfg.Func, from cfg.Node) []string {
	var all []string
	if slices.Contains(f.Exits, from) {
		all = append(all, ".")
	}
	for _, e := range f.Edges {
		if e.From != from {
			continue
		}
		step := ""
		switch e.Kind {
		case cfg.Call:
			step = p.Funcs[e.Callee].Name + " "
		case cfg.Unknown:
			step = "?" + strings.TrimPrefix(e.Name, "the ") + " "
		}
		for _, rest := range paths(p, f, e.To) {
			all = append(all, step+rest)
		}
	}
	if all == nil {
		return []string{""}
	}
	slices.Sort(all)
	return slices.Compact(all)
}

func TestPaths(t *testing.T) {
	const rest = `
define void @a() { ret void }
define void @b() { ret void }
define void @fmod() { ret void }
declare void @ext()
declare void @die() noreturn
declare void @llvm.trap()
declare void @llvm.novel.thing()
declare void @llvm.lifetime.start.p0(i64, ptr)
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
declare float @llvm.sin.f32(float)
@alias = alias void (), ptr @second
@second = internal alias void (), ptr @b`
	for _, c := range []struct{ name, body, want string }{
		{"calls", "call void @a()\ncall void @ext()\nret void", "a ?ext ."},
		{"branch", "br i1 true, label %x, label %y\nx: call void @a()\nbr label %y\ny: ret void", ".|a ."},
		{"switch", "switch i64 %n, label %z [i64 1, label %x i64 2, label %y]\nx: call void @a()\nret void\ny: call void @b()\nret void\nz: unreachable", "|a .|b ."},
		{"indirectbr", "indirectbr ptr %p, [label %x, label %y]\nx: call void @a()\nret void\ny: ret void", ".|a ."},
		{"callbr", `callbr void asm "", "!i"() to label %x [label %y]` + "\nx: call void @a()\nret void\ny: ret void", ".|a ."},
		{"invoke", "invoke void @a() to label %x unwind label %y\nx: ret void\ny: %e = landingpad i8 cleanup\ncall void @b()\nresume i8 %e", "?unwinder b ?unwinder |a ."},
		{"invoke noreturn", "invoke void @die() to label %x unwind label %y\nx: ret void\ny: %e = landingpad i8 cleanup\nret void", "?die |?unwinder ."},
		{"funclets", "invoke void @a() to label %x unwind label %y\nx: ret void\ny: %s = catchswitch within none [label %h] unwind to caller\n" +
			"h: %c = catchpad within %s []\ncall void @b()\ncatchret from %c to label %x", "?unwinder ?unwinder b ?unwinder .|a ."},
		{"noreturn", "call void @die()\ncall void @a()\nret void", "?die "},
		{"noreturn call", "call void @a() noreturn\nret void", "a "},
		{"trap", "call void @llvm.trap()\nret void", ""},
		{"tail", "musttail call void @a()\nret void", "a ."},
		{"alias", "call void @alias()\nret void", "b ."},
		{"cast callee", "call void bitcast (void ()* @a to void (i8)*)(i8 0)\nret void", "a ."},
		{"marker", "call void @llvm.lifetime.start.p0(i64 1, ptr %p)\nret void", "."},
		{"new intrinsic", "call void @llvm.novel.thing()\nret void", "?llvm.novel.thing ."},
		{"short copy", "call void @llvm.memcpy.p0.p0.i64(ptr %p, ptr %p, i64 16, i1 false)\nret void", "."},
		{"long copy", "call void @llvm.memcpy.p0.p0.i64(ptr %p, ptr %p, i64 %n, i1 false)\nret void", "?memcpy ."},
		{"byval", "call void @a(ptr byval([999 x i8]) %p)\nret void", "?memcpy a ."},
		{"math", "%x = call float @llvm.sin.f32(float 1.0)\nret void", "?sinf ."},
		{"own library", "%x = frem double 1.0, 2.0\nret void", ".|fmod ."},
		{"wide division", "%x = udiv i128 1, 3\nret void", "?compiler's run-time library ."},
		{"plain asm", `call void asm "pause", ""()` + "\nret void", "."},
		{"calling asm", `call void asm "nop\0A\09call foo", ""()` + "\nret void", "?inline assembly ."},
	} {
		p := load(t, estimated, "define void @main(ptr %p, i64 %n) {\n"+c.body+"\n}"+rest)
		if got := strings.Join(paths(p, p.Funcs[0], p.Funcs[0].Start), "|"); got != c.want {
			t.Errorf("%s: paths %q, want %q", c.name, got, c.want)
		}
	}
}

func TestLongJumpMakesALoop(t *testing.T) {
	p := load(t, estimated, `declare i32 @_setjmp(ptr)
declare void @before()
declare void @after()
define void @main() {
  call void @before()
  %r = call i32 @_setjmp(ptr null)
  call void @after()
  ret void
}`)
	f := p.Funcs[0]
	var lines []int
	for _, loop := range f.Loops() {
		for _, e := range loop.Edges {
			for _, span := range f.Edges[e].Spans {
				lines = append(lines, span.Pos.Line)
			}
		}
	}
	if !slices.Equal(lines, []int{7}) {
		t.Errorf("the loops fetch lines %v, want only the call after setjmp", lines)
	}
}

func TestLinking(t *testing.T) {
	p := load(t, estimated, `
define void @main() { call void @helper() call void @lib() call void @hook() call void @inline() ret void }
define internal void @helper() { ret void }
define weak void @hook() { call void @weak() ret void }
define linkonce_odr void @inline() { call void @first() ret void }
declare void @lib()
declare void @weak()
declare void @first()`, `
define void @lib() { call void @helper() ret void }
define internal void @helper() { call void @hook() ret void }
define void @hook() { ret void }
define linkonce_odr void @inline() { ret void }`)
	var got []string
	for _, f := range p.Funcs {
		text := f.Pos.File + " " + f.Name + ":"
		for _, e := range f.Edges {
			if e.Kind == cfg.Call {
				text += " " + p.Funcs[e.Callee].Pos.File[:2] + p.Funcs[e.Callee].Name
			}
		}
		got = append(got, text)
	}
	want := []string{
		"a.ll main: a.helper b.lib b.hook a.inline", "a.ll helper:", "a.ll inline:",
		"b.ll lib: b.helper", "b.ll helper: b.hook", "b.ll hook:",
	}
	if !slices.Equal(got, want) {
		t.Errorf("linked\n got %q\nwant %q", got, want)
	}
}

func TestLoadErrors(t *testing.T) {
	const f = "define void @f() { ret void }\n"
	top := ^uint64(0)
	wantError(t, estimated, "b.ll:2: @f is also defined at a.ll:1", f, "\n"+f)
	wantError(t, estimated, "b.ll: it is for aarch64-linux, but a.ll is for x86_64-linux", `target triple = "x86_64-linux"`, `target triple = "aarch64-linux"`)
	wantError(t, estimated, "a.ll:2: alias @x leads into a cycle", f+"@x = alias i8, ptr @y\n@y = alias i8, ptr @x")
	wantError(t, estimated, "a.ll: the IR defines no function", "declare void @f()")
	wantError(t, front.Options{Layout: cfg.Estimate, Entry: regexp.MustCompile("nope")}, "matches no function", f)
	wantError(t, front.Options{Layout: cfg.Estimate, Base: &top}, "runs past the last address", f)
}

func TestEntries(t *testing.T) {
	const lib = `define void @open() { ret void }
define internal void @hidden() { ret void }
define internal void @renamed() { ret void }
@public = alias void (), ptr @renamed
`
	for _, c := range []struct{ text, pattern, want string }{
		{lib, "", "open renamed"},
		{lib + "define void @main() { ret void }", "", "main"},
		{lib, "hid", "hidden"},
		{lib, "^public$", "renamed"},
	} {
		opt := estimated
		if c.pattern != "" {
			opt.Entry = regexp.MustCompile(c.pattern)
		}
		p := load(t, opt, c.text)
		var names []string
		for _, id := range p.Entries {
			names = append(names, p.Funcs[id].Name)
		}
		if got := strings.Join(names, " "); got != c.want {
			t.Errorf("-entry %q: entries %q, want %q", c.pattern, got, c.want)
		}
	}
}

func TestPlacement(t *testing.T) {
	base := uint64(0x8001)
	for triple, unit := range map[string]uint64{
		"": 1, "x86_64-linux": 1, "i686-linux": 1, "arm64-apple-macosx": 4, "armv7-linux": 4, "thumbv7m-none-eabi": 2,
		"powerpc64le-linux": 4, "powerpc-linux": 4, "riscv32": 2, "riscv64": 2, "wasm32-wasi": 4,
	} {
		p := load(t, front.Options{Layout: cfg.Estimate, Base: &base}, `target triple = "`+triple+`"
define void @empty() { unreachable }
define i32 @aligned(i32 %x) noinline optnone align 256 { %y = mul i32 %x, %x call void @empty() ret i32 %y }`)
		end := base
		for _, f := range p.Funcs {
			for _, e := range f.Edges {
				if e.Kind == cfg.Fetch {
					if e.Addr < end || e.Addr%unit != 0 || uint64(e.Size)%unit != 0 {
						t.Errorf("%s: %s fetches %#x+%d after %#x", triple, f.Name, e.Addr, e.Size, end)
					}
					end = e.Addr + uint64(e.Size)
				}
			}
		}
		if p.Funcs[0].Edges[0].Kind != cfg.Fetch || p.Funcs[1].Listing()[0].Addr != 0x8100 {
			t.Errorf("%s: @empty has %+v, and @aligned starts at %#x", triple, p.Funcs[0].Edges, p.Funcs[1].Listing()[0].Addr)
		}
		if p.Layout != cfg.Estimate || !strings.Contains(p.Assumptions[0], "estimated") {
			t.Errorf("%s: layout %q, assumptions %q", triple, p.Layout, p.Assumptions)
		}
	}
}

func FuzzLoad(f *testing.F) {
	f.Add(readFile(f, "ir/testdata/syntax.ll"))
	f.Add(readFile(f, "testdata/evidence.ll"))
	for seed := range uint64(4) {
		f.Add(randomProgram(seed).text())
	}
	f.Fuzz(func(t *testing.T, text string) {
		if !isBitcode([]byte(text)) {
			loadDamaged(t, text)
		}
	})
}

// loadDamaged wants a valid program, or an error that names the file.
func loadDamaged(t *testing.T, text string) (loaded bool) {
	p, err := Load(t.Context(), files(text), estimated)
	if err != nil {
		if !strings.HasPrefix(err.Error(), "a.ll:") {
			t.Fatalf("the error names no place: %v", err)
		}
		return false
	}
	if err := p.Validate(); err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	p.Funcs[0].Listing()
	return true
}

// Whole tokens are dropped and replaced, which gets further than fuzzing bytes.
func TestDamagedTokens(t *testing.T) {
	text := readFile(t, "ir/testdata/syntax.ll")
	tokens := regexp.MustCompile(`[-%@!#\w.$]+|\S`).FindAllStringIndex(text, -1)
	r, loaded := rand.New(rand.NewPCG(1, 1)), 0
	for _, at := range tokens {
		for i := range 6 {
			other := tokens[r.IntN(len(tokens))]
			if loadDamaged(t, text[:at[0]]+text[other[0]:other[0]+min(i, 1)*(other[1]-other[0])]+text[at[1]:]) {
				loaded++
			}
		}
	}
	if loaded == 0 || loaded > 3*len(tokens) {
		t.Errorf("%d of %d damaged files were loaded", loaded, 6*len(tokens))
	}
}
