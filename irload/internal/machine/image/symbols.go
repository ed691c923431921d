package image

import (
	"cmp"
	"debug/elf"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A Symbol names a place in code.
type Symbol struct {
	Name string
	// Value is a code pointer, as for [isa.Arch.Pointer].
	Value, Size uint64
	Func        bool // else it has no type
	Global      bool
	Exported    bool // code outside the image can refer to it by name
}

// A placed is a symbol of any type that has an address in the image.
type placed struct {
	elf.Symbol
	exported bool
}

// symbols reads a symbol table, and turns the forms that a processor's ABI adds
// into the general ones.
func (f *file) symbols(read func() ([]elf.Symbol, error)) ([]elf.Symbol, error) {
	const thumbFunc, thumbLabel, largeCommon = elf.STT_LOPROC, elf.STT_HIPROC, 0xff02
	all, err := read()
	if err != nil && !errors.Is(err, elf.ErrNoSymbols) {
		return nil, fmt.Errorf("damaged symbol table: %w", err)
	}
	for i := range all {
		s := &all[i]
		switch kind := elf.ST_TYPE(s.Info); {
		case f.Machine == elf.EM_ARM && kind == thumbFunc:
			s.Info, s.Value = elf.ST_INFO(elf.ST_BIND(s.Info), elf.STT_FUNC), s.Value|1
		case f.Machine == elf.EM_ARM && kind == thumbLabel:
			s.Info = elf.ST_INFO(elf.ST_BIND(s.Info), elf.STT_NOTYPE)
		case f.Machine == elf.EM_X86_64 && s.Section == largeCommon:
			s.Section = elf.SHN_COMMON
		}
		if err := f.checkSymbol(*s); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// readSymbols reads both symbol tables of a linked file.
func (m *Image) readSymbols(f *file) error {
	all, err := f.symbols(f.Symbols)
	if err != nil {
		return err
	}
	m.Stripped = !slices.ContainsFunc(all, func(s elf.Symbol) bool { return s.Section != elf.SHN_UNDEF })
	dynamic, err := f.symbols(f.DynamicSymbols)
	if err != nil {
		return err
	}
	if m.member != nil && len(f.Sections) == 0 {
		dynamic = m.member.allDefinitions()
	}
	for i, s := range slices.Concat(all, dynamic) {
		if f.hasAddress(s) {
			s.Value += m.bias
			m.placed = append(m.placed, placed{s, i >= len(all)})
		} else if i >= len(all) && s.Section == elf.SHN_UNDEF && s.Value != 0 {
			m.StandIns = append(m.StandIns, s.Value+m.bias)
		}
	}
	return nil
}

// hasAddress reports whether the value of a linked file's symbol is an address. An
// offset into thread-local storage or into debugging information is none, though
// it may equal one in firmware that starts at 0.
func (f *file) hasAddress(s elf.Symbol) bool {
	switch {
	case s.Section == elf.SHN_UNDEF || elf.ST_TYPE(s.Info) == elf.STT_TLS:
		return false
	case s.Section == elf.SHN_ABS:
		return isFunc(s) || s.Name == globalPointer
	case s.Section < elf.SHN_LORESERVE && int(s.Section) < len(f.Sections):
		return f.Sections[s.Section].Flags&elf.SHF_ALLOC != 0
	}
	return true
}

// globalPointer names the value of RISC-V's register gp.
const globalPointer = "__global_pointer$"

// addPlaced records the placed symbols, once it is known where code is.
func (m *Image) addPlaced() {
	m.labels = map[string]uint64{}
	for _, s := range m.placed {
		m.addSymbol(s.Symbol, s.exported)
	}
	m.placed = nil
}

// addSymbol records a symbol whose value is final as what it is: a name in code, a
// mapping symbol, the extent of a variable, or a label.
func (m *Image) addSymbol(s elf.Symbol, exported bool) {
	kind := elf.ST_TYPE(s.Info)
	if strings.HasPrefix(s.Name, "_") && !isFunc(s) {
		m.labels[s.Name] = s.Value
	}
	m.addData(s, exported)
	addr, _ := m.Pointer(s.Value)
	if s.Name == "" || m.Code(addr) == nil || kind != elf.STT_NOTYPE && !isFunc(s) {
		return
	}
	if mark, ok := m.markOf(s); ok {
		m.marks = append(m.marks, mark)
	} else if !strings.HasPrefix(s.Name, ".L") && s.Name != globalPointer {
		global := elf.ST_BIND(s.Info) != elf.STB_LOCAL
		m.Symbols = append(m.Symbols, Symbol{s.Name, s.Value, s.Size, isFunc(s), global, exported})
	}
}

// Label returns the address of a symbol such as linkers define: one that starts with
// "_", and names no function.
func (m *Image) Label(name string) (uint64, bool) {
	addr, ok := m.labels[name]
	return addr, ok
}

// markOf recognises a mapping symbol.
func (m *Image) markOf(s elf.Symbol) (Mark, bool) {
	if m.Arch.Mapping == nil {
		return Mark{}, false
	}
	mode, data, ok := m.Arch.Mapping(s.Name)
	return Mark{s.Value, mode, data}, ok
}

func isFunc(s elf.Symbol) bool { return elf.ST_TYPE(s.Info) == elf.STT_FUNC || isChooser(s) }

// isChooser reports whether s is a function that returns the one to call.
func isChooser(s elf.Symbol) bool { return elf.ST_TYPE(s.Info) == elf.STT_GNU_IFUNC }

// settleMarks sorts the marks, and ends a stretch of data where a function starts in
// it. Some tools, such as Go's, write no mapping symbols, so that a linker leaves
// their code under the mark of whatever it put before.
func (m *Image) settleMarks() {
	byAddress := func(a, b Mark) int { return cmp.Compare(a.Addr, b.Addr) }
	slices.SortStableFunc(m.marks, byAddress)
	var starts, onMark []Mark
	doubted := map[uint64]bool{} // the marks of data that a function lies under
	for _, s := range m.Symbols {
		addr, mode := m.Pointer(s.Value)
		switch mark := m.MarkAt(addr); {
		case !s.Func || !mark.Data:
		case mark.Addr == addr: // by itself, this is a function that is spelt as data
			onMark = append(onMark, Mark{Addr: addr, Mode: mode})
		default:
			starts, doubted[mark.Addr] = append(starts, Mark{Addr: addr, Mode: mode}), true
		}
	}
	onMark = slices.DeleteFunc(onMark, func(mark Mark) bool { return !doubted[mark.Addr] })
	m.marks = slices.Concat(m.marks, starts, onMark)
	slices.SortStableFunc(m.marks, byAddress)
	m.marks = slices.Compact(m.marks)
}
