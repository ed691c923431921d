package conformance

import (
	"debug/elf"
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload"
)

var folder = flag.String("programs", "", "BenchmarkTargets runs the static executables in this `folder`")

// BenchmarkTargets holds the targets of calls against one run of each executable in a folder,
// and reports how many the sites that ran have. The file NAME.args may give a program arguments.
func BenchmarkTargets(b *testing.B) {
	byMachine := map[elf.Machine]platform{
		elf.EM_X86_64: onX86, elf.EM_AARCH64: onARM64, elf.EM_ARM: onARM, elf.EM_PPC: onPPC, elf.EM_RISCV: onRV64,
	}
	for path, machine := range testenv.Executables(b, *folder) {
		b.Run(filepath.Base(path), func(b *testing.B) {
			args, _ := os.ReadFile(path + ".args")
			env := []string{"GODEBUG=asyncpreemptoff=1", "GOMAXPROCS=1"}
			log := byMachine[machine].record(b, "exec", env, append([]string{path}, strings.Fields(string(args))...)...)
			opt := irload.Options{Entry: regexp.MustCompile("^(_start|_rt0_.*_linux)$")}
			var described, bare []int
			for _, s := range holdTargets(b, load(b, path, opt), log) {
				switch {
				case s.Basis == "constant": // mostly the stubs of IFUNCs, which would flatter the figures
				case s.Pos != nil:
					described = append(described, len(s.Targets))
				default:
					bare = append(bare, len(s.Targets))
				}
			}
			for name, sizes := range map[string][]int{"debug": described, "bare": bare} {
				if slices.Sort(sizes); sizes != nil {
					b.ReportMetric(float64(len(sizes)), name+"-sites")
					b.ReportMetric(float64(sizes[(len(sizes)-1)/2]+sizes[len(sizes)/2])/2, name+"-median")
				}
			}
			opt.NoFlow, opt.NoTypes = true, true
			taken := 0
			for _, s := range load(b, path, opt).Sites {
				taken = max(taken, len(s.Targets))
			}
			b.ReportMetric(float64(taken), "taken")
			b.ReportMetric(0, "ns/op")
		})
	}
}
