// Package ir reads the text form of LLVM IR, as LLVM 14 to 22 print it.
//
// It keeps what decides where control goes and how large the code is:
// symbols, blocks, opcodes, operands, the layout of types, the addresses in
// constants, and debug locations.
// It checks the grammar of all of these, and that every label, value, symbol
// and metadata node in use is defined, which is what exposes a cut-off file.
// It does not check types. Attributes, flags and metadata that it does not
// know are stepped over, so that a later LLVM's additions do no harm; an
// unknown instruction is an error, because it might branch.
package ir

// Limits on a module, well above what compilers write.
const (
	// MaxSize is the most bytes of text.
	MaxSize = 1 << 30
	// MaxNesting is the greatest depth of types, constants and metadata.
	MaxNesting = 1000
	// maxChain is the greatest length of a chain of scopes or inlined calls.
	maxChain = 10_000
)

// A Module is one file of IR.
type Module struct {
	File   string // as given to Parse
	Text   string
	Triple string
	// Producer is the compiler's own description, such as "clang version 19.1.7".
	Producer string
	// Flags holds the module flags, such as "PIC Level".
	Flags map[string]string
	// Asm holds the lines of module-level assembly.
	Asm     []string
	Symbols []*Symbol
	// Funcs lists the functions that have a body, in the file's order.
	Funcs []*Func

	symbols map[string]int32  // index into Symbols
	nodes   numbered          // where the text of each metadata node starts
	named   map[string][]Meta // named metadata
	debug   debugCache
	traps   map[int32]string // the "trap-func-name" of calls, by their offset

	layout        dataLayout
	shapes        []shape // shapes[0] is that of the types that have none
	constants     []Data
	typedPointers bool
}

// Lookup returns the symbol with the given name, or nil.
func (m *Module) Lookup(name string) *Symbol {
	if n, ok := m.symbols[name]; ok {
		return m.Symbols[n]
	}
	return nil
}

// TrapHandler returns the function that is called in place of the trap in, or "".
func (m *Module) TrapHandler(in *Instr) string { return m.traps[in.start] }

// A SymbolKind says what a global name stands for.
type SymbolKind uint8

const (
	undefined SymbolKind = iota
	Function
	Variable
	Alias
	IFunc
)

// A Linkage says how the linker treats a symbol.
type Linkage uint8

const (
	// Declared symbols have no code or data in this module. That includes
	// available_externally ones, whose bodies are never emitted.
	Declared Linkage = iota
	// Mergeable symbols are linkonce: the linker keeps any one copy, or none.
	Mergeable
	// Weak definitions give way to a Strong one.
	Weak
	Strong
	// Local symbols are internal, private or appending: no other module names them.
	Local
)

// A Symbol is a global name.
type Symbol struct {
	Name    string // without the @, quotes or escapes
	Index   int32  // in Module.Symbols
	Kind    SymbolKind
	Linkage Linkage
	// Replaceable marks a weak definition that need not equal the one that the
	// linker takes instead.
	Replaceable bool
	Line        int32 // of the definition, or until then of the first use
	Attrs       Attrs
	Section     string // if it names one
	Func        *Func  // the body, if there is one
	// Header has the result and the parameters of a function, even of one that is only declared.
	Header *Func
	// Target is an alias's aliasee or an ifunc's resolver.
	Target Value

	Constant    bool // a variable that is never written
	ThreadLocal bool
	// Preemptible marks a symbol that may lie in another shared object.
	Preemptible bool
	// Initial is what a variable holds at the start.
	Initial Data
	// SetOutside marks a variable that is "externally_initialized".
	SetOutside bool
	Attached   []Attachment
	// InExpr marks a symbol whose address is part of a constant that is no
	// plain address, where operands and initial values do not show it.
	InExpr bool

	group int32
	text  string // an initial value that is a string, still escaped
}

// Text returns the initial value of a variable that is written as a string.
func (s *Symbol) Text() string { return unescape(s.text) }

// Attrs is a set of attributes of a function or an instruction.
type Attrs uint32

const (
	NoReturn Attrs = 1 << iota
	NoUnwind
	ReturnsTwice
	OptNone
	OptSize
	FramePointer
	StackProtect
	AlwaysProtect // the stack is protected whatever it holds
	ProbeSize     // the size from which a frame is probed is not the default
	SoftFloat
	// Hooked functions run code that the IR does not show when they start or
	// end: for profiling, to grow or switch the stack, or as prologue data.
	Hooked
	ReturnThunk // it returns by a jump to __x86_return_thunk
	Naked       // its inline assembly is all its code, the return included
	Ordered     // on a load or a store: it is atomic
	Tail        // on a call: it may become a jump
	MustTail    // on a call: it does become one
	Subtracts   // on an [Add]: it is a sub
	Exchanges   // on an [Atomic]: it stores its operand as it is
	Prefixed    // on a function: data lies before or at its address
)

