// Package cputime gives benchmarks a clock that other processes do not disturb.
package cputime

import "time"

// Of returns the processor time that this process takes, on all its threads,
// while f runs. On systems other than Unix it returns the elapsed time.
func Of(f func()) time.Duration {
	before := used()
	f()
	return used() - before
}
