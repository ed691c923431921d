//go:build unix

package outfile

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, name, text string) {
	t.Helper()
	check(t, Check(name))
	f := must(Create(name))
	defer f.Discard()
	must(f.Write([]byte(text)))
	check(t, f.Commit())
}

func want(t *testing.T, name, text string, files int) {
	t.Helper()
	if got := string(must(os.ReadFile(name))); got != text {
		t.Errorf("%s holds %q, want %q", name, got, text)
	}
	if entries := must(os.ReadDir(".")); len(entries) != files {
		t.Errorf("the directory holds %v, want %d files", entries, files)
	}
}

func TestWholeOrNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "out", "old")
	check(t, os.Chmod("out", 0o640))
	f := must(Create("out"))
	must(f.Write([]byte("half")))
	want(t, "out", "old", 2)
	f.Discard()
	want(t, "out", "old", 1)
	if f.Commit() == nil {
		t.Error("a discarded file was committed")
	}
	write(t, "out", "new")
	want(t, "out", "new", 1)
	if mode := must(os.Stat("out")).Mode(); mode != 0o640 {
		t.Errorf("the mode became %v", mode)
	}
}

func TestLinksStay(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.Mkdir("dir", 0o777))
	check(t, os.Symlink("../real", "dir/link"))
	check(t, os.Symlink("dir/link", "out"))
	for _, text := range []string{"dangling", "existing"} {
		write(t, "out", text)
		want(t, "real", text, 3)
		must(os.Readlink("out"))
	}
}

func TestPipeAndDescriptor(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, syscall.Mkfifo("pipe", 0o666))
	got := make(chan string)
	go func() { got <- string(must(os.ReadFile("pipe"))) }()
	write(t, "pipe", "through")
	if text := <-got; text != "through" {
		t.Errorf("the pipe gave %q", text)
	}

	log := must(os.Create("log"))
	defer log.Close()
	must(log.WriteString("before "))
	write(t, fmt.Sprint("/dev/fd/", log.Fd()), "after")
	want(t, "log", "before after", 2)
}

func TestRefusals(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.Symlink("loop", "loop"))
	names := []string{".", "missing/out", "missing/", "loop"}
	if os.Geteuid() != 0 {
		check(t, os.WriteFile("locked", nil, 0o444))
		names = append(names, "locked")
	}
	for _, name := range names {
		if err := Check(name); err == nil || !strings.HasPrefix(err.Error(), "cannot write "+name+": ") || strings.Contains(err.Error(), ".cachevet-") {
			t.Errorf("Check(%q) = %v", name, err)
		}
	}
}
