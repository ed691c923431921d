package lru

import "slices"

// A blockSet is a sorted run of block numbers in an arena.
type blockSet struct {
	start, size int32
	mask        uint64 // has bit b%64 for each block b
}

// An arena stores sets of blocks.
type arena []int32

func (a arena) blocks(s blockSet) []int32 { return a[s.start : s.start+s.size] }

// union returns the union of s with the sorted blocks.
func (a *arena) union(s blockSet, blocks []int32) blockSet {
	old, all := a.blocks(s), *a
	u := blockSet{start: int32(len(all)), mask: s.mask}
	for _, b := range blocks {
		for len(old) > 0 && old[0] < b {
			all, old = append(all, old[0]), old[1:]
		}
		if len(old) == 0 || old[0] != b {
			all, u.mask = append(all, b), u.mask|1<<(b&63)
		}
	}
	all = append(all, old...)
	u.size = int32(len(all)) - u.start
	if u.size == s.size {
		*a = all[:u.start]
		return s
	}
	*a = all
	return u
}

// subset reports whether every block of s is in t.
func (a arena) subset(s, t blockSet) bool {
	if s.mask&^t.mask != 0 || s.size > t.size {
		return false
	}
	rest := a.blocks(t)
	for _, b := range a.blocks(s) {
		i := slices.Index(rest, b)
		if i < 0 {
			return false
		}
		rest = rest[i+1:]
	}
	return true
}
