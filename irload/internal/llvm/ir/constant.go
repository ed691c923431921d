package ir

import (
	"math"
	"slices"
)

// Data is what a constant holds, as far as addresses go.
type Data struct {
	Addresses []Address
	// Numbers is set if it also holds integers other than 0, or text.
	Numbers bool
}

// An Address is one that a constant holds.
type Address struct {
	At int64 // where it lies in the constant, or -1 if that is not known
	// Symbol indexes Module.Symbols, or is Absolute or Computed.
	Symbol int32
	Offset int32 // from the symbol, or AnyOffset
}

const (
	// Absolute stands for the number Offset, cast to a pointer.
	Absolute = -1 - iota
	// Computed stands for an expression that is not followed. Its symbols are marked [Symbol.InExpr].
	Computed
)

// AnyOffset is an offset that is not known.
const AnyOffset = math.MinInt32

// DataOf returns what an operand holds, if it is a constant.
func (m *Module) DataOf(v Value) Data {
	switch v.Kind {
	case Integer:
		return Data{Numbers: true}
	case Global, Interior:
		return Data{Addresses: []Address{{Symbol: v.N, Offset: v.Offset}}}
	case Constant:
		return m.constants[v.N]
	}
	return Data{}
}

// numbers indexes the Data of the constants that hold numbers and no address. Index 0 holds neither.
const numbers = 1

// keep returns a constant that holds d.
func (p *parser) keep(d Data) Value {
	switch {
	case d.Addresses != nil:
		p.m.constants = append(p.m.constants, d)
		return Value{Kind: Constant, N: int32(len(p.m.constants) - 1)}
	case d.Numbers:
		return Value{Kind: Constant, N: numbers}
	}
	return Value{Kind: Constant}
}

// part reads a constant inside another, and returns it with what it holds.
func (p *parser) part() (Value, Data) {
	kept := len(p.m.constants)
	v := p.typedValue()
	if v.Kind == local {
		p.fail("a constant cannot hold a local value")
	}
	d := p.m.DataOf(v)
	p.m.constants = p.m.constants[:kept]
	return v, d
}

// include adds a part that lies at some offset, which may be -1.
func (d *Data) include(part Data, at int64) {
	d.Numbers = d.Numbers || part.Numbers
	for _, a := range part.Addresses {
		if at < 0 || a.At < 0 {
			a.At = -1
		} else {
			a.At += at
		}
		d.Addresses = append(d.Addresses, a)
	}
}

// aggregate reads a constant array, vector or structure.
func (p *parser) aggregate() Value {
	p.descend()
	packed := p.tok == '<' && p.peek() == '{' && p.accept('<')
	var all Data
	whole := shape{align: 1}
	p.list(p.tok, func() {
		v, d := p.part()
		all.include(d, p.m.place(&whole, v.Type, packed))
	})
	if packed {
		p.want('>')
	}
	p.depth--
	return p.keep(all)
}

// maxSplat is the most lanes of a splat that are followed.
const maxSplat = 64

// expression reads the operands of a constant expression of type t.
func (p *parser) expression(op string, t Type) Value {
	switch {
	case op == "bitcast", op == "addrspacecast", op == "ptrtoint", op == "inttoptr":
		return p.cast(op)
	case op == "getelementptr":
		return p.elementAddress()
	case op == "splat" && t.Lanes <= maxSplat:
		p.want('(')
		v, d := p.part()
		p.want(')')
		var all Data
		for lane := range int64(t.Lanes) {
			all.include(d, lane*int64(v.Type.Bytes()))
		}
		return p.keep(all)
	case p.tok != '(':
		p.expected(`"("`)
	}
	return p.computed(t)
}

func (p *parser) cast(op string) Value {
	p.want('(')
	v, d := p.part()
	p.wantWord("to")
	p.typ()
	p.want(')')
	switch {
	case op == "inttoptr" && v.Kind == Integer:
		d = Data{Addresses: []Address{{Symbol: Absolute, Offset: v.N}}}
	case op == "inttoptr" && d.Numbers:
		d.Addresses = append(d.Addresses, Address{At: -1, Symbol: Computed})
	case op != "inttoptr" && op != "ptrtoint" && v.Kind != Constant:
		return v
	}
	return p.keep(d)
}

// elementAddress reads a constant getelementptr.
func (p *parser) elementAddress() Value {
	p.want('(')
	of := p.typ()
	p.want(',')
	base, d := p.part()
	var indices []Value
	for p.accept(',') {
		p.acceptWord("inrange")
		index, inside := p.part()
		indices = append(indices, index)
		p.markInExpr(inside)
	}
	p.want(')')
	moves := slices.ContainsFunc(indices, func(v Value) bool { return v.Kind != Zero })
	by := p.m.Displace(of, indices)
	switch {
	case !moves && base.Kind != Constant:
		return base
	case base.Kind == Global || base.Kind == Interior:
		return Value{Kind: Interior, N: base.N, Offset: by.after(base.Offset)}
	case base.Kind == Zero:
		d.Addresses = []Address{{Symbol: Absolute}}
	}
	for i := range d.Addresses {
		d.Addresses[i].Offset = by.after(d.Addresses[i].Offset)
	}
	return p.keep(d)
}

// after returns an offset plus d, or AnyOffset.
func (d Displacement) after(offset int32) int32 {
	sum := int64(offset) + d.Fixed
	if offset == AnyOffset || d.Unknown || d.Steps != nil || sum != int64(int32(sum)) {
		return AnyOffset
	}
	return int32(sum)
}

func (p *parser) markInExpr(d Data) {
	for _, a := range d.Addresses {
		if a.Symbol >= 0 {
			p.m.Symbols[a.Symbol].InExpr = true
		}
	}
}

// computed steps over the operands of an expression that is not followed, and marks the symbols in it.
func (p *parser) computed(t Type) Value {
	d := Data{Numbers: true}
	inBlockAddress := false // which names a function, but is not its address
	p.group(func() {
		switch {
		case p.is("blockaddress"):
			inBlockAddress = true
		case p.tok == tGlobal && inBlockAddress:
			inBlockAddress = false
			p.symbol()
		case p.tok == tGlobal:
			n := p.symbol()
			p.m.Symbols[n].InExpr = true
			fallthrough
		case p.is("inttoptr"):
			d.Addresses = []Address{{At: -int64(min(t.Lanes, 1)), Symbol: Computed}} // in a vector, in any lane
		}
	})
	return p.keep(d)
}
