// Package isa is what the machine-code front end knows of an instruction set.
//
// An instruction set is one [Arch]. It decodes single instructions, and says
// of each where control goes and, in a dozen neutral operations, what becomes
// of the integer registers. One shared analysis runs these operations to
// resolve jump tables, PLT stubs and constant targets, so an Arch matches no
// idioms.
//
// The result is sound if every instruction's length and flow are right, and
// every register that it may write is either computed by its operations or
// listed as clobbered. Clobbering too much costs only precision.
package isa

import (
	"debug/elf"
	"encoding/binary"
	"errors"
)

// A Target is what an ELF header says about the code in its file.
type Target struct {
	Class elf.Class
	Order binary.ByteOrder // of data
	Flags uint32           // e_flags
	// Attributes is the processor-specific section of build attributes, or nil.
	Attributes []byte
}

// An Arch is an instruction set, with its ABI, for one [Target]. Its functions
// keep no state. Those marked optional may be nil.
type Arch struct {
	Name string
	// Align divides the address of every instruction.
	Align uint64

	// Decode describes the instruction at the start of code, which lies at
	// addr, by filling in a zeroed in. It fails with [ErrInvalid] or
	// [ErrTruncated] unless it is sure of the length and the flow.
	Decode func(in *Inst, code []byte, addr uint64, mode Mode) error
	// Text disassembles an instruction that Decode accepted; code is exactly
	// its bytes. It may return "" for one that it has no name for.
	Text func(code []byte, addr uint64, mode Mode) string

	// Pointer (optional) splits a code pointer or a function symbol's value
	// into an address and a mode. Without it, the mode is 0.
	Pointer func(value uint64) (addr uint64, mode Mode)
	// Mapping (optional) recognises a mapping symbol, and gives the mode of
	// the code that starts there, or says that data does.
	Mapping func(name string) (mode Mode, data, ok bool)

	// SP is the stack pointer. A call leaves it and Preserved as they were,
	// and returns values in Results. A returned pointer is in Result.
	SP, Result         Reg
	Preserved, Results RegSet
	// OtherLink (optional) is a second register for return addresses. A jump to
	// it is a return if the function never writes it.
	OtherLink Reg
	// Link is where a call leaves its return address. With None, it pushes that.
	Link Reg
	// Frame (optional) is a register outside Preserved in which a function hands
	// its frame to an epilogue that many share.
	Frame Reg
	// Traps says where the handlers of system calls and traps are.
	Traps Traps
	// Pointers is for the analysis that follows pointers through a whole program.
	Pointers Convention

	// Relocate applies the relocations of one section of a relocatable
	// object: code, data, unwind tables or DWARF. It fails on a type that it
	// does not know, and on a value that does not fit.
	Relocate func(s *Section) error
	// Dynamic gives the meaning of the types of dynamic relocations. A file
	// with any other is refused.
	Dynamic map[uint32]DynamicKind

	// Stubs (optional) maps the address of a PLT stub to that of the slot
	// which it jumps through. It is needed only for stubs whose operations do
	// not tell, because they rely on a register that the caller set.
	Stubs func(m Memory) map[uint64]uint64
	// Switch (optional) recognises a helper that returns to a case of a table
	// which follows its call, by its name or else by its code; either may be
	// empty. It then turns in, that call, which ends at next, into the indirect
	// jump that the helper amounts to.
	Switch func(in *Inst, next uint64, name string, code []byte) bool
	// Frames (optional) reads unwind tables other than .eh_frame.
	Frames func(m Memory) ([]Frame, error)
}

// Errors of [Arch.Decode].
var (
	ErrInvalid   = errors.New("no known instruction")
	ErrTruncated = errors.New("an instruction that is cut off")
)

// A Mode is the state, other than the address, that decoding depends on, such
// as Thumb or A32 and the rest of an IT block. Its meaning is the Arch's own.
type Mode uint16

// Memory is a loaded file, with its relocations applied.
type Memory interface {
	// Bytes returns the bytes from addr to the end of their section, or nil.
	Bytes(addr uint64) []byte
	// Sections returns the loaded sections whose names start with prefix, in
	// order of address, without their Relocs.
	Sections(prefix string) []Section
	// Find returns the pieces of a table, in order of address.
	Find(t Table) []Section
	// DynamicTag returns the value of an entry of the dynamic section. An
	// address is as the file has it: add Bias.
	DynamicTag(tag elf.DynTag) (uint64, bool)
	// Bias is what was added to the file's addresses to load it.
	Bias() uint64
}

// A Table says how to find a table. A linker script may give its section another
// name or merge it with others, so the optional fields are tried too.
type Table struct {
	Name       string // of its section
	Type       elf.SectionType
	Start, End string // the symbols around it; without End it runs to its section's end
	Segment    elf.ProgType
}

// A Frame is the code that one entry of an unwind table covers.
type Frame struct {
	At    uint64 // the address of the field that gives Start
	Start uint64 // a code pointer, as for [Arch.Pointer]
	Size  uint64 // 0 if unknown
	LSDA  uint64 // the address of its GCC-style table of call sites, or 0
	// Sites lists the landing pads that the entry itself holds.
	Sites []Site
	// Personality is the code pointer of the routine that the unwinder calls for
	// the frame, or 0. An entry may imply the routine's name instead.
	Personality     uint64
	PersonalityName string
}

// A Site is a range of code whose calls have a landing pad.
type Site struct{ Start, End, Pad uint64 }

// A DynamicKind says what the dynamic linker stores for a relocation.
type DynamicKind uint8

const (
	Relative       DynamicKind = iota + 1 // the load bias plus the addend
	Absolute                              // the symbol plus the addend
	GlobalData                            // the symbol, in a GOT slot
	JumpSlot                              // the symbol, in a PLT slot, perhaps lazily
	IRelative                             // what the function at bias plus addend returns
	SignedRelative                        // like Relative, signed by AArch64's pointer authentication
	Static                                // what [Arch.Relocate] stores for the type, mostly in code
	Copied                                // a copy of a library's variable
	Opaque                                // a word that is no address in the image, such as a thread-local offset
	Descriptor                            // two such words: a function of the dynamic linker, and its argument
)

// A Section is a section at its final address.
type Section struct {
	Name string
	Addr uint64 // 0 for DWARF
	Data []byte // Relocate changes it in place
	// Relocs is in the file's order. Every Offset is less than len(Data), but
	// the field that starts there may still be cut off.
	Relocs []Reloc
	// Rela is false if the addends are in Data rather than in Relocs.
	Rela bool
	// GOT is the address of the global offset table, and Slot returns the
	// address of its entry that holds value.
	GOT  uint64
	Slot func(value uint64) uint64
	// UnknownSlot returns the address of an entry whose content is not known, for
	// a thread-local symbol. Each symbol has its own, so that the analysis of
	// values does not take two variables for one.
	UnknownSlot func(symbol uint64) uint64
}

// A Reloc is one relocation of a relocatable object.
type Reloc struct {
	Type   uint32
	Offset uint64 // in the section
	// Symbol is the symbol's final value, with the Thumb bit if it has one.
	// An undefined symbol has a made-up address, a multiple of 16, just past
	// the loaded sections.
	Symbol uint64
	Addend int64
	Func   bool // the symbol is a defined function
}
