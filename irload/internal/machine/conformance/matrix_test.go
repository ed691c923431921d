package conformance

import (
	"debug/elf"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload"
)

// TestMatrix builds ordinary C and C++ programs in many ways, and holds a run of
// each against its classes.
func TestMatrix(t *testing.T) {
	for _, c := range seededPart(matrix()) {
		t.Run(strings.Replace(c.String(), "+", "/", 1), func(t *testing.T) {
			t.Parallel()
			p, path, static := c.platform(), c.build(t), c.has("static", "static-pie")
			var opt irload.Options
			// Without symbols, nothing tells main from the rest of a static file.
			if c.has("_start") || static && c.has("stripped") {
				opt.Entry = regexp.MustCompile("^_start$")
			}
			var env []string
			if c.has("objects.cc") && !static {
				env = []string{p.withoutLoader(t, path)}
			}
			holdOnce(t, load(t, path, opt), p.record(t, "exec,strace", env, path), 500)
		})
	}
}

// seededPart returns the builds to run: all in a long run, under CI one of each
// program for each instruction set, and otherwise only those for x86-64.
func seededPart(all []combination) (part []combination) {
	if testenv.IsLong() {
		return all
	}
	taken := map[[2]option]bool{}
	for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(len(all)) {
		c := all[i]
		if key := [2]option{c[platformAxis], c[sourceAxis]}; !taken[key] && (testenv.CI() || c.has(onX86.name)) {
			taken[key] = true
			part = append(part, c)
		}
	}
	return part
}

// holdOnce holds a run against the classes under one cache, and wants at least so
// many addresses checked. The test's name chooses the policy and the starting
// state, so that the matrix has them all.
func holdOnce(t *testing.T, p *cfg.Program, log string, atLeast int64) {
	t.Helper()
	hash := fnv.New32a()
	hash.Write([]byte(t.Name()))
	n, policies := int(hash.Sum32()>>8), cachemodel.Policies()
	c := small(policies[n/2%len(policies)], cachemodel.Initial(n%2))
	// Under the other policies, a quick budget decides nothing in a whole library.
	if len(p.Funcs) > 500 {
		c.Policy = cachemodel.LRU
	}
	res, err := exact.Classify(t.Context(), p, c, exact.Options{Budget: 200_000})
	if err != nil {
		t.Fatal(err)
	}
	r := replay(t, log, res)
	hits := r.Classes[exact.AlwaysHit.String()].Ran
	if r.Failed() || r.Ambiguous > 0 || r.Checked < atLeast || hits == 0 || r.InHandlers > r.Checked {
		var text strings.Builder
		r.WriteText(&text)
		t.Fatalf("under %v:\n%s", c.Policy, &text)
	}
	t.Logf("%d addresses checked under %v; %d always-hit accesses ran", r.Checked, c.Policy, hits)
}

// build compiles and links a combination, and returns the program's path.
func (c combination) build(t *testing.T) string {
	t.Helper()
	p, dir := c.platform(), t.TempDir()
	source, err := filepath.Abs(filepath.Join("testdata", c[sourceAxis].name))
	if err != nil {
		t.Fatal(err)
	}
	driver, mode := p.gcc(t), "gcc"
	if c.has("objects.cc") {
		driver, mode = testenv.Tool(t, p.triple+"-g++"), "g++"
	}
	// gcc looks for its linker by name in the directories that -B gives.
	name := c[linkerAxis].name
	linker := filepath.Join(dir, "ld."+name)
	if err := os.Symlink(p.linker(t, name), linker); err != nil {
		t.Fatal(err)
	}
	args := []string{"-B", dir + "/", "-fuse-ld=" + name}
	if !c.has("gcc") {
		driver = testenv.Tool(t, c[compilerAxis].name)
		args = []string{"--driver-mode=" + mode, "--target=" + p.triple, "-fuse-ld=" + name, "--ld-path=" + linker}
		if p.name == onPPC.name {
			args = append(args, "-msecure-plt") // as gcc has by default
		}
	}
	if c.has("objects.cc") && c.has("static") {
		args = append(args, "-DNO_FRAME_LIST", "-Wl,--eh-frame-hdr",
			"-Wl,--wrap=__register_frame_info,--wrap=__deregister_frame_info")
	}
	cmd := command(t, driver, slices.Concat(args, c.flags(), []string{"-w", "-pthread", "-o", "program", source})...)
	cmd.Dir = dir
	t.Log(cmd)
	mustWork(t, cmd)
	path := filepath.Join(dir, "program")
	mustWork(t, p.emulate(t, nil, path))
	return path
}

// mustWork runs a compiler or its product. Among all the builds of a long run, some
// are beyond the tools, which says nothing about cachevet.
func mustWork(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	if !testenv.IsLong() {
		output(t, cmd)
	} else if out, err := cmd.CombinedOutput(); err != nil {
		t.Skipf("the tools cannot make this build: %v: %v\n%s", cmd, err, out)
	}
}

func (p platform) linker(t *testing.T, name string) string {
	switch name {
	case "lld":
		return llvm(t, "ld.lld")
	case "mold":
		return testenv.Tool(t, "ld.mold")
	}
	return testenv.Tool(t, p.triple+"-ld."+name)
}

var entryInLog = regexp.MustCompile(`(?m)^entry +0x([0-9a-f]+)`)

// withoutLoader returns a setting of qemu's environment that keeps the dynamic
// linker out of the log. To bind the C++ library, it runs a hundred times as many
// instructions as the program does.
func (p platform) withoutLoader(t *testing.T, program string) string {
	t.Helper()
	layout, err := os.ReadFile(p.record(t, "page", nil, program))
	if err != nil {
		t.Fatal(err)
	}
	match := entryInLog.FindSubmatch(layout)
	if match == nil {
		t.Fatalf("qemu does not say where the process starts:\n%s", layout)
	}
	entry, err := strconv.ParseUint(string(match[1]), 16, 64)
	if err != nil {
		t.Fatal(err)
	}
	f, _ := p.open(t, program)
	name := strings.TrimRight(string(contents(t, f.Section(".interp"))), "\x00")
	loader, _ := p.open(t, p.library(t, filepath.Base(name)))
	text := loader.Section(".text")
	start, last := entry-loader.Entry+text.Addr, uint64(1<<32-1)
	if f.Class == elf.ELFCLASS64 {
		last = 1<<63 - 1
	}
	return fmt.Sprintf("QEMU_DFILTER=0..%#x,%#x..%#x", start-1, start+text.Size, last)
}
