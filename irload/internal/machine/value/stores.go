package value

import (
	"iter"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A storer is an instruction that stores at an address.
type storer struct {
	in   *isa.Inst
	addr id
}

// FixedStores yields each instruction of the blocks that stores at a constant
// address on some path, once for each such address.
func (a *Analysis) FixedStores() iter.Seq2[*isa.Inst, uint64] {
	return func(yield func(*isa.Inst, uint64) bool) {
		for _, s := range a.storers {
			for _, addr := range a.mayBe(s.addr, 0) {
				if !yield(s.in, addr) {
					return
				}
			}
		}
	}
}
