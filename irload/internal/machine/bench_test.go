package machine

import (
	"bytes"
	"debug/elf"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload/internal/front"
)

func goTool(b *testing.B, name string) front.File {
	root, err := exec.CommandContext(b.Context(), testenv.Tool(b, "go"), "env", "GOROOT").Output()
	if err != nil {
		b.Fatal(err)
	}
	path := filepath.Join(strings.TrimSpace(string(root)), "bin", name)
	if data, err := os.ReadFile(path); err != nil || !bytes.HasPrefix(data, []byte(elf.ELFMAG)) {
		b.Skipf("%s is no ELF file", path)
	}
	return readFile(b, path)
}

// BenchmarkToolchain loads a binary of the Go toolchain and classifies every
// function under the default cache. MiB is all that the process has taken from
// the system, so the smaller binary comes first.
func BenchmarkToolchain(b *testing.B) {
	for _, name := range []string{"gofmt", "go"} {
		b.Run(name, func(b *testing.B) {
			file := goTool(b, name)
			for b.Loop() {
				p, err := Load(b.Context(), []front.File{file}, front.Options{Entry: regexp.MustCompile(".*")})
				if err != nil {
					b.Fatal(err)
				}
				r, err := exact.Classify(b.Context(), p, cachemodel.Default(), exact.Options{})
				if err != nil {
					b.Fatal(err)
				}
				undecided := 0
				for _, a := range r.Accesses {
					if a.Class == exact.Undecided {
						undecided++
					}
				}
				b.ReportMetric(float64(len(r.Accesses)), "accesses")
				b.ReportMetric(float64(undecided), "undecided")
			}
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(memory.Sys>>20), "MiB")
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(file.Data)), "ns/byte")
		})
	}
}

// BenchmarkLoad times loading alone.
func BenchmarkLoad(b *testing.B) {
	file := goTool(b, "gofmt")
	b.SetBytes(int64(len(file.Data)))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Load(b.Context(), []front.File{file}, front.Options{}); err != nil {
			b.Fatal(err)
		}
	}
}

var elfFiles = flag.String("elf", "", "BenchmarkResolution reads the files that these `patterns` match, each pattern apart")

// BenchmarkResolution counts indirect jumps and calls by how their targets were
// found. PLT stubs are left out. By default it reads gofmt.
func BenchmarkResolution(b *testing.B) {
	if *elfFiles == "" {
		reportResolution(b, []front.File{goTool(b, "gofmt")})
	}
	for pattern := range strings.FieldsSeq(*elfFiles) {
		b.Run(filepath.Base(pattern), func(b *testing.B) {
			paths, _ := filepath.Glob(pattern)
			var files []front.File
			for _, path := range paths {
				files = append(files, readFile(b, path))
			}
			reportResolution(b, files)
		})
	}
}

func reportResolution(b *testing.B, files []front.File) {
	counts := map[string]float64{"files": float64(len(files))}
	for _, file := range files {
		p, err := load(b.Context(), []front.File{file}, front.Options{}, Scope{})
		if err != nil {
			b.Fatal(err)
		}
		for _, f := range p.decoded() {
			for _, s := range f.sites {
				kind := "jumps-"
				if s.call {
					kind = "calls-"
				}
				if f.imported() == "" {
					counts[kind+[...]string{"proved", "named", "inferred", "pointer", "computed"}[s.how]]++
				}
			}
		}
	}
	for unit, n := range counts {
		b.ReportMetric(n, unit)
	}
}
