package llvm

import (
	"bytes"
	"debug/dwarf"
	"debug/elf"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/llvm/codegen"
	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
)

func mismatch(binary string, u *unit, format string, args ...any) error {
	return fmt.Errorf("%s does not match %s: %s; build both again, or give the binary itself as the input",
		binary, u.File, fmt.Sprintf(format, args...))
}

// machines is keyed by the start of what architecture returns.
var machines = map[string]elf.Machine{
	"x86_64": elf.EM_X86_64, "i386": elf.EM_386, "aarch64": elf.EM_AARCH64, "arm": elf.EM_ARM,
	"powerpc": elf.EM_PPC, "ppc": elf.EM_PPC, "riscv": elf.EM_RISCV,
}

// A matcher looks for signs that a binary was not built from some IR.
type matcher struct {
	p      *program
	binary front.File
	file   *elf.File
	prog   *cfg.Program // what was loaded from the binary
}

// compare fails if the binary is not a build of p. Otherwise it returns an
// assumption that says how far that could be checked.
func compare(p *program, binary front.File, prog *cfg.Program) (assumption string, err error) {
	file, err := elf.NewFile(bytes.NewReader(binary.Data))
	if err != nil {
		return "", fmt.Errorf("%s: %w", binary.Name, err)
	}
	m := &matcher{p, binary, file, prog}
	if err := m.checkTarget(); err != nil {
		return "", err
	}
	basis := "the checksums of their sources"
	agree, err := m.checkChecksums()
	if err == nil && !agree {
		basis = "their strings and the lines of their functions"
		if agree, err = m.checkLines(); err == nil {
			err = m.checkUses(!agree)
		}
		if !agree {
			basis = "their symbols and strings only, for want of debug information"
		}
	}
	return fmt.Sprintf("%s was built from the same source as the IR. They were compared by %s.", binary.Name, basis), err
}

func (m *matcher) checkTarget() error {
	for _, u := range m.p.units {
		arch := architecture(u.Triple)
		known := arch == ""
		for prefix, machine := range machines {
			known = known || strings.HasPrefix(arch, prefix) && machine == m.file.Machine
		}
		wide := strings.Contains(arch, "64") && !strings.HasSuffix(u.Triple, "32")
		if !known || arch != "" && wide != (m.file.Class == elf.ELFCLASS64) {
			return mismatch(m.binary.Name, u, "the IR is for %s, and the binary is %v for %v", u.Triple, m.file.Class, m.file.Machine)
		}
	}
	return nil
}

// checkChecksums compares the MD5 sums that DWARF 5 can hold for source files.
// It reports whether each module had one to compare.
func (m *matcher) checkChecksums() (bool, error) {
	table, summed := m.summedFiles()
	compared := map[*unit]bool{}
	seen := map[ir.SourceFile]bool{}
	for _, g := range m.p.funcs {
		source := g.unit.SourceOf(g.Func)
		sum, _ := hex.DecodeString(source.MD5)
		if len(sum) != 16 || !summed[display.BaseName(source.Path)] {
			continue
		}
		if !seen[source] && !bytes.Contains(table, sum) {
			return false, mismatch(m.binary.Name, g.unit, "they were built from different versions of %s", source.Path)
		}
		seen[source], compared[g.unit] = true, true
	}
	return len(compared) == len(m.p.units), nil
}

// summedFiles returns the line tables, and the base names of the files for
// which they hold a checksum. debug/dwarf skips the sums themselves.
func (m *matcher) summedFiles() (table []byte, names map[string]bool) {
	section := m.file.Section(".debug_line")
	data, err := m.file.DWARF()
	if section == nil || err != nil {
		return nil, nil
	}
	if table, err = section.Data(); err != nil {
		return nil, nil
	}
	names = map[string]bool{}
	for r := data.Reader(); ; r.SkipChildren() {
		unit, err := r.Next()
		if unit == nil || err != nil {
			return table, names
		}
		offset, ok := unit.Val(dwarf.AttrStmtList).(int64)
		if !ok || offset < 0 || offset > int64(len(table)) || !m.hasSums(table[offset:]) {
			continue
		}
		if lines, _ := data.LineReader(unit); lines != nil {
			for _, f := range lines.Files() {
				if f != nil {
					names[display.BaseName(f.Name)] = true
				}
			}
		}
	}
}

