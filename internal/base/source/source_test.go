package source

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestFinder(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"lib/a.c": "\uFEFFone\r\ntwo", "a.c": "other"} {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	for _, c := range []struct {
		root, name string
		found      bool
	}{
		{dir, "/build/42/lib/a.c", true},
		{dir, `C:\build\lib\a.c`, true},
		{"/build/42=" + dir, "/build/42/lib/a.c", true},
		{"/build/4=" + dir, "/build/42/lib/a.c", false},
		{"nowhere", filepath.Join(dir, "lib", "a.c"), true},
		{dir, "lib", false},
		{dir, os.DevNull, false},
	} {
		lines, err := NewFinder([]string{c.root}).Lines(c.name)
		if (err == nil) != c.found || c.found && !slices.Equal(lines, []string{"one", "two"}) {
			t.Errorf("%s under %s: %q, %v", c.name, c.root, lines, err)
		}
	}
}
