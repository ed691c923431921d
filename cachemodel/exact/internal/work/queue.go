package work

// A Queue is a priority queue of numbers, with one bucket for each priority, so priorities must be
// small. It gives out the lowest priority first, and within a priority the oldest number.
type Queue struct {
	buckets   []bucket
	low, high int // the buckets outside this range are empty
}

type bucket struct {
	items []int32
	next  int
}

// Push adds a number.
func (q *Queue) Push(priority int, n int32) {
	for priority >= len(q.buckets) {
		q.buckets = append(q.buckets, bucket{})
	}
	if q.low >= q.high {
		q.low, q.high = priority, priority
	}
	q.low, q.high = min(q.low, priority), max(q.high, priority+1)
	b := &q.buckets[priority]
	b.items = append(b.items, n)
}

// Pop takes a number out, unless the queue is empty.
func (q *Queue) Pop() (n int32, ok bool) {
	for ; q.low < q.high; q.low++ {
		if b := &q.buckets[q.low]; len(b.items) > 0 {
			n = b.items[b.next]
			b.next++
			if b.next == len(b.items) {
				b.items, b.next = b.items[:0], 0
			} else if b.next >= 1024 && 2*b.next > len(b.items) {
				b.items, b.next = append(b.items[:0], b.items[b.next:]...), 0 // reuse the space of those taken
			}
			return n, true
		}
	}
	return 0, false
}

// Reset empties the queue and keeps its memory.
func (q *Queue) Reset() {
	for ; q.low < q.high; q.low++ {
		q.buckets[q.low] = bucket{items: q.buckets[q.low].items[:0]}
	}
}
