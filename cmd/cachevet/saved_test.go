package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/cachevet/cachevet/internal/base/testenv"
)

// TestFilesAsSaved runs commands on a program, its source and a config file as
// other systems save them, and wants the clean files' output.
func TestFilesAsSaved(t *testing.T) {
	files := map[string]string{".cachevet.toml": "ways = 2\nsize = \"256\"\nline = 32\n# café\n"}
	for name, comment := range map[string]string{"filter.ll": "; café\n", "filter.c": "// café\n", "loop.graph": "# café\n"} {
		data, err := os.ReadFile(filepath.Join(testenv.Root(t), "examples", name))
		if err != nil {
			t.Fatal(err)
		}
		files[name] = strings.ReplaceAll(string(data), "\r\n", "\n") + comment
	}
	crlf := func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") }
	encode := func(s string, err error) string {
		if err != nil {
			t.Fatal(err)
		}
		return s
	}
	run := func(save func(string) string) []byte {
		dir := t.TempDir()
		for name, text := range files {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(save(text)), 0o666); err != nil {
				t.Fatal(err)
			}
		}
		var all []byte
		for _, input := range []string{"filter.ll", "loop.graph"} {
			cmd := exec.Command("cachevet", "classify", "-list", "-source-root", ".", "-config", ".cachevet.toml", input)
			cmd.Dir = dir
			out, err := cmd.CombinedOutput()
			if err != nil {
				t.Fatalf("%s: %v\n%s", input, err, out)
			}
			all = append(all, out...)
		}
		return all
	}
	want := run(func(s string) string { return s })
	if !bytes.Contains(want, []byte("actuator = level")) {
		t.Fatalf("the source is not listed:\n%s", want)
	}
	for name, save := range map[string]func(string) string{
		"bom":         func(s string) string { return "\uFEFF" + s },
		"crlf":        crlf,
		"no newline":  func(s string) string { return strings.TrimSuffix(s, "\n") },
		"blank lines": func(s string) string { return s + "\n \t\n" },
		"latin-1":     func(s string) string { return encode(charmap.ISO8859_1.NewEncoder().String(s)) },
		"powershell": func(s string) string {
			return encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf(s)))
		},
	} {
		if got := run(save); !bytes.Equal(got, want) {
			t.Errorf("%s: got\n%s\nwant\n%s", name, got, want)
		}
	}
}

func TestSourceNewerThanInputIsNamed(t *testing.T) {
	dir := t.TempDir()
	files := map[string]string{
		"f.c": "void f(void) {} //cachevet:lines 9\n",
		"f.ll": "define void @f() !dbg !1 {\n ret void\n}\n!0 = !DIFile(filename: \"f.c\", directory: \"\")\n" +
			"!1 = distinct !DISubprogram(name: \"f\", file: !0, line: 1)\n",
	}
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	for _, edited := range []time.Duration{-time.Hour, time.Hour} {
		if err := os.Chtimes(filepath.Join(dir, "f.c"), time.Time{}, time.Now().Add(edited)); err != nil {
			t.Fatal(err)
		}
		cmd := exec.CommandContext(t.Context(), "cachevet", "check", "-layout", "estimate", "f.ll")
		cmd.Dir = dir
		out, err := cmd.CombinedOutput()
		if warned := strings.Contains(string(out), "f.c is newer than the input"); err != nil || warned != (edited > 0) {
			t.Errorf("edited in %v: %v\n%s", edited, err, out)
		}
	}
}