// hasSums reports whether a line table is of version 5, and describes its files
// by a directory index and then DW_LNCT_MD5 as DW_FORM_data16.
func (m *matcher) hasSums(table []byte) bool {
	if len(table) < 12 || m.file.ByteOrder.Uint16(table[4:]) != 5 {
		return false
	}
	header := table[12:min(12+uint64(m.file.ByteOrder.Uint32(table[8:])), uint64(len(table)))]
	return bytes.Contains(header, []byte{0x02, 0x0f, 0x05, 0x1e}) || bytes.Contains(header, []byte{0x02, 0x0b, 0x05, 0x1e})
}

// checkLines compares the lines at which functions are defined, and reports
// whether there were any to compare.
func (m *matcher) checkLines() (compared bool, err error) {
	built := map[string][]*cfg.Pos{}
	for _, f := range m.prog.Funcs {
		if f.Pos != nil && f.Pos.Line > 0 {
			built[f.Name] = append(built[f.Name], f.Pos)
		}
	}
	for _, g := range m.p.funcs {
		want, have := g.unit.FuncPos(g.Func), built[g.name()]
		// Compilers disagree on the lines of templates and implicit functions.
		if want.File == g.unit.File || want.Line == 0 || have == nil || g.Linkage < ir.Strong {
			continue
		}
		if !slices.ContainsFunc(have, func(pos *cfg.Pos) bool {
			return pos.Line == want.Line && display.BaseName(pos.File) == display.BaseName(want.File)
		}) {
			return false, mismatch(m.binary.Name, g.unit, "%s is at %s in the IR, and at %s in the binary", g.name(), want, have[0])
		}
		compared = true
	}
	return compared, nil
}

// checkUses looks, for each function that the binary has, for the strings that
// it passes to others, and if asked, for those others.
func (m *matcher) checkUses(callees bool) error {
	symbols := map[string]bool{}
	static, _ := m.file.Symbols() // either table may be missing
	dynamic, _ := m.file.DynamicSymbols()
	for _, s := range slices.Concat(static, dynamic) {
		name, _, _ := strings.Cut(s.Name, "@")
		whole, _, _ := strings.Cut(name, ".")
		symbols[name], symbols[whole] = true, true
	}
	seen := map[*global]bool{}
	for _, g := range m.p.funcs {
		if !g.among(symbols) || g.Linkage < ir.Strong { // the binary may have another file's copy
			continue
		}
		for _, in := range g.Func.Instrs {
			if !in.Op.Calls() || in.Args[0].Kind != ir.Global || codegen.IsIntrinsic(g.unit.Symbols[in.Args[0].N]) {
				continue
			}
			for i, v := range in.Args {
				if v.Kind != ir.Global || seen[g.unit.globals[v.N]] {
					continue
				}
				used := g.unit.globals[v.N]
				seen[used] = true
				// puts may have taken the place of printf, and the newline with it.
				text := strings.TrimRight(used.Text(), "\x00\n")
				if used.Constant && len(text) >= 4 && !strings.Contains(text, "/") && !bytes.Contains(m.binary.Data, []byte(text)) {
					return mismatch(m.binary.Name, g.unit, "%s uses the string %.60q, which the binary lacks", g.name(), text)
				}
				if i == 0 && callees && used.Func != nil && !strings.HasPrefix(used.Name, "__") && !used.among(symbols) {
					return mismatch(m.binary.Name, g.unit, "%s calls %s, which the binary lacks", g.name(), used.name())
				}
			}
		}
	}
	return nil
}
