package cfg

// A Site is an indirect call or an indirect tail call, with the targets that the
// graph gives it. It only describes edges, so no class depends on it.
type Site struct {
	Func FuncID // the function that holds it
	Addr uint64 // of the instruction, which one of the function's edges fetches
	Pos  *Pos   // may be nil
	Tail bool   // it is a jump

	// Targets lists the functions that it may call. Sites may share the slice.
	Targets []FuncID
	// Unknown says that it may also run code outside the program.
	Unknown bool
	// Basis names the evidence for the targets: "constant", "flow", "types",
	// "taken", "user" or "run".
	Basis string
	// Assumes is the one of [Program.Assumptions] that says what the basis takes
	// for granted, or "".
	Assumes string
}
