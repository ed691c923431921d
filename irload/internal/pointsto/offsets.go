package pointsto

// Offsets is a set of offsets into an object, in bytes. With no Stride it is
// just Start. Otherwise it is Start and the Count-1 offsets that follow it at
// that stride, or, with no Count, every offset that is a whole number of
// strides from Start, in either direction.
type Offsets struct {
	Start, Stride, Count int32
}

// Anywhere is the set of all offsets.
var Anywhere = Offsets{Stride: 1}

// maxOffset limits starts, strides and lengths, so that their sums fit in 32
// bits. A set that goes past it is widened.
const maxOffset = 1 << 29

// At returns the set that holds one offset.
func At(offset int64) Offsets { return Every(offset, 0, 0) }

// Every returns the count offsets from start at a stride. A count of 0 means
// that they have no end.
func Every(start, stride, count int64) Offsets {
	stride = max(stride, -stride)
	switch {
	case start > maxOffset || start < -maxOffset || stride > maxOffset || stride < 0:
		return Anywhere
	case stride == 0 || count == 1:
		return Offsets{Start: int32(start)}
	case count <= 0 || count > maxOffset/stride:
		return Offsets{Start: int32((start%stride + stride) % stride), Stride: int32(stride)}
	}
	return Offsets{int32(start), int32(stride), int32(count)}
}

// Exact reports whether o holds one offset.
func (o Offsets) Exact() bool { return o.Stride == 0 }

func (o Offsets) endless() bool { return o.Stride != 0 && o.Count == 0 }

// last returns the highest offset of a set that has an end.
func (o Offsets) last() int64 { return int64(o.Start) + int64(o.Stride)*int64(max(o.Count-1, 0)) }

// Plus returns a set that holds each sum of an offset of o and one of p.
func (o Offsets) Plus(p Offsets) Offsets {
	if p == (Offsets{}) {
		return o
	}
	start, stride := int64(o.Start)+int64(p.Start), GCD(int64(o.Stride), int64(p.Stride))
	if stride == 0 || o.endless() || p.endless() {
		return Every(start, stride, 0)
	}
	return Every(start, stride, (o.last()+p.last()-start)/stride+1)
}

// negated returns the set of the negatives of o's offsets.
func (o Offsets) negated() Offsets { return Every(-o.last(), int64(o.Stride), int64(o.Count)) }

// Overlaps reports whether o and p may have an offset in common.
func (o Offsets) Overlaps(p Offsets) bool {
	stride := GCD(int64(o.Stride), int64(p.Stride))
	switch {
	case stride == 0:
		return o.Start == p.Start
	case int64(o.Start-p.Start)%stride != 0:
		return false
	}
	return o.endless() || p.endless() || int64(o.Start) <= p.last() && int64(p.Start) <= o.last()
}

// covers reports whether every offset of p is one of o.
func (o Offsets) covers(p Offsets) bool {
	if o.Exact() {
		return o == p
	}
	if p.Stride%o.Stride != 0 || (p.Start-o.Start)%o.Stride != 0 {
		return false
	}
	return o.endless() || !p.endless() && p.Start >= o.Start && p.last() <= o.last()
}

// widened returns an endless set that covers both o and p, which differ.
func (o Offsets) widened(p Offsets) Offsets {
	stride := GCD(GCD(int64(o.Stride), int64(p.Stride)), int64(o.Start-p.Start))
	return Every(int64(o.Start), stride, 0)
}

// GCD returns the greatest common divisor of a and b, which is not negative.
// That of 0 and 0 is 0.
func GCD(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return max(a, -a)
}
