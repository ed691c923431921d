package conformance

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload"
)

// A goBuild is one way to build the Go program.
type goBuild struct {
	platform
	// linking is internal, pie, or external for the platform's own linker. That
	// also brings in the C library, and makes threads with it.
	linking               string
	unoptimised, stripped bool
}

// goBuilds returns builds in which each two options meet.
func goBuilds() (all []goBuild) {
	for i, p := range []platform{onX86, onARM64, onARM, onRV64} {
		for j, linking := range []string{"internal", "pie", "external"} {
			all = append(all, goBuild{p, linking, (i+j)%2 == 1, (i/2+j)%2 == 1})
		}
	}
	return all
}

func (b goBuild) String() string {
	name := b.name + "/" + b.linking
	if b.unoptimised {
		name += "+unoptimised"
	}
	if b.stripped {
		name += "+stripped"
	}
	return name
}

// build returns the path of the program.
func (b goBuild) build(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "words")
	args, ldflags := []string{"build", "-o", path}, "-ldflags="
	env := append(os.Environ(), "GOOS=linux", "GOARCH="+b.goarch, "CGO_ENABLED=0", "GOFLAGS=")
	if b.linking == "pie" {
		args = append(args, "-buildmode=pie")
	}
	// Go's own linker makes position-independent files only for these two.
	if b.linking == "external" || b.linking == "pie" && b.goarch != "amd64" && b.goarch != "arm64" {
		ldflags += " -linkmode=external"
		env = append(env, "CGO_ENABLED=1", "CC="+b.gcc(t))
	}
	if b.unoptimised {
		args = append(args, "-gcflags=-N -l")
	}
	if b.stripped {
		ldflags += " -s -w"
	}
	cmd := command(t, testenv.Tool(t, "go"), append(args, ldflags, "testdata/words/main.go")...)
	cmd.Env = env
	output(t, cmd)
	return path
}

// holdGo holds a run of the Go program against its classes.
func (p platform) holdGo(t *testing.T, path string, env ...string) {
	t.Helper()
	// The program grows its stack and panics, which is otherwise assumed away.
	prog := load(t, path, irload.Options{Entry: regexp.MustCompile(`^main\.main$`), NoGoAssumptions: true})
	env = append(env, "GODEBUG=asyncpreemptoff=1", "GOMAXPROCS=1", "GOGC=off")
	holdOnce(t, prog, p.record(t, "exec,strace", env, path), 5000)
}

// TestGoMatrix is [TestMatrix] for Go.
func TestGoMatrix(t *testing.T) {
	for i, b := range goBuilds() {
		t.Run(b.String(), func(t *testing.T) {
			sampled(t, testenv.CI())
			if i > 0 {
				testenv.Long(t) // each compiles the run time anew
			}
			t.Parallel()
			b.holdGo(t, b.build(t))
		})
	}
	// Go has no port to 32-bit PowerPC, but gccgo has.
	t.Run("ppc/gccgo", func(t *testing.T) {
		sampled(t, false)
		t.Parallel()
		path, gccgo := filepath.Join(t.TempDir(), "words"), onPPC.triple+"-gccgo"
		run(t, testenv.Tool(t, gccgo, gccgo+"-12"), "-O2", "-no-pie", "-o", path, "testdata/words/main.go")
		// Its shared library takes gigabytes of log to start, so only the
		// executable is recorded.
		onPPC.holdGo(t, path, "QEMU_DFILTER=0x10000000+0x1000000")
	})
}
