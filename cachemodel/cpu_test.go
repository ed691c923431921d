package cachemodel

import (
	"strings"
	"testing"

	"github.com/cachevet/cachevet/internal/base/suggest"
)

func TestCPUs(t *testing.T) {
	for _, cpu := range CPUs() {
		if err := cpu.Cache.Validate(); err != nil || cpu.Source == "" || cpu.Cache.Size()%1024 != 0 {
			t.Errorf("%s: %+v, %v", cpu.Name, cpu, err)
		}
		for _, name := range append(cpu.synonyms, suggest.Fold(cpu.Name), cpu.Name) {
			if found, err := FindCPU(strings.ToUpper(name)); found.Name != cpu.Name {
				t.Errorf("FindCPU(%q) = %q, %v; want %s", name, found.Name, err, cpu.Name)
			}
		}
	}
}
