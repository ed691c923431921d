package conformance

import (
	"bytes"
	"errors"
	"image"
	"image/color"
	"image/gif"
	"image/jpeg"
	"image/png"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/internal/base/testenv"
)

// A build is one way to compile one of the programs in testdata.
type build struct {
	platform
	source   string
	compiler string // gcc or clang
	flags    string
}

func (b build) String() string {
	name := strings.TrimSuffix(b.source, filepath.Ext(b.source))
	return b.name + "/" + name + "/" + b.compiler + strings.ReplaceAll(b.flags, " ", "")
}

// compile returns the path of the compiler's output.
func (b build) compile(t *testing.T, more ...string) string {
	t.Helper()
	testenv.File(t, "/usr/include/stb/stb_image.h")
	dir := t.TempDir()
	// Cross compilers may see stb's headers, and none of the machine's others.
	if err := os.Symlink("/usr/include/stb", filepath.Join(dir, "stb")); err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(dir, "program")
	source := b.source
	if !filepath.IsAbs(source) {
		source = filepath.Join("testdata", source)
	}
	args := []string{"-g", "-w", "-I", dir, "-o", path, source}
	compiler := b.gcc(t)
	if b.compiler == "clang" {
		compiler, args = llvm(t, "clang"), append(args, "--target="+b.triple)
	}
	// Debian 12's RISC-V linker fails on the debug information of a newer clang.
	if strings.Contains(b.flags, "lld") || b.compiler == "clang" && b.triple == onRV64.triple {
		args = append(args, "--ld-path="+llvm(t, "ld.lld"))
	}
	args = append(append(args, more...), strings.Fields(b.flags)...)
	if b.source == "image.c" {
		args = append(args, "-lm")
	}
	run(t, compiler, args...)
	return path
}

// link returns the command line that runs the program.
func (b build) link(t *testing.T) []string {
	t.Helper()
	switch {
	case strings.Contains(b.flags, "-nostdlib") && b.name == onRV32.name:
		return []string{b.compile(t, "testdata/bare.c", "-static", "-ffreestanding", "-DSTB_SPRINTF_NOFLOAT")}
	case strings.Contains(b.flags, "-nostdlib"):
		return []string{b.compile(t, "testdata/bare.c", "-static", "-ffreestanding")}
	case b.source == "image.c":
		return append([]string{b.compile(t)}, images(t)...)
	}
	return []string{b.compile(t)}
}

// images writes one small picture in three formats.
func images(t *testing.T) (paths []string) {
	picture := image.NewNRGBA(image.Rect(0, 0, 12, 10))
	for i := range 120 {
		picture.Set(i%12, i/12, color.NRGBA{uint8(i % 12 * 20), uint8(i * i), uint8(i / 12 * 25), 255})
	}
	var files [3]bytes.Buffer
	err := errors.Join(png.Encode(&files[0], picture), jpeg.Encode(&files[1], picture, nil),
		gif.Encode(&files[2], picture, &gif.Options{NumColors: 8}))
	for i, name := range []string{"png", "jpeg", "gif"} {
		paths = append(paths, filepath.Join(t.TempDir(), name))
		err = errors.Join(err, os.WriteFile(paths[i], files[i].Bytes(), 0o666))
	}
	if err != nil {
		t.Fatal(err)
	}
	return paths
}
