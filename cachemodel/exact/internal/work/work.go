// Package work counts the steps that an analysis takes, and queues its work. Budgets are in steps
// and not in seconds, so that a result is the same on every machine. Each search calls
// [Meter.Spend] with a rough price for what it has done, and stops when [Meter.Spent] says so.
package work

import "context"

// pollEvery is the number of steps between two looks at the context.
const pollEvery = 1 << 14

// A Meter holds a budget of steps. It is spent at once when its context ends.
type Meter struct {
	ctx               context.Context
	used, limit, poll int64
	cancelled         bool
}

// NewMeter returns a meter that allows the given number of steps.
func NewMeter(ctx context.Context, steps int64) *Meter {
	return &Meter{ctx: ctx, limit: steps}
}

// Spend counts n steps.
func (m *Meter) Spend(n int) {
	m.used += int64(n)
	if m.used >= m.poll {
		m.poll = m.used + pollEvery
		m.cancelled = m.ctx.Err() != nil
	}
}

// Spent reports whether work must stop.
func (m *Meter) Spent() bool { return m.used >= m.limit || m.cancelled }

// Used returns the number of steps counted so far.
func (m *Meter) Used() int64 { return m.used }

// Left returns the number of steps that remain.
func (m *Meter) Left() int64 {
	if m.Spent() {
		return 0
	}
	return m.limit - m.used
}

// Within runs f with at most the given number of steps left. What f spends counts against the outer
// budget too.
func (m *Meter) Within(steps int64, f func()) {
	outer := m.limit
	m.limit = m.used + min(steps, m.Left())
	f()
	m.limit = outer
}

// An Answer is the result of a search that may run out of steps.
type Answer uint8

const (
	Undecided Answer = iota
	Yes
	No
)
