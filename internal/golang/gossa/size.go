package gossa

import "fmt"

// A sizeModel gives the bytes that the Go compiler emits for each kind of work
// on one architecture.
type sizeModel struct {
	arch  string
	unit  uint64 // the size of every instruction is a multiple of it
	align uint64 // of functions
	bytes [numOps]uint8
}

// sizeModels was fitted to the function sizes of Go 1.26 by TestCalibration,
// which prints new rows. Out-of-line code, such as the call that a failed
// bounds check makes, is counted where its cause is.
var sizeModels = []sizeModel{
	{"amd64", 1, 32, [numOps]uint8{9, 9, 2, 3, 1, 7, 14, 3, 1, 22, 12, 1, 1, 7, 23, 6, 34, 10, 6, 22, 41, 11, 106, 2, 32, 19, 119}},
	{"arm64", 4, 16, [numOps]uint8{38, 4, 10, 3, 6, 6, 10, 3, 1, 20, 5, 2, 1, 5, 22, 9, 24, 6, 4, 21, 31, 5, 88, 10, 35, 9, 83}},
	{"arm", 4, 4, [numOps]uint8{23, 1, 6, 7, 3, 7, 12, 4, 10, 20, 19, 3, 3, 2, 40, 5, 21, 9, 7, 14, 39, 5, 111, 8, 20, 30, 67}},
	{"riscv64", 2, 8, [numOps]uint8{24, 3, 6, 2, 3, 6, 4, 3, 1, 20, 10, 3, 2, 4, 24, 8, 18, 3, 3, 13, 28, 4, 67, 8, 27, 7, 62}},
}

// modelFor returns the model of arch, or of the architecture most like it.
func modelFor(arch string) *sizeModel {
	switch arch {
	case "386", "s390x", "wasm":
		arch = "amd64"
	case "mips", "mipsle":
		arch = "arm"
	case "loong64", "mips64", "mips64le", "ppc64", "ppc64le":
		arch = "arm64"
	}
	for i := range sizeModels {
		if sizeModels[i].arch == arch {
			return &sizeModels[i]
		}
	}
	return &sizeModels[0]
}

func (m *sizeModel) size(c cost) uint32 {
	size := uint32(0)
	for op, count := range c {
		size += uint32(count) * uint32(m.bytes[op])
	}
	return size
}

// describe returns the assumption that using m for arch makes.
func (m *sizeModel) describe(arch string) string {
	s := fmt.Sprintf("Addresses are estimated from a size model of the Go compiler for %s, without inlining", m.arch)
	if arch != m.arch {
		s += fmt.Sprintf(", because there is none for %s", arch)
	}
	return s + "."
}
