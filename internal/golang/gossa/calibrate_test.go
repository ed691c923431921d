package gossa

import (
	"fmt"
	"go/types"
	"math"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"
	"golang.org/x/tools/go/ssa"
	"golang.org/x/tools/go/ssa/ssautil"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/testenv"
)

// The size models are fitted to the first list, and judged on the second.
var (
	fitted = strings.Fields(`bufio bytes compress/bzip2 container/list encoding/base64 encoding/csv fmt go/scanner
		image image/gif index/suffixarray io math/big net/url os regexp/syntax sort strings text/tabwriter time`)
	heldOut = strings.Fields(`archive/tar compress/flate encoding/json go/parser image/jpeg image/png regexp text/template/parse`)
)

// noInlining makes the compiler do as the model does, which counts a callee's
// code once, as a function of its own.
const noInlining = "-gcflags=-l"

// A sample is one function, as the model sees it and as the compiler made it.
type sample struct {
	work            [numOps]float64
	estimated, real float64
}

// measure compiles paths for arch and pairs their functions with the model's.
func measure(t *testing.T, arch string, paths []string, flags ...string) []sample {
	env := append(os.Environ(), "GOOS=linux", "GOARCH="+arch, "CGO_ENABLED=0")
	loaded, err := packages.Load(&packages.Config{Mode: packages.LoadSyntax | packages.NeedExportFile, Env: env, BuildFlags: flags}, paths...)
	if err != nil || packages.PrintErrors(loaded) > 0 {
		t.Fatalf("loading %v: %v", paths, err)
	}
	var samples []sample
	for _, p := range loaded {
		prog, pkgs := ssautil.Packages([]*packages.Package{p}, 0)
		prog.Build()
		graph, err := Lower(pkgs, Options{Arch: arch})
		if err != nil {
			t.Fatal(err)
		}
		l := &lowering{Options: Options{Arch: arch}, resolver: newResolver(pkgs, Options{}), sizes: types.SizesFor("gc", arch)}
		sizes := symbolSizes(t, p.ExportFile)
		for _, fn := range l.own {
			if size := sizes[l.name(fn)]; size > 0 && fn.Parent() == nil && !isInitializer(fn) {
				samples = append(samples, sample{work(l, fn), bytesOf(graph.Funcs[graph.IDs[fn]]), size})
			}
		}
	}
	return samples
}

func symbolSizes(t *testing.T, archive string) map[string]float64 {
	out, err := exec.Command("go", "tool", "nm", "-size", archive).Output()
	if err != nil {
		t.Fatalf("go tool nm: %v", err)
	}
	sizes := map[string]float64{}
	for line := range strings.Lines(string(out)) {
		if f := strings.Fields(line); len(f) >= 4 && f[len(f)-2] == "T" {
			sizes[f[len(f)-1]], _ = strconv.ParseFloat(f[len(f)-3], 64)
		}
	}
	return sizes
}

func work(l *lowering, fn *ssa.Function) (sum [numOps]float64) {
	u := &unit{fn: fn, blocks: layOut(fn)}
	costs := []cost{l.prologueCost(u)}
	for _, b := range u.blocks {
		for _, instr := range b.Instrs {
			costs = append(costs, l.cost(instr))
		}
	}
	for _, c := range costs {
		for op, count := range c {
			sum[op] += float64(count)
		}
	}
	return sum
}

func bytesOf(f *cfg.Func) (size float64) {
	for _, e := range f.Edges {
		size += float64(e.Size)
	}
	return size
}

// fit returns whole numbers of bytes, at least 1 each so that no statement is
// without code, that minimize the mean of |log(estimated/real)|, with more
// weight on larger functions. It changes one at a time until none helps.
func fit(samples []sample) (bytes [numOps]int) {
	sizes := make([]float64, len(samples))
	change := func(op, by int) {
		bytes[op] += by
		for i, s := range samples {
			sizes[i] += s.work[op] * float64(by)
		}
	}
	loss := func() (sum float64) {
		for i, s := range samples {
			sum += math.Sqrt(s.real) * math.Abs(math.Log((sizes[i]+1)/s.real))
		}
		return sum
	}
	for op := range bytes {
		change(op, 8)
	}
	for best, better := loss(), true; better; {
		better = false
		for op := range bytes {
			for _, by := range []int{-1, 1} {
				change(op, by)
				if now := loss(); now < best && bytes[op] >= 1 && bytes[op] <= math.MaxUint8 {
					best, better = now, true
				} else {
					change(op, -by)
				}
			}
		}
	}
	return bytes
}

// accuracy returns the median and 90th percentile of the relative error in a
// function's size, and the error in their sum.
func accuracy(samples []sample) (median, p90, total float64) {
	var errs []float64
	var estimated, real float64
	for _, s := range samples {
		errs = append(errs, math.Abs(s.estimated/s.real-1))
		estimated, real = estimated+s.estimated, real+s.real
	}
	slices.Sort(errs)
	return errs[len(errs)/2], errs[len(errs)*9/10], estimated/real - 1
}

// TestCalibration prints, with -v, the rows of sizeModels that fit the
// installed compiler, and the errors of the present rows.
func TestCalibration(t *testing.T) {
	testenv.Long(t)
	for _, arch := range []string{"amd64", "arm64", "arm", "riscv64"} {
		t.Run(arch, func(t *testing.T) {
			train := measure(t, arch, fitted, noInlining)
			t.Logf("fit to %d functions: {%s}", len(train), strings.ReplaceAll(strings.Trim(fmt.Sprint(fit(train)), "[]"), " ", ", "))
			checkAccuracy(t, measure(t, arch, heldOut, noInlining))
			median, p90, total := accuracy(measure(t, arch, heldOut))
			t.Logf("with inlining: median error %.0f%%, 90th percentile %.0f%%, total %+.0f%%", 100*median, 100*p90, 100*total)
		})
	}
}

// TestSizeModel notices a change to the costs that was not followed by a fit.
func TestSizeModel(t *testing.T) {
	checkAccuracy(t, measure(t, "amd64", []string{"compress/flate"}, noInlining))
}

func checkAccuracy(t *testing.T, samples []sample) {
	median, p90, total := accuracy(samples)
	t.Logf("%d other functions: median error %.0f%%, 90th percentile %.0f%%, total %+.0f%%", len(samples), 100*median, 100*p90, 100*total)
	if median > 0.25 || math.Abs(total) > 0.15 {
		t.Error("the size model is too far from the compiler: fit it again with TestCalibration")
	}
}
