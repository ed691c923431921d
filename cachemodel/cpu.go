package cachemodel

import (
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/internal/base/suggest"
)

// A CPU is a preset for a processor's level-1 instruction cache.
type CPU struct {
	Name  string
	Cache Config
	// PolicyDocumented is set if the source describes the policy exactly as
	// it is modelled. Otherwise the policy is an assumption.
	PolicyDocumented bool
	// Source says how the figures are known.
	Source string
	// Note says what else a result for this CPU rests on, or is empty.
	Note string

	synonyms []string // folded
}

// CPUs returns every preset.
func CPUs() []CPU { return slices.Clone(cpus) }

// FindCPU returns the preset of that name. It ignores case and punctuation,
// and accepts the usual synonyms.
func FindCPU(name string) (CPU, error) {
	typed := suggest.Fold(name)
	var names []string
	for _, cpu := range cpus {
		if typed == suggest.Fold(cpu.Name) || slices.Contains(cpu.synonyms, typed) {
			return cpu, nil
		}
		names = append(names, cpu.Name)
	}
	return CPU{}, fmt.Errorf("unknown CPU %q%s", name, suggest.Hint(name, names))
}

func geometry(policy Policy, kib, line, ways int) Config {
	return Config{Policy: policy, Ways: ways, Sets: kib << 10 / line / ways, Line: line}
}

// What several presets have in common.
const (
	reported    = "commonly reported figures, not checked against a manual; no source for the policy is known"
	microOps    = "The micro-op cache, which serves fetches without asking the instruction cache, is left out."
	inFullPLRU  = "; the tree and the filling of empty lines are described in full"
	unnamedPLRU = "; it says pseudo-LRU without naming the kind"
)

// cpus has no processor with a unified cache, where data would evict code.
var cpus = []CPU{{
	Name: "mpc750", synonyms: []string{"750", "ppc750", "powerpc750", "g3"},
	Cache: geometry(PLRU, 32, 32, 8), PolicyDocumented: true,
	Source: "MPC750 RISC Microprocessor User's Manual, chapter 3, and the 750GX's, tables 3-2 and 3-3" + inFullPLRU,
}, {
	Name: "mpc7400", synonyms: []string{"7400", "ppc7400", "powerpc7400"},
	Cache: geometry(PLRU, 32, 32, 8), PolicyDocumented: true,
	Source: "MPC7400 RISC Microprocessor User's Manual, section 3.6.8" + inFullPLRU,
}, {
	Name: "mpc7450", synonyms: []string{"7450", "ppc7450", "powerpc7450", "mpc7447", "mpc7455", "mpc7457", "mpc745x"},
	Cache:  geometry(PLRU, 32, 32, 8),
	Source: "MPC7457 RISC Microprocessor Hardware Specifications, section 2" + unnamedPLRU,
}, {
	Name: "e500", synonyms: []string{"ppce500", "powerpce500", "e500v1", "e500v2"},
	Cache: geometry(PLRU, 32, 32, 8), PolicyDocumented: true,
	Source: "PowerPC e500 Core Family Reference Manual, sections 11.2 and 11.6.2" + inFullPLRU,
}, {
	Name: "e300c3", synonyms: []string{"mpc8308"},
	Cache:  geometry(PLRU, 16, 32, 4),
	Source: "MPC8308 PowerQUICC II Pro Processor Reference Manual, chapter 7" + unnamedPLRU,
}, {
	Name: "ppc405", synonyms: []string{"405", "ppc405gp", "powerpc405", "powerpc405gp"},
	Cache: geometry(LRU, 16, 32, 2), PolicyDocumented: true,
	Source: "PPC405GP User's Manual, section 4.1",
}, {
	Name: "ppc440", synonyms: []string{"440", "ppc440x5", "powerpc440"},
	Cache: geometry(FIFO, 32, 32, 64), PolicyDocumented: true,
	Source: "PPC440x5 CPU Core User's Manual, section 4.1, and IBM's paper PowerPC 440 Core (1999): round-robin within each set",
	Note:   "The cache is the 32 KiB option, with no ways locked or set aside as transient.",
}, {
	Name: "xscale", synonyms: []string{"80200", "xscale80200", "i80200", "ixp42x", "ixp45x"},
	Cache: geometry(FIFO, 32, 32, 32), PolicyDocumented: true,
	Source: "Intel 80200 Processor Developer's Manual, sections 4.1 and 4.2.4: round-robin within each set",
}, {
	Name: "arm926ej-s", synonyms: []string{"arm926", "arm926ej"},
	Cache:  geometry(FIFO, 16, 32, 4),
	Source: "ARM926EJ-S Technical Reference Manual, section 4.1; it says round-robin without saying whether each set has its own counter",
	Note:   "Software has chosen round-robin replacement over pseudo-random. Chips have 4 to 128 KiB: -size gives yours.",
}, {
	Name: "cortex-a76", synonyms: []string{"a76", "armcortexa76"},
	Cache:  geometry(PLRU, 64, 64, 4),
	Source: "Arm Cortex-A76 Core Technical Reference Manual, section A6.1" + unnamedPLRU,
}, {
	Name: "neoverse-n1", synonyms: []string{"n1", "armneoversen1", "graviton2"},
	Cache:  geometry(PLRU, 64, 64, 4),
	Source: "taken to be the Cortex-A76's, as is commonly reported; not checked against its own manual",
}, {
	Name: "kvx", synonyms: []string{"kalray", "kalraykvx"},
	Cache: geometry(LRU, 16, 64, 4), PolicyDocumented: true,
	Source: "Kalray's Linux port, arch/kvx/include/asm/cache.h",
}, {
	Name: "skylake", synonyms: []string{"skl", "intelskylake"},
	Cache: geometry(PLRU, 32, 64, 8), Source: reported, Note: microOps,
}, {
	Name: "icelake", synonyms: []string{"icl", "intelicelake", "sunnycove"},
	Cache: geometry(PLRU, 32, 64, 8), Source: reported, Note: microOps,
}, {
	Name: "zen2", synonyms: []string{"znver2", "amdzen2"},
	Cache: geometry(LRU, 32, 64, 8), Source: reported, Note: microOps,
}}
