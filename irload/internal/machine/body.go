package machine

import "iter"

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
	unwinds         bool     // it has a landing pad or a setjmp
	resumed         bool     // it returns by way of Go's scheduler
	keepsLabels     bool     // it stores labels that are taken to be no landings

	thunk         thunk      // the zero value if it is none
	odd           *oddReturn // nil if it returns only to the instruction after its call
	surelyReturns bool       // it is a leaf that returns as usual
	ignoresABI    bool       // it changes a register that a callee should keep
	savesContext  bool       // it has no name, and saves its caller's registers as setjmp does

	// The following are kept for the list of assumptions.
	lastCalls   []uint64 // the calls that only data or the end of the function follows
	wildReturns []uint64 // the calls that may come back anywhere
	thunks      []string // the imported thunks that it branches through
	gaps        []span   // see findUnexplained
}

// directCallees yields the functions that b names in calls, and whether the call is
// a tail call.
func (b *body) directCallees() iter.Seq2[*function, bool] {
	return func(yield func(*function, bool) bool) {
		for i := range b.blocks {
			for _, c := range b.blocks[i].calls {
				if c.fn != nil && !yield(c.fn, b.blocks[i].tail) {
					return
				}
			}
		}
	}
}

// noBlock is the index of no block.
const noBlock = -1

// A block is instructions of which only the last transfers control. One of no
// size stands for an instruction that cannot be decoded.
type block struct {
	point
	size uint32
	// helper and event, if not nil, run before anything else that follows, but for
	// bypass. That is the block that follows if the last instruction's condition fails.
	helper *callee
	event  *event
	bypass int32
	// next lists the blocks that can follow with no call in between.
	next []int32
	// One of calls may run, and then after, one of elsewhere, or the function's
	// caller if tail is set.
	calls     []callee
	after     int32
	elsewhere []int32
	// runsOn says that the callee still runs when elsewhere is reached.
	runsOn bool
	tail   bool
	exit   bool
	// deadEnd says that the block is data which no run gets to.
	deadEnd bool
	// detour, if not empty, names unknown code that may run before what follows.
	detour string
	// unwound lists the blocks that an exception or a longjmp leads to.
	unwound []int32
}

// The detours of a block.
const (
	abortedTransaction = "a transaction that aborts"
	unwinding          = "unwinding"
	unseenCode         = "code that only a computed jump leads to"
)

// A callee is what a call runs: a function, or else unknown code.
type callee struct {
	fn   *function
	name string // of the unknown code, or by which fn is imported
	lazy bool   // the dynamic linker may run before fn
	any  bool   // it may also be any function whose address is taken
	// chooser, if not nil, is the function that returns fn as the one to call.
	chooser *function
	// among, if not nil, replaces what any stands for.
	among *choice
}
