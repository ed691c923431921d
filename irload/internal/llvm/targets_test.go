package llvm

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/irload/internal/front"
)

// siteIn spells the one indirect call of a function, as "basis: targets", with "?" for unknown code.
func siteIn(t *testing.T, p *cfg.Program, function string) string {
	t.Helper()
	i := slices.IndexFunc(p.Sites, func(s cfg.Site) bool { return p.Funcs[s.Func].Name == function })
	if i < 0 {
		t.Fatalf("%s has no indirect call", function)
	}
	s, names := p.Sites[i], []string{}
	for _, id := range s.Targets {
		names = append(names, p.Funcs[id].Name)
	}
	if s.Unknown {
		names = append(names, "?")
	}
	if slices.Sort(names); s.Basis != "taken" && !slices.Contains(p.Assumptions, s.Assumes) {
		t.Errorf("the assumptions lack that of the call in %s, %q", function, s.Assumes)
	}
	return s.Basis + ": " + strings.Join(names, " ")
}

func TestEvidence(t *testing.T) {
	const rest = `
define internal void @a() !kcfi_type !0 !type !3 { ret void }
define internal void @b() !kcfi_type !1 !type !4 { ret void }
define internal void @c(i32 %x) { ret void }
define internal void @kept() { ret void }
@all = constant [3 x ptr] [ptr @a, ptr @b, ptr @c]
@v = internal global ptr @kept
declare void @ext()
declare i1 @llvm.type.test(ptr, metadata)
declare void @llvm.assume(i1)
!0 = !{i32 7}
!1 = !{i32 -8}
!2 = !{ptr @b, ptr @a}
!3 = !{i64 0, !"A"}
!4 = !{i64 0, !"B"}`
	const test = `%t = call i1 @llvm.type.test(ptr %p, metadata !"B")` + "\n"
	for _, c := range []struct{ body, both, noFlow, noTypes string }{
		{"call void %p()", "types: ? a b", "types: ? a b kept", "taken: ? a b c"},
		{"%f = load ptr, ptr @v\ncall void %f(i32 1)", "flow: kept", "types: ? c", "flow: kept"},
		{"%f = load ptr, ptr getelementptr (ptr, ptr @all, i64 1)\ncall void %f()", "constant: b", "constant: b", "constant: b"},
		{"call void %p(), !callees !2", "constant: a b", "constant: a b", "constant: a b"},
		{`call void %p() [ "kcfi"(i32 -8) ]`, "types: ? b", "types: ? b kept", "taken: ? a b c"},
		{test + "call void @llvm.assume(i1 %t)\ncall void %p()", "types: ? b", "types: ? b kept", "taken: ? a b c"},
		{test + "br i1 %t, label %y, label %n\nn: unreachable\ny: call void %p()", "types: ? b", "types: ? b kept", "taken: ? a b c"},
		{test + "br i1 %t, label %y, label %n\nn: br label %y\ny: call void %p()", "types: ? a b", "types: ? a b kept", "taken: ? a b c"},
	} {
		for i, want := range []string{c.both, c.noFlow, c.noTypes} {
			opt := front.Options{Layout: cfg.Estimate, NoFlow: i == 1, NoTypes: i == 2}
			if got := siteIn(t, load(t, opt, "define void @main(ptr %p) {\n"+c.body+"\nret void\n}"+rest), "main"); got != want {
				t.Errorf("%s\nwith NoFlow %v and NoTypes %v: got %q, want %q", c.body, opt.NoFlow, opt.NoTypes, got, want)
			}
		}
	}
}

func TestWholeProgram(t *testing.T) {
	const text = `@hook = global ptr @a
define void @a() { ret void }
define void @set(ptr %%f) { store ptr %%f, ptr @hook ret void }
define void @%s() { %s %%f = load ptr, ptr @hook call void %%f() ret void }
declare void @%s(ptr)`
	for _, c := range []struct {
		entry, before, declared, want string
		whole                         bool
	}{
		{"main", "", "puts", "flow: a", true},
		{"main", "", "_ZNSo3putEc", "flow: a", true},
		{"main", "call void @qsort(ptr @hook)", "qsort", "flow: a", true}, // which has no code to hand out
		{"main", "call void @sigaction(ptr @hook)", "sigaction", "taken: ? a", false},
		{"main", "", "in_another_file", "taken: ? a", false},
		{"main", "", "_Z5otherv", "taken: ? a", false},
		{"main", "", "dlsym", "taken: ? a", false},
		{"start", "", "puts", "taken: ? a", false},
	} {
		p := load(t, estimated, fmt.Sprintf(text, c.entry, c.before, c.declared))
		if got, whole := siteIn(t, p, c.entry), slices.Contains(p.Assumptions, wholeAssumes); got != c.want || whole != c.whole {
			t.Errorf("%+v: got %q, and whole is %v", c, got, whole)
		}
	}
}

func TestSourceTypes(t *testing.T) {
	const source = `
struct file; struct socket;
void on_file(struct file *f) {}
void on_socket(struct socket *s) {}
void on_any(void *p) {}
void *all[] = {on_file, on_socket, on_any};
typedef void (*handler)(struct socket *);
struct ops { void (*file)(struct file *); handler sockets[4]; union { handler s; void (*f)(struct file *); } u; } global;
void field(struct ops *o, void *p) { o->file(p); }
void element(struct ops *o, void *p) { o->sockets[2](p); }
void variable(void *p) { global.sockets[1](p); }
void parameter(handler h, void *p) { h(p); }
void in_union(struct ops *o, void *p) { o->u.f(p); }
void generic(void (*g)(void), void *p) { ((handler)g)(p); }`
	for _, setting := range []string{"clang-14 -O2", "clang-19 -O0", "clang-22 -O2"} {
		clang, level, _ := strings.Cut(setting, " ")
		p := load(t, estimated, emit(t, clang, source, level, "-g"))
		for function, want := range map[string]string{
			"field": "on_file", "element": "on_socket", "variable": "on_socket", "parameter": "on_socket",
			"in_union": "on_file on_socket", "generic": "on_file on_socket",
		} {
			if _, got, _ := strings.Cut(siteIn(t, p, function), ": "); got != "? on_any "+want {
				t.Errorf("%s: %s calls %q, want unknown code, on_any and %s", setting, function, got, want)
			}
		}
	}
}
