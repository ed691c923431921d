package machine

import (
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// decodeGoExit adds the code that a goroutine's function returns to. The run time
// starts a goroutine as if runtime.goexit had called it from its first instruction,
// a no-op, so the return goes to the second. The graph has a goroutine as a call
// from unknown code, and gets that second instruction as another such call.
func (p *program) decodeGoExit() {
	if p.golang == nil || p.scope.Entry != nil {
		return
	}
	var in isa.Inst
	for _, f := range p.regions {
		isExit := slices.Contains(f.names, "runtime.goexit") || slices.Contains(f.names, "runtime.goexit.abi0")
		if isExit && p.decodeAt(&in, f.point) == nil {
			second := point{f.addr + uint64(in.Len), in.NextMode}
			p.take(taking{pointer: second.addr, by: byChoice})
			p.decode(p.functionAt(second))
		}
	}
}
