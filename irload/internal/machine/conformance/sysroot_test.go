package conformance

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/irload"
)

// A tree is a small sysroot without a C library. Its program calls a in liba.so.1, which
// calls b in libb.so, which only the program's RPATH leads to.
type tree struct{ dir string }

func (r tree) write(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(r.dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func (r tree) link(t *testing.T, p platform, name, source string, flags ...string) {
	t.Helper()
	args := []string{"-w", "-O1", "-fPIC", "-nostdlib", "-o", r.write(t, name, ""), r.write(t, "source.c", source)}
	run(t, p.gcc(t), append(args, flags...)...)
}

func newTree(t *testing.T) tree {
	r := tree{t.TempDir()}
	at := func(name string) string { return filepath.Join(r.dir, name) }
	r.link(t, onX86, "root/private/libb.so", "int b() { return 1; } int spare() { return 2; }", "-shared", "-Wl,-soname,libb.so")
	r.link(t, onX86, "root/store/liba.so.1.2", "int a() { return b() + 1; }", "-shared", "-Wl,-soname,liba.so.1",
		at("root/private/libb.so"))
	r.link(t, onX86, "root/lib/ld.so", "int binds() { return 0; }", "-shared")
	r.link(t, onX86, "root/first.so", "int b() { return 3; }", "-shared")
	r.link(t, onARM64, "other/lib/liba.so.1", "int a() { return 0; }", "-shared")
	for name, tags := range map[string]string{"program": "--disable-new-dtags", "with-runpath": "--enable-new-dtags"} {
		r.link(t, onX86, name, "int main() { return a() + 1; }", "-pie", at("root/store/liba.so.1.2"),
			"-Wl,-e,main,-z,now,-I,/lib/ld.so,-rpath,/private,--allow-shlib-undefined,"+tags)
	}
	r.write(t, "root/etc/ld.so.conf", "include ld.so.conf.d/*.conf\ninclude /etc/ld.so.conf\n")
	r.write(t, "root/etc/ld.so.conf.d/vendor.conf", "# the vendor's\n/vendor\n")
	r.write(t, "root/vendor/.keep", "")
	if err := os.Symlink("/../../store/liba.so.1.2", at("root/vendor/liba.so.1")); err != nil {
		t.Fatal(err)
	}
	return r
}

// describe returns the address of each function, the warnings and the assumptions, or else the error.
func (r tree) describe(t *testing.T, program string, opt irload.Options) string {
	var lines []string
	opt.Dir, opt.Warn = r.dir, func(message string) { lines = append(lines, "warning: "+message) }
	p, err := irload.Load(t.Context(), []string{program}, opt)
	if err != nil {
		return "error: " + err.Error()
	}
	for _, f := range p.Funcs {
		if i := slices.IndexFunc(f.Edges, func(e cfg.Edge) bool { return e.Kind == cfg.Fetch }); i >= 0 {
			lines = append(lines, fmt.Sprintf("<%s in page %#x>", f.Name, f.Edges[i].Addr&^0xfff))
		}
		for _, e := range f.Edges {
			if e.Kind == cfg.Call && strings.HasSuffix(f.Name, "@plt") {
				callee := p.Funcs[e.Callee]
				lines = append(lines, fmt.Sprintf("<%s calls page %#x>", f.Name, callee.Edges[0].Addr&^0xfff))
			}
		}
	}
	return strings.Join(append(lines, p.Assumptions...), "\n")
}

// TestSysroot checks how libraries are found and placed. The code of each file starts in its second page.
func TestSysroot(t *testing.T) {
	t.Parallel()
	const (
		liba = "root/store/liba.so.1.2"
		ldd  = "liba.so.1 => /vendor/liba.so.1 (0x7f0000100000)\nlibb.so => /moved/libb.so (0x7f0000200000)\n/lib/ld.so (0x7f0000300000)\n"
		proc = "555500000000-555500005000 r-xp 0 0:0 1 /bin/program\n7f0000100000-7f0000105000 r-xp 0 0:0 2 /store/liba.so.1.2\n"
	)
	r := newTree(t)
	for _, test := range []struct {
		name, program, sysroot, loadMap string
		libraries                       []string
		want, not                       []string
	}{
		{name: "search", sysroot: "root",
			want: []string{"<main in page 0x1000>", "<a in page", "<b in page", "addresses that were chosen"}, not: []string{"<spare", "warning"}},
		{name: "RUNPATH is not inherited", program: "with-runpath", sysroot: "root",
			want: []string{"warning: with-runpath: these libraries are not read, and stay unknown code: libb.so;", "These are unknown code: b."}},
		{name: "files alone", libraries: []string{liba + "=0x70000000"},
			want: []string{"<a in page 0x70001000>", "stay unknown code: /lib/ld.so, libb.so;"}},
		{name: "unknown code may call every export", libraries: []string{liba, "root/private/libb.so"}, want: []string{"<spare in page"}},
		{name: "ldd", sysroot: "root", loadMap: ldd,
			want: []string{"<a in page 0x7f0000101000>", "<b@plt calls page 0x7f0000201000>", "no address for these files, so one was chosen: program;"}},
		{name: "preloaded", sysroot: "root", loadMap: "/first.so (0x7f0000400000)\n" + ldd,
			want: []string{"<b@plt calls page 0x7f0000401000>"}, not: []string{"<b in page 0x7f0000201000>"}},
		{name: "opened", sysroot: "root", loadMap: ldd + "/first.so (0x7f0000400000)\n",
			want: []string{"<b@plt calls page 0x7f0000201000>", "<b in page 0x7f0000401000>", "taken to be loaded by dlopen"}},
		{name: "proc", sysroot: "root", loadMap: proc, want: []string{"<main in page 0x555500001000>", "<a in page 0x7f0000101000>"}},
		{name: "stated beats recorded", sysroot: "root", loadMap: proc, libraries: []string{liba + "=0x70000000"},
			want: []string{"<a in page 0x70001000>"}},
		{name: "another build", sysroot: "root", loadMap: "7f0000100000-7f0000101000 r-xp 0 0:0 2 /store/liba.so.1.2\n",
			want: []string{"error: map:1: ", "liba.so.1.2 is not the file that ran"}},
		{name: "another program", sysroot: ".", loadMap: "555500000000-555500005000 r-xp 0 0:0 1 /with-runpath\n",
			want: []string{"error: map:1: the map is of the program /with-runpath, not of program"}},
		{name: "another machine", sysroot: "other", want: []string{"error: ", "liba.so.1 is for EM_AARCH64", "program is for EM_X86_64"}},
		{name: "overlap", libraries: []string{liba + "=0x70000000", "root/first.so=0x70001000"}, want: []string{"error: ", "first.so at 0x70001000-", "overlaps"}},
		{name: "unaligned", libraries: []string{liba + "=0x70000010"}, want: []string{"error: ", "is no multiple of 0x1000"}},
		{name: "too high", libraries: []string{liba + "=0xfffffffffffff000"}, want: []string{"error: ", "past the last address"}},
		{name: "no address", libraries: []string{liba + "=7f00"}, want: []string{`error: -library ` + liba + `=7f00: "7f00" is no address`}},
		{name: "no file", libraries: []string{"libz.so"}, want: []string{"error: -library libz.so: there is no file"}},
		{name: "no library", libraries: []string{"with-runpath"}, want: []string{"error: ", "it is no shared library"}},
		{name: "no ELF file", libraries: []string{"source.c"}, want: []string{"error: ", "source.c: not an ELF file"}},
		{name: "no folder", sysroot: "nowhere", want: []string{"error: -sysroot nowhere: there is no such folder"}},
	} {
		opt := irload.Options{Sysroot: test.sysroot, Libraries: test.libraries}
		if test.loadMap != "" {
			opt.LoadMap = filepath.Base(r.write(t, "map", test.loadMap))
		}
		got := r.describe(t, cmp.Or(test.program, "program"), opt)
		has := func(text string) bool { return strings.Contains(got, text) }
		if slices.ContainsFunc(test.want, func(text string) bool { return !has(text) }) || slices.ContainsFunc(test.not, has) {
			t.Errorf("%s: want %q and not %q, got:\n%s", test.name, test.want, test.not, got)
		}
	}
}
