package testenv

import (
	"debug/elf"
	"iter"
	"os"
	"path/filepath"
	"testing"
)

// Executables yields the path and the instruction set of each ELF file in a folder, by name.
// It skips the benchmark if no folder was given.
func Executables(tb testing.TB, folder string) iter.Seq2[string, elf.Machine] {
	tb.Helper()
	if folder == "" {
		tb.Skip("give a folder of executables with -programs")
	}
	entries, err := os.ReadDir(folder)
	if err != nil {
		tb.Fatal(err)
	}
	return func(yield func(string, elf.Machine) bool) {
		for _, entry := range entries {
			path := filepath.Join(folder, entry.Name())
			f, err := elf.Open(path)
			if err != nil {
				continue
			}
			f.Close()
			if !yield(path, f.Machine) {
				return
			}
		}
	}
}
