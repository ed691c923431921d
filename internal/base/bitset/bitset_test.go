package bitset

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestAgainstMap(t *testing.T) {
	const size = 300
	rng, u := rand.New(rand.NewPCG(1, 2)), NewUnion(size)
	random := func() (Set, map[int32]bool) {
		plain := map[int32]bool{}
		for range rng.IntN(40) {
			n := rng.Int32N(size)
			plain[n] = true
			u.Add(n)
		}
		return u.Take(), plain
	}
	for range 1000 {
		a, plain := random()
		b, more := random()
		c, less := random()
		u.AddSet(a)
		u.AddSet(b)
		got, from, end := u.Take().Minus(c), rng.Int32N(size), rng.Int32N(size)
		maps.Copy(plain, more)
		maps.DeleteFunc(plain, func(n int32, _ bool) bool { return less[n] || n < from || n >= end })
		want := slices.Sorted(maps.Keys(plain))
		if !slices.Equal(slices.Collect(got.Members(Range{from, end})), want) || got.Count(Range{from, end}) != len(want) ||
			from < end && got.Has(from) != plain[from] {
			t.Fatalf("from %d to %d: got %v, want %v", from, end, got, want)
		}
	}
}
