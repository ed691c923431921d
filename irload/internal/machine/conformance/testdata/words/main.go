// Words sorts, formats and evaluates a little, with a deep stack, panics, a fault
// and more goroutines.
package main

import (
	"os"
	"runtime"
	"sort"
	"strconv"
	"strings"
	"sync"
)

type node interface{ value() int }

type leaf int

type sum struct{ left, right node }

func (l leaf) value() int { return int(l) }

func (s sum) value() int { return s.left.value() + s.right.value() }

//go:noinline
func step(op, v int) int {
	switch op {
	case 0:
		return v + 1
	case 1:
		return v * 3
	case 2:
		return v ^ 5
	case 3:
		return v >> 1
	case 4:
		return v - 9
	case 5:
		return v * v % 101
	case 6:
		return -v
	case 7:
		return v | 64
	case 8:
		return v / 3
	}
	return v
}

func at(words []string, i int) (word string) {
	defer func() {
		if recover() != nil {
			word = "none"
		}
	}()
	return words[i]
}

// valueOf recovers from the signal that a nil pointer raises.
//
//go:noinline
func valueOf(p *sum) (v int) {
	defer func() {
		if recover() != nil {
			v = -1
		}
	}()
	return p.left.value()
}

// count tallies the words by their length, in several goroutines.
func count(words []string) map[int]int {
	var (
		group   sync.WaitGroup
		lock    sync.Mutex
		lengths = map[int]int{}
	)
	queue, stop := make(chan string), make(chan bool)
	for i := 0; i < 2; i++ {
		group.Add(1)
		go func() {
			defer group.Done()
			for {
				select {
				case word := <-queue:
					lock.Lock()
					lengths[len(strings.TrimFunc(word, func(r rune) bool { return r == '-' }))]++
					lock.Unlock()
				case <-stop:
					return
				}
			}
		}()
	}
	for _, word := range words {
		queue <- word
	}
	close(stop)
	group.Wait()
	return lengths
}

func main() {
	var tree node = leaf(1)
	var words []string
	for i := 0; i < 300; i++ { // gccgo has no range over a number
		if tree = (sum{tree, leaf(step(i%10, i))}); i < 20 {
			words = append(words, strconv.Itoa(step(i%10, i*7)))
		}
	}
	total := make(chan int)
	go func() { total <- tree.value() }()
	sort.Slice(words, func(i, j int) bool { return words[i] < words[j] })
	if len(count(words)) == 0 {
		os.Exit(1)
	}
	// Under qemu, the run time of gccgo aborts when it unwinds from a panic.
	if runtime.Compiler == "gc" && (valueOf(nil) != -1 || at(words, 99) == words[0]) {
		os.Exit(1)
	}
	os.Stdout.WriteString(at(words, 0) + " " + strconv.Itoa(<-total) + "\n")
}
