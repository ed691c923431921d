package x86

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// This file follows pointers through the integer and system instructions whose
// opcodes start with an escape.

// twoByte reports whether an instruction is other than those of MMX and SSE.
func (m *mover) twoByte() bool {
	in, op := m.in, m.opcode
	switch {
	case op&0xf0 == 0x10 && op < 0x18, op&0xf8 == 0x28, op >= 0x50 && op < 0x80 && op&0xfe != 0x78,
		op == 0xc2, op >= 0xc4 && op <= 0xc6, op >= 0xd0 && op != 0xff:
		return false
	case op == 0xc3: // movnti
		m.set(m.rmPlace(m.size()), m.get(m.regPlace(m.size())))
	case in.Event == isa.SystemCall:
		m.systemCall()
	case op == 0xa2: // cpuid
	case in.Clobbers&^isa.Regs(flags) != 0 || in.WritesMemory:
		in.Restart()
		if !m.integerTwoByte() && !m.system() {
			m.unknown()
		}
	}
	return true
}

func (m *mover) integerTwoByte() bool {
	size := m.size()
	r, rm := m.regPlace(size), m.rmPlace(size)
	switch op := m.opcode; {
	case op&0xf0 == 0x90: // setcc to AH and its like
		m.number(m.rmPlace(1))
	case op == 0xaf:
		m.put(r, isa.Mul, m.get(r), m.get(rm))
	case op == 0xb8, op == 0xbc, op == 0xbd, op == 0x02, op == 0x03: // counts of bits; lar, lsl
		m.number(r)
	case op&0xf6 == 0xa4: // shld, shrd
		m.mix(rm, m.get(r))
	case op == 0xab, op == 0xb3, op == 0xbb, op == 0xba: // bts, btr, btc
		m.mix(rm, isa.Number)
	case op == 0x1e: // rdssp, which may do nothing
		m.in.Admit(rm.reg, isa.Number)
	case op&0xf8 == 0xc8: // bswap
		m.mix(m.opcodeRegister(), isa.Number)
	case op&0xfe == 0xc0: // xadd
		m.swap(m.rmPlace(m.width()), m.regPlace(m.width()), isa.Add)
	case op&0xfe == 0xb0:
		m.compareAndExchange(m.rmPlace(m.width()), m.regPlace(m.width()))
	case op == 0xc7 && m.reg == 1 && m.mod != 3:
		m.compareAndExchangePair()
	default:
		return false
	}
	return true
}

func (m *mover) compareAndExchange(p, r place) {
	m.in.Set(held, m.get(p))
	if p.reg == isa.None {
		m.set(p, m.get(r))
	} else {
		m.in.Admit(p.reg, m.get(r))
	}
	switch {
	case p.reg == rax:
	case p.size == 4: // on success the whole of rax stays
		m.in.Do(isa.Move, 4, held, isa.R(held), nothing)
		m.in.Admit(rax, isa.R(held))
	default:
		m.set(m.register(0, p.size), isa.R(held))
	}
}

// compareAndExchangePair describes cmpxchg16b, and cmpxchg8b, whose halves are numbers.
func (m *mover) compareAndExchangePair() {
	in := m.in
	if m.size() != 8 {
		in.Admit(rax, isa.Number)
		in.Admit(rdx, isa.Number)
		return
	}
	at := m.address()
	in.LoadCells(isa.Cells{First: loaded, N: 2}, 8, at)
	in.Do(isa.Store, 8, isa.None, at, isa.R(rbx))
	in.Do(isa.Store, 8, isa.None, at.Plus(8), isa.R(rcx))
	in.Set(rax, isa.R(loaded))
	in.Set(rdx, isa.R(loaded+1))
}

// system reports whether it knows a system instruction.
func (m *mover) system() bool {
	in, inMemory := m.in, m.hasModRM && m.mod != 3
	switch op := m.opcode; {
	case op == 0x31, op == 0x33: // rdtsc, rdpmc
		in.Clobber(rax, rdx)
	case op == 0x06, op == 0x08, op == 0x09, op == 0x0e: // clts, invd, wbinvd, femms
	case op == 0x20, op == 0x21: // from a control or debug register
		in.SetWild(m.rmPlace(8).reg)
	case op == 0x22, op == 0x23:
		in.Leak(m.get(m.rmPlace(8)))
	case op == 0xa0, op == 0xa8: // push fs, push gs
		in.Set(rsp, isa.R(rsp).Plus(-8))
	case op == 0xa1, op == 0xa9:
		in.Set(rsp, isa.R(rsp).Plus(8))
	case op == 0x01 && !inMemory:
		return m.systemMember(0xc0 | m.reg<<3 | m.rm)
	case op == 0x01 && m.reg == 5, op == 0x01 && m.reg == 7: // rstorssp, invlpg
	case op == 0xae && !inMemory:
		m.segmentBase()
	case op == 0xae:
		m.state(m.reg == 0 || m.reg == 4 || m.reg == 6 && !m.short, m.reg == 1 || m.reg == 5)
	case op == 0xc7 && inMemory && m.reg >= 3 && m.reg <= 5:
		m.state(m.reg != 3, m.reg == 3)
	case op == 0xc7 && !inMemory: // rdrand, rdseed, rdpid
		m.number(m.rmPlace(m.size()))
	default:
		return false
	}
	return true
}

