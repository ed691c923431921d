package image

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/machine/x86"
)

// FuzzProcess binds a library to a damaged copy of itself.
func FuzzProcess(f *testing.F) {
	path := filepath.Join(f.TempDir(), "lib.so")
	cmd := exec.Command(testenv.Tool(f, "x86_64-linux-gnu-gcc"), "-xc", "-", "-O1", "-s", "-fPIC", "-shared", "-nostartfiles",
		"-Wl,-N,--no-warn-rwx-segments,-Bdynamic,--default-symver,-soname,lib.so,-rpath,/a", "-o", path)
	cmd.Stdin = strings.NewReader(`int puts(); int v; int f() { return puts(&v); } int (*p)() = f;`)
	if out, err := cmd.CombinedOutput(); err != nil {
		f.Fatalf("%v: %s", err, out)
	}
	seed, err := os.ReadFile(path)
	if err != nil {
		f.Fatal(err)
	}
	load := func(data []byte) error {
		var members []*Member
		for _, data := range [][]byte{seed, data} {
			mod, err := ReadModule(front.File{Name: "lib.so", Data: data})
			if err != nil {
				return err
			}
			members = append(members, &Member{Module: mod})
		}
		if err := members[1].Suits(members[0].Module); err != nil {
			return err
		}
		members[0].Scope, members[1].Scope = []*Member{members[1], members[0]}, members
		members[1].Linker = len(data)%2 == 0
		_, err := LoadProcess(Process{Members: members}, Arches{elf.EM_X86_64: x86.New})
		return err
	}
	if err := load(seed); err != nil {
		f.Fatal(err)
	}
	f.Add(seed)
	f.Add(append(seed, 0))
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := load(data); err != nil && !strings.HasPrefix(err.Error(), "lib.so") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}
