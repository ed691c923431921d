package conformance

import (
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
)

// An option is one value of an axis of the matrix, such as a linker.
type option struct {
	name  string // unique among all axes, or "" for the compiler's default
	flags string
}

// A combination has one option of each axis, and so describes a build.
type combination []option

// has reports whether c has any of the named options.
func (c combination) has(names ...string) bool {
	return slices.ContainsFunc(c, func(o option) bool { return slices.Contains(names, o.name) })
}

func (c combination) flags() (all []string) {
	for _, o := range c {
		all = append(all, strings.Fields(o.flags)...)
	}
	return all
}

func (c combination) String() string {
	var names []string
	for _, o := range c {
		if o.name != "" {
			names = append(names, o.name)
		}
	}
	return strings.Join(names, "+")
}

func (c combination) platform() platform {
	return platforms[slices.IndexFunc(platforms, func(p platform) bool { return p.name == c[platformAxis].name })]
}

// A meeting is two or three options that some build of the matrix should have
// together. An unused place has the axis -1.
type meeting [3]struct {
	axis int
	name string
}

// meetings returns each pair of c's options. The form of a PLT depends on the
// instruction set, the linker and the position together, and the way to build an
// address on the instruction set, the compiler and the code model, so it also
// returns these two triples.
func (c combination) meetings() (all []meeting) {
	add := func(axes ...int) {
		m := meeting{2: {axis: -1}}
		for i, axis := range axes {
			m[i].axis, m[i].name = axis, c[axis].name
		}
		all = append(all, m)
	}
	for i := range c {
		for j := range i {
			add(i, j)
		}
	}
	add(platformAxis, linkerAxis, positionAxis)
	add(platformAxis, compilerAxis, modelAxis)
	return all
}

// draw returns n random combinations of options that the tools have.
func draw(n int, seed uint64) (all []combination) {
	rng := rand.New(rand.NewPCG(seed, 0))
	var axes [][][]option
	for _, p := range platforms {
		axes = append(axes, p.axes())
	}
	for len(all) < n {
		var c combination
		for _, axis := range axes[rng.IntN(len(axes))] {
			c = append(c, axis[rng.IntN(len(axis))])
		}
		if c.isOffered() {
			all = append(all, c)
		}
	}
	return all
}

// complete adds candidates to cover until it has every meeting that they have. It
// keeps taking the one with the most meetings that are still missing.
func complete(cover, candidates []combination) []combination {
	numbers := map[meeting]int{}
	own := make([][]int, len(candidates))
	for i, c := range candidates {
		for _, m := range c.meetings() {
			if _, ok := numbers[m]; !ok {
				numbers[m] = len(numbers)
			}
			own[i] = append(own[i], numbers[m])
		}
	}
	met := make([]bool, len(numbers))
	meet := func(c combination) {
		for _, m := range c.meetings() {
			if n, ok := numbers[m]; ok {
				met[n] = true
			}
		}
	}
	for _, c := range cover {
		meet(c)
	}
	for {
		best, most := 0, 0
		for i := range candidates {
			missing := 0
			for _, n := range own[i] {
				if !met[n] {
					missing++
				}
			}
			if missing > most {
				best, most = i, missing
			}
		}
		if most == 0 {
			return cover
		}
		cover = append(cover, candidates[best])
		meet(candidates[best])
	}
}

// matrix returns the builds of C and C++. Those that a tool gets wrong are
// replaced in a second step, so that a new rule in isBroken leaves the rest alone.
var matrix = sync.OnceValue(func() []combination {
	candidates := draw(10_000, 1)
	cover := slices.DeleteFunc(complete(nil, candidates), combination.isBroken)
	return complete(cover, slices.DeleteFunc(candidates, combination.isBroken))
})

// TestCover checks that other random builds have no meeting that the matrix lacks.
func TestCover(t *testing.T) {
	met := map[meeting]bool{}
	for _, c := range matrix() {
		for _, m := range c.meetings() {
			met[m] = true
		}
	}
	for _, c := range slices.DeleteFunc(draw(10_000, 2), combination.isBroken) {
		for _, m := range c.meetings() {
			if !met[m] {
				t.Fatalf("none of the %d builds has %v", len(matrix()), m)
			}
		}
	}
}
