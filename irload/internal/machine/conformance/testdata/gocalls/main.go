// Gocalls makes one indirect call of each kind. Each could reach a function of the same
// signature that is kept elsewhere.
package main

import (
	"os"
	"reflect"
	"runtime"
	"slices"
	"sync"
)

type op func(int) int

type shape interface{ area(int) int }

type square struct{ side int }

type circle struct{ radius int }

type job struct{ run op }

type chore struct{ run op }

type Mirror struct{}

func (s *square) area(n int) int { return s.side * n }

func (c circle) area(n int) int { return c.radius * n * 3 }

func (Mirror) Twice(n int) int { return 2 * n }

func small(n int) int { return n + 1 }

func other(n int) int { return n + 2 }

func large(n int) int { return n * n }

var (
	array      = [2]op{small, other}
	slice      = []op{small, other}
	otherSlice = []op{large, large}
	keptChore  *chore
	keptShape  shape
	count      = len(os.Args)
)

//go:noinline
func byArgument(f op) int { return f(count) }

//go:noinline
func byField(j *job) int { return j.run(count) }

//go:noinline
func byArray() int { return array[count&1](count) }

//go:noinline
func bySlice() int { return slice[count&1](count) }

//go:noinline
func byInterface(s shape) int { return s.area(count) }

//go:noinline
func byAssertion(v any) int { return v.(shape).area(count) }

//go:noinline
func byMethodValue(f op) int { return f(count) }

//go:noinline
func byResult() int { return adder(count)(count) }

//go:noinline
func adder(n int) op { return func(m int) int { return n + m } }

//go:noinline
func byMap(m map[int]op) int { return m[1](count) }

//go:noinline
func byDefer() (n int) {
	defer func() { n++; recover() }()
	for range count {
		defer func() { n++ }()
	}
	panic(n)
}

//go:noinline
func byGoroutine() (n int) {
	var wg sync.WaitGroup
	wg.Go(func() { n = count })
	wg.Wait()
	return n
}

//go:noinline
func byReflection() int {
	args := []reflect.Value{reflect.ValueOf(count)}
	made := reflect.MakeFunc(reflect.TypeFor[op](), func(in []reflect.Value) []reflect.Value { return in }).Interface().(op)
	method := reflect.TypeFor[Mirror]().Method(0).Func.Interface().(func(Mirror, int) int)
	return made(1) + method(Mirror{}, 1) + int(reflect.ValueOf(Mirror{}).Method(0).Call(args)[0].Int())
}

func main() {
	keptChore, keptShape = &chore{large}, circle{count}
	runtime.KeepAlive(otherSlice[count&1])
	n := byArgument(small) + byField(&job{small}) + byArray() + bySlice() + byInterface(&square{count}) +
		byAssertion(&square{count}) + byMethodValue((&square{count}).area) + byResult() +
		byMap(map[int]op{1: other}) + byDefer() + byGoroutine() + byReflection()
	for v := range slices.Values(slices.SortedFunc(slices.Values([]int{n, 1}), func(a, b int) int { return a - b })) {
		n += v
	}
	if n == 0 {
		println(keptChore.run(n), keptShape.area(n), otherSlice[n](n))
	}
}