// A Func is a function's body.
type Func struct {
	*Symbol
	Result   Type
	Params   []Type
	Variadic bool
	// Copied lists the parameters that are byval: each points to a copy of what its argument points to.
	Copied []int32
	// Features is the "target-features" attribute.
	Features string
	// Probe is the "probe-stack" attribute.
	Probe  string
	Align  uint32
	Instrs []Instr
	// Blocks holds the index in Instrs at which each block starts. The first
	// is the entry.
	Blocks []int32
	Dbg    Meta
	// Notes is filled in only if the function has an indirect call.
	Notes []Note

	open int32 // offset of the body's brace
}

// Block returns the bounds in f.Instrs of block b.
func (f *Func) Block(b int) (first, end int) {
	if b+1 < len(f.Blocks) {
		return int(f.Blocks[b]), int(f.Blocks[b+1])
	}
	return int(f.Blocks[b]), len(f.Instrs)
}

// An Instr is one instruction.
type Instr struct {
	// Args holds the operands as they are written. A call's start with the
	// callee, and an invoke's end with its normal and its unwind label.
	Args []Value
	// Type is that of the result, where it is written or is plain to see.
	Type Type
	// Of is the type that a getelementptr indexes.
	Of Type
	// Offset is where the member of an extractvalue or an insertvalue lies, or AnyOffset.
	Offset int32
	// Bytes is the size of an alloca, or of a call's largest byval argument.
	Bytes uint32
	Line  int32
	Dbg   Meta
	// Uses counts the operands that name the result.
	Uses int32
	// Passed counts a call's arguments.
	Passed int32
	Attrs  Attrs
	Op     Op
	// Align is the alignment of a load or a store in bytes, up to 255, or 0.
	Align uint8

	start, end int32 // offsets in the text
	group      int32
}

// Source returns the text of in.
func (m *Module) Source(in *Instr) string { return m.Text[in.start:in.end] }

// A TypeKind is a family of types.
type TypeKind uint8

const (
	Void TypeKind = iota
	Int
	Float
	Pointer
	Aggregate
	Opaque // labels, tokens, metadata and target types
)

// A Type is the outline of a type.
type Type struct {
	// Bits is the size of the type, or of one lane of a vector. It stops
	// growing at 1<<30.
	Bits  uint32
	Lanes uint16 // 0 unless it is a vector
	Kind  TypeKind
	shape int32 // indexes Module.shapes
}

// Like reports whether two types, which may be of different modules, have the same outline.
func (t Type) Like(u Type) bool { return t.Bits == u.Bits && t.Lanes == u.Lanes && t.Kind == u.Kind }

// Bytes returns the size of a value of type t.
func (t Type) Bytes() uint32 {
	return uint32(min(uint64(t.Bits)*uint64(max(t.Lanes, 1))+7, maxBits) / 8)
}

// A ValueKind says what an operand is, and what its N means.
type ValueKind uint8

const (
	Zero     ValueKind = iota // 0, null, undef and the like
	Integer                   // N is the value, clamped to 32 bits
	Constant                  // any other constant; see Module.DataOf
	Global                    // N indexes Module.Symbols
	Interior                  // an address at Offset from the symbol N
	Result                    // N indexes Func.Instrs
	Param                     // N indexes Func.Params
	Label                     // N indexes Func.Blocks
	Asm                       // inline assembly, which Module.AsmText returns
	local                     // not yet resolved; N indexes the parser's slots
)

// A Value is an operand.
type Value struct {
	Type   Type
	N      int32
	Offset int32 // of an Interior address; it may be AnyOffset
	Kind   ValueKind
}

// AsmText returns the template of an [Asm] operand.
func (m *Module) AsmText(v Value) string {
	l := lexer{src: m.Text, pos: int(v.N)}
	l.next()
	return unescape(l.text)
}

// A numbered maps numbers, which mostly come in order, to values other than 0.
type numbered struct {
	dense  []int32
	sparse map[int32]int32
}

func (t *numbered) get(n int32) int32 {
	if int(n) < len(t.dense) && t.dense[n] != 0 {
		return t.dense[n]
	}
	return t.sparse[n]
}

func (t *numbered) set(n, v int32) {
	// A gap is filled only if it is short, so that memory follows the input's size.
	if int(n) >= len(t.dense)+64 {
		if t.sparse == nil {
			t.sparse = map[int32]int32{}
		}
		t.sparse[n] = v
		return
	}
	for int(n) >= len(t.dense) {
		t.dense = append(t.dense, 0)
	}
	t.dense[n] = v
}