// systemMember describes the members of opcode 0F 01 that programs use.
func (m *mover) systemMember(member uint8) bool {
	switch member {
	case 0xd0, 0xee: // xgetbv, rdpkru
		m.in.Clobber(rax, rdx)
	case 0xf9: // rdtscp
		m.in.Clobber(rax, rcx, rdx)
	case 0xc8, 0xc9, 0xca, 0xcb, 0xd1, 0xd5, 0xd6, 0xe8, 0xea, 0xef, 0xf8, 0xfa, 0xfb: // waits, switches, xend, xtest
	default:
		return false
	}
	return true
}

// segmentBase describes rdfsbase and wrfsbase, and their opcode's fences and waits.
func (m *mover) segmentBase() {
	switch r := m.rmPlace(8).reg; {
	case m.rep != 0xf3 || m.reg > 3:
	case m.reg < 2:
		m.in.SetWild(r)
	default:
		m.in.Leak(isa.R(r))
	}
}

// state describes xsave, xrstor and their like, which move all vector registers.
func (m *mover) state(saves, restores bool) {
	switch {
	case saves:
		m.in.Set(held, isa.Number)
		m.in.Gather(held, allCells)
		m.in.StoreAnywhere(m.address(), isa.R(held))
	case restores:
		m.in.LoadAnywhere(held, m.address())
		m.in.AdmitCells(allCells, isa.R(held))
	}
}

// threeByte describes the integer instructions at the end of the maps 0F38 and 0F3A.
func (m *mover) threeByte() {
	in, size := m.in, m.size()
	in.Restart()
	r, rm := m.regPlace(size), m.rmPlace(size)
	switch op := m.opcode; {
	case m.vector:
		m.bitManipulation(r, rm, m.register(m.vvvv, size))
	case op <= 0xf1 && m.rep == 0xf2: // crc32
		in.Clobber(r.reg)
	case op == 0xf0 && m.space == space0F38: // movbe
		m.put(r, isa.Mix, m.get(rm), isa.Number)
	case op == 0xf1:
		m.put(rm, isa.Mix, m.get(r), isa.Number)
	case op == 0xf6 && (m.short || m.rep == 0xf3): // adcx, adox
		size = max(size, 4)
		m.combine(aluAdc, m.regPlace(size), m.get(m.rmPlace(size)))
	case op == 0xf9, op == 0xf6: // movdiri, wrss
		m.set(rm, m.get(r))
	case op == 0xf8 && m.short: // movdir64b
		in.Set(held, isa.Imm(8))
		in.Do(isa.Copy, 8, held, isa.R(r.reg), m.address())
	default:
		m.unknown()
	}
}

// bitManipulation describes BMI and BMI2, whose third operand is v.
func (m *mover) bitManipulation(r, rm, v place) {
	const blsr = 1
	switch op := m.opcode; {
	case op == 0xf0: // rorx
		m.put(r, isa.Mix, m.get(rm), isa.Number)
	case op == 0xf2: // andn, which aligns an address that is not the inverted operand
		m.put(r, isa.Mix, m.get(rm), m.get(v))
	case op == 0xf3 && m.reg == blsr:
		m.put(v, isa.Mix, m.get(rm), isa.Number)
	case op == 0xf3:
		m.number(v)
	case op == 0xf5 && m.rep != 0: // pext, pdep
		m.put(r, isa.Mix, m.get(v), isa.Number)
	case op == 0xf5, op == 0xf7 && m.prefix() == 0: // bzhi, bextr
		m.put(r, isa.Mix, m.get(rm), isa.Number)
	case op == 0xf6: // mulx
		m.put(v, isa.Mul, isa.R(rdx), m.get(rm))
		m.number(r)
	case op == 0xf7: // shifts
		m.number(r)
	default:
		m.unknown()
	}
}
