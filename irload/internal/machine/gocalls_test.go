package machine

import (
	"bytes"
	"debug/elf"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cachevet/cachevet/irload/internal/front"
)

// FuzzGoCalls damages one section of a Go binary. The analysis of its calls reads all of
// them, whatever the scope, and must end with an error or a valid graph.
func FuzzGoCalls(f *testing.F) {
	data := build(f, "CGO_ENABLED=0 GOOS=linux GOARCH=amd64 go build -ldflags=-s -o OUT testdata/sample.go").Data
	file, err := elf.NewFile(bytes.NewReader(data))
	if err != nil {
		f.Fatal(err)
	}
	names := []string{".rodata", ".gopclntab", ".text", ".data", ".go.module", ".typelink", ".itablink", ".go.buildinfo"}
	for i := range 3 {
		f.Add(uint8(i), uint16(3000), uint64(i))
	}
	f.Fuzz(func(t *testing.T, section uint8, changes uint16, seed uint64) {
		s, damaged, random := file.Section(names[int(section)%len(names)]), slices.Clone(data), rand.New(rand.NewPCG(seed, 0))
		for range min(uint64(changes), 1+s.Size/100) {
			damaged[s.Offset+random.Uint64N(s.Size)] = [...]byte{0, 0xff, byte(random.Uint32())}[random.IntN(3)]
		}
		scope := Scope{Entry: func(name string) bool { return name == "main.measure" }, Follow: func(string) bool { return false }}
		if p, err := LoadScope(t.Context(), []front.File{{Name: "fuzz", Data: damaged}}, front.Options{}, scope); err == nil {
			if err := p.Validate(); err != nil {
				t.Error(err)
			}
		}
	})
}
