package machine

// A body is what decoding a function finds.
type body struct {
	started, done bool
	// returns is false if no path returns, and panics is set if all end in a Go
	// panic.
	returns, panics bool
	blocks          []block // by address
	first           int32
	sites           []site   // by address
	results         []uint64 // all that a chooser can return, or nil
	unwinds, ends   bool     // it has a landing pad or a setjmp; a call ends its code
	resumed         bool     // it returns by way of Go's scheduler
	keepsLabels     bool     // it stores labels that are taken to be no landings
}

// noBlock is the index of no block.
const noBlock = -1

// A block is instructions of which only the last transfers control. One of no
// size stands for an instruction that cannot be decoded.
type block struct {
	point
	size uint32
	// helper, if not nil, runs before anything else that follows.
	helper *callee
	// next lists the blocks that can follow with no call in between.
	next []int32
	// One of calls may run, and then after, or else the function's caller if
	// tail is set.
	calls []callee
	after int32
	tail  bool
	exit  bool
	// detour, if not empty, names unknown code that may run before what follows.
	detour string
	// unwound lists the blocks that an exception or a longjmp leads to.
	unwound []int32
}

// The detours of a block.
const (
	abortedTransaction = "a transaction that aborts"
	unseenCode         = "code that only a computed jump leads to"
)

// A callee is what a call runs: a function, or else unknown code.
type callee struct {
	fn   *function
	name string // of the unknown code, or by which fn is imported
	lazy bool   // the dynamic linker may run before fn
	any  bool   // it may also be any function whose address is taken
}
