package conformance

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"fmt"
	"math/big"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload/internal/machine/field"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// The layout of a state, as testdata/step.c has it: integer registers, the words of the
// other registers, and those of the arena in memory.
const (
	stateCount    = 20
	integerWords  = 32
	registerWords = integerWords + 192
	stateWords    = registerWords + 96
	// index is what the registers of an address hold, other than its base.
	index = 64
)

// A stepper runs random instructions of one set under qemu.
type stepper struct {
	mover
	flags, cpu, nop string
	// integers has a bit for each integer register that step.c loads.
	integers uint32
	// words lists how many registers of each bank step.c loads, and their words.
	words [][2]int
	// patterns give the bits of instructions, the top one first, or for x86 the first
	// bytes. An x and all that follows are random. After a final =, fields may be equal.
	patterns string
	// fields says where the numbers of registers lie. They must differ, or else a maximum
	// would be a move, and a load that updates its base unpredictable.
	fields []int
	// avoided holds the masks and values of encodings that are not tried.
	avoided [][2]uint32
}

// A trial is an instruction, with the integer registers that it needs for its address.
type trial struct {
	code     []byte
	in       *isa.Inst
	integers [integerWords]uint64
	// blind says that the operations name no address, so all registers hold one.
	blind bool
}

// A traced value may be any of the words of the state whose bits are set in from.
type traced struct {
	from  *big.Int
	value uint64
	known bool
}

// A tracer runs operations on one state.
type tracer struct {
	*stepper
	regs   [256]traced
	memory [stateWords]traced
	stored [stateWords]bool
	// first is the first address that was used.
	first   uint64
	touched bool
}

var nowhere = new(big.Int)

func (v traced) or(w traced) traced { return traced{from: new(big.Int).Or(v.from, w.from)} }

// arena returns the address of the arena, which needs the whole of a word.
func (s *stepper) arena() uint64 { return cut(0x2a_2001_0000, s.word()) }

// homes returns the register or cell of each word of a state, or None.
func (s *stepper) homes() (homes [registerWords]isa.Reg) {
	for i := range integerWords {
		if s.integers>>i&1 != 0 {
			homes[i] = isa.First + isa.Reg(i)
		}
	}
	at, first := integerWords, isa.FirstCell
	for i, loaded := range s.words {
		cells := s.banks[i].cells
		for n := range loaded[0] * loaded[1] {
			homes[at] = first + isa.Reg(n/loaded[1]*cells+n%loaded[1]%cells)
			at++
		}
		first += isa.Reg(s.banks[i].count * cells)
	}
	return homes
}

var singletons = func() (all [stateWords]*big.Int) {
	for i := range all {
		all[i] = new(big.Int).Lsh(big.NewInt(1), uint(i))
	}
	return all
}()

func (s *stepper) trace(in *isa.Inst, state *[stateWords]uint64) *tracer {
	x := &tracer{stepper: s}
	for r := range x.regs {
		x.regs[r].from = nowhere
	}
	for i, r := range s.homes() {
		if v := (traced{singletons[i], state[i], true}); x.regs[r].from == nowhere {
			x.regs[r] = v
		} else {
			x.regs[r] = x.regs[r].or(v)
		}
	}
	for i := registerWords; i < stateWords; i++ {
		x.memory[i] = traced{singletons[i], state[i], true}
	}
	for _, op := range in.Ops {
		x.run(op)
	}
	for r := range isa.Reg(isa.NumRegs) {
		if in.Clobbers.Has(r) {
			x.regs[r] = traced{from: nowhere}
		}
	}
	return x
}

func (x *tracer) get(o isa.Operand) traced {
	v := x.regs[o.Reg]
	if o.Reg == isa.None {
		v = traced{nowhere, 0, true}
	}
	v.value = cut(v.value+uint64(o.Imm), x.word())
	return v
}

// reached returns the words of the state that an access may be to, and whether it is sure.
func (x *tracer) reached(at traced) (first, end int, exact bool) {
	if !x.touched {
		x.first, x.touched = at.value, true
	}
	switch i := (at.value - x.arena()) / uint64(x.word()); {
	case !at.known:
		return registerWords, stateWords, false
	case at.value%uint64(x.word()) != 0 || i >= stateWords-registerWords:
		return 0, 0, false
	default:
		return registerWords + int(i), registerWords + int(i) + 1, true
	}
}

func (x *tracer) run(op isa.Op) {
	size := op.Size
	if size == 0 {
		size = x.word()
	}
	a, b := x.get(op.A), x.get(op.B)
	v := a.or(b)
	switch op.Kind {
	case isa.Store:
		first, end, exact := x.reached(a)
		for i := first; i < end && size == x.word(); i++ {
			x.memory[i] = x.memory[i].or(b)
			x.memory[i].value, x.memory[i].known, x.stored[i] = b.value, b.known && exact && !x.stored[i], true
		}
		return
	case isa.Load, isa.LoadSigned:
		first, end, exact := x.reached(traced{value: cut(a.value+b.value, x.word()), known: a.known && b.known})
		v = traced{from: nowhere}
		for _, w := range x.memory[first:end] {
			v = v.or(w)
			v.value, v.known = w.value, w.known && exact && size == x.word()
		}
	case isa.Move, isa.SignExtend:
		v = a
	case isa.Either, isa.Mix:
		v.value = a.value // which is no more than a guess at an address
	default:
		v.value, v.known = compute(op.Kind, cut(a.value, size), b.value)
		v.known = v.known && a.known && b.known
		if op.Kind == isa.Mul || (op.Kind == isa.Shl || op.Kind == isa.Shr) && b.value != 0 {
			v.from = nowhere
		}
	}
	if v.value = cut(v.value, size); op.Kind == isa.SignExtend {
		v.value = cut(uint64(field.Extend(int64(v.value), 8*int(size))), x.word())
	}
	if size < x.word() {
		v.from = nowhere
	}
	x.regs[op.Dst] = v
}

// random returns bytes that follow one of the patterns.
func (s *stepper) random(r *rand.Rand) []byte {
	patterns := strings.Fields(s.patterns)
	pattern := patterns[r.IntN(len(patterns))]
	if s.name == onX86.name {
		return randomX86(r, pattern)
	}
	w := r.Uint32()
	for i, c := range strings.TrimSuffix(pattern, "=") {
		if c != 'x' {
			w = w&^(1<<(31-i)) | uint32(c-'0')<<(31-i)
		}
	}
	if slices.ContainsFunc(s.avoided, func(e [2]uint32) bool { return w&e[0] == e[1] }) {
		return s.random(r)
	}
	for i, at := range s.fields {
		if slices.ContainsFunc(s.fields[:i], func(other int) bool { return w>>other&15 == w>>at&15 }) && !strings.HasSuffix(pattern, "=") {
			return s.random(r)
		}
	}
	if s.mode != 0 {
		w = w<<16 | w>>16
	}
	code := make([]byte, 4)
	s.target.Order.PutUint32(code, w)
	return code
}

func randomX86(r *rand.Rand, pattern string) (code []byte) {
	for i := 0; i < 30; i += 2 {
		digits := []byte(fmt.Sprintf("%02x", r.IntN(256)))
		for j := range digits {
			if i+j < len(pattern) && pattern[i+j] != 'x' {
				digits[j] = pattern[i+j]
			}
		}
		code = append(code, byte(hex(string(digits))))
	}
	modRM := &code[len(pattern)/2+1]
	if pattern[0] == 'c' && *modRM >= 0xc0 { // the patterns' vvvv names none of the registers 4 to 7
		*modRM |= 4
	}
	if *modRM>>3&7 == *modRM&7 {
		*modRM ^= 8
	}
	return code
}

// isSafe reports whether step.c survives an instruction, and can show its effect.
func (s *stepper) isSafe(arch *isa.Arch, code []byte, in *isa.Inst) bool {
	var decoded isa.Inst
	if arch.Decode(&decoded, code, 0, s.mode) != nil || in.Flow != isa.Next || in.Event != isa.NoEvent || in.Cond.Rel != isa.Always || in.NextMode != s.mode {
		return false
	}
	used := written(&decoded) | in.Clobbers
	for _, op := range in.Ops {
		if op.Kind == isa.Wild || op.Kind == isa.Leak || op.Kind == isa.Copy {
			return false
		}
		used |= isa.Regs(op.Dst, op.A.Reg, op.B.Reg)
	}
	for r := isa.First; r < isa.First+integerWords; r++ {
		if used.Has(r) && !s.isFlags(r) && s.integers>>(r-isa.First)&1 == 0 {
			return false
		}
	}
	return true
}

// aim sets the registers of a trial so that its first access is to the middle of the arena.
func (s *stepper) aim(r *rand.Rand, tr *trial, state [stateWords]uint64) bool {
	middle := s.arena() + 32*uint64(s.word())
	x := s.trace(tr.in, &state)
	if !x.touched {
		for i := range tr.integers {
			if tr.blind {
				tr.integers[i] = middle
			}
		}
		return true
	}
	tr.blind = false
	var needed []int
	for i := range integerWords {
		other := state
		if other[i] += 1 << 12; s.trace(tr.in, &other).first != x.first {
			needed = append(needed, i)
			tr.integers[i] = index
		}
	}
	if len(needed) == 0 {
		return false
	}
	base := needed[r.IntN(len(needed))]
	tr.integers[base] = cut(index+middle-s.trace(tr.in, tr.start(state)).first, s.word())
	return s.trace(tr.in, tr.start(state)).first == middle
}

func (tr *trial) start(state [stateWords]uint64) *[stateWords]uint64 {
	for i, v := range tr.integers {
		if v != 0 {
			state[i] = v
		}
	}
	return &state
}

func (s *stepper) trials(t *testing.T, r *rand.Rand, state [stateWords]uint64, slot uint64, count int) (all []trial) {
	arch := describe(t, s.platform, s.target)
	for len(all) < count {
		code := s.random(r)
		in, err := moved(t, arch, s.word(), code, slot, s.mode)
		if err != nil || !s.isSafe(arch, code, in) {
			continue
		}
		if tr := (trial{code: code[:in.Len], in: in, blind: r.IntN(4) == 0}); s.aim(r, &tr, state) {
			all = append(all, tr)
		}
	}
	return all
}

// slot returns the address at which a program runs the trials.
func (s *stepper) slot(t *testing.T, program string) uint64 {
	f, _ := s.open(t, program)
	symbols, err := f.Symbols()
	i := slices.IndexFunc(symbols, func(s elf.Symbol) bool { return s.Name == "slot" })
	if err != nil || i < 0 {
		t.Fatal("no slot: ", err)
	}
	return symbols[i].Value
}

func (s *stepper) encode(states [][stateWords]uint64, trials []trial) []byte {
	var input []byte
	order := s.target.Order.(binary.AppendByteOrder)
	put := func(words []uint64) {
		for _, v := range words {
			if s.word() == 8 {
				input = order.AppendUint64(input, v)
			} else {
				input = order.AppendUint32(input, uint32(v))
			}
		}
	}
	for _, state := range states {
		put(state[:])
	}
	for _, tr := range trials {
		input = append(input, (string(tr.code) + strings.Repeat(s.nop, 16))[:16]...)
		put(tr.integers[:])
	}
	return input
}

// outcome reads what one run left of a state, or returns nil if it faulted.
func (s *stepper) outcome(out *bytes.Buffer, state [stateWords]uint64) *[stateWords]uint64 {
	next := func() uint64 {
		if s.word() == 8 {
			return s.target.Order.Uint64(out.Next(8))
		}
		return uint64(s.target.Order.Uint32(out.Next(4)))
	}
	for out.Len() > 0 {
		switch i := next(); int32(i) {
		case -1:
			return &state
		case -2:
			return nil
		default:
			state[i] = next()
		}
	}
	return nil
}

func (s *stepper) wordName(i int) string {
	if i >= registerWords {
		return fmt.Sprintf("[%#x]", s.arena()+uint64((i-registerWords)*int(s.word())))
	}
	return s.nameOf(s.homes()[i])
}

// check compares a trial's operations with its runs. A word that lands in the same place in
// all runs is moved there, whereas a maximum, say, equals each operand only in some.
func (s *stepper) check(tr *trial, before, after []*[stateWords]uint64) error {
	x, homes := s.trace(tr.in, before[0]), s.homes()
	for i, v := range after[0] {
		claim := x.memory[i]
		switch {
		case i < registerWords && homes[i] == isa.None:
			continue
		case i < registerWords:
			claim = x.regs[homes[i]]
		}
		// A store may fail or be masked, and those of numbers need not be shown.
		mayDiffer := i >= registerWords && (!x.stored[i] || isBlend(v, before[0][i], claim.value))
		if claim.known && v != claim.value && !mayDiffer {
			return fmt.Errorf("%s is %#x and not %#x", s.wordName(i), v, claim.value)
		}
		from := i
		if before[0][i] != v {
			from = slices.Index(before[0][:], v)
		}
		isMoved := from >= 0 && v != index && !(tr.blind && from < integerWords)
		for n := 0; isMoved && n < len(after); n++ {
			isMoved = after[n][i] == before[n][from]
		}
		if isMoved && claim.from.Bit(from) == 0 {
			return fmt.Errorf("%s gets what %s held", s.wordName(i), s.wordName(from))
		}
	}
	return nil
}

// isBlend reports whether each byte of v is that of a or that of b.
func isBlend(v, a, b uint64) bool {
	for mask := uint64(0xff); mask != 0; mask <<= 8 {
		if v&mask != a&mask && v&mask != b&mask {
			return false
		}
	}
	return true
}

// runs reads the outcomes of a trial, or returns nil if it faulted or the output is at its end.
func (s *stepper) runs(out *bytes.Buffer, tr *trial, states [][stateWords]uint64) (before, after []*[stateWords]uint64) {
	for _, state := range states {
		last := s.outcome(out, *tr.start(state))
		if last == nil {
			return nil, nil
		}
		before, after = append(before, tr.start(state)), append(after, last)
	}
	return before, after
}

// execute returns the output for as many trials as the emulator gets through. It aborts
// on some invalid encodings, and the test fails if that leaves too few that ran.
func (s *stepper) execute(t *testing.T, program string, input []byte) *bytes.Buffer {
	cmd := s.emulate(t, nil, "-cpu", s.cpu, program)
	if s.goarch == "amd64" && runtime.GOARCH == "amd64" { // qemu runs some encodings of AVX wrongly
		cmd = command(t, program)
	}
	cmd.Stdin, cmd.Dir = bytes.NewReader(input), filepath.Dir(program)
	out, err := cmd.Output()
	if err != nil && len(out) == 0 {
		t.Logf("%v: %v", cmd, err)
	}
	return bytes.NewBuffer(out)
}

// TestMovesUnderEmulation holds Moves against real runs. Every word that an instruction leaves
// whole must be accounted for, and every value that the operations determine must be right.
func TestMovesUnderEmulation(t *testing.T) {
	count := 1000
	if testenv.IsLong() {
		count = 8_000
	}
	for name, s := range steppers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			program := filepath.Join(t.TempDir(), "step")
			run(t, s.gcc(t), append(strings.Fields(s.flags), "-O1", "-static", "-o", program, "testdata/step.c")...)
			r, states := rand.New(rand.NewPCG(1, 2)), make([][stateWords]uint64, stateCount)
			for n := range stateCount * stateWords {
				states[n/stateWords][n%stateWords] = cut(r.Uint64(), s.word())
			}
			trials, errorf, checked := s.trials(t, r, states[0], s.slot(t, program), count), complain(t), 0
			var out *bytes.Buffer
			for i := range trials {
				if out == nil {
					out = s.execute(t, program, s.encode(states, trials[i:]))
				}
				if out.Len() == 0 { // this trial ended the emulator
					out = nil
				} else if before, after := s.runs(out, &trials[i], states); after != nil {
					checked++
					if err := s.check(&trials[i], before, after); err != nil {
						errorf("%x is %q, but %v", trials[i].code, s.show(trials[i].in), err)
					}
				}
			}
			if t.Logf("%d instructions", checked); checked < count/5 {
				t.Errorf("only %d instructions ran", checked)
			}
		})
	}
}

// identities holds ARM's vabs and vneg, which keep the low word of a number, and its moves of
// the program counter. ARM also avoids shifts by nothing, and fields of a whole word.
var identities = [][2]uint32{{0x0fbf0ed0, 0x0eb00ac0}, {0x0fbf0ed0, 0x0eb10a40}, {0x0c10fe00, 0x0c00fa00}}

var steppers = map[string]*stepper{
	"x86": {movesX86, "", "max", "\x90", 0xffef, [][2]int{{16, 4}},
		"xx 4x 4x 66 4x0f 0f 660f 664x0f f30f f20f 660f38 664x0f3a " +
			"c5fx c5ax c4e27x c4e2fx c4e229 c4e2a9 c4e379 c4e3f9 c4e329 c4e32d c4e37d c4e3fd c4e1fx", nil, nil},
	"arm64": {movesARM64, "", "max,sve-default-vector-length=16,pauth=off", "\x1f\x20\x03\xd5", 1<<31 - 1, [][2]int{{32, 2}},
		"xxx100 xxxx101 xxxx1x0 xxxx1x0 0x00110xxx00000 xx001000 xx111000xx1 0xx0111 0xx01110 01x01110111 0xx01110xx10000 " +
			"0xx01110000 01x1111 x0011110 x0011110011xxxxx000000 0xx0010 0000010x 1xx0010", []int{0, 5, 10, 16},
		[][2]uint32{{0x1f800000, 0x11800000}}}, // addg changes a tag
	"a32": {movesA32, "-marm", "max", "\x00\xf0\x20\xe3", 0x5fff, [][2]int{{32, 2}},
		"111000 1110000xxxxxxxxxxxxxxxxx1001 111000011xxxxxxxxxxx11xx10011111= 1110011 1110011xxxxxxxxxxxxx1111 111010 " +
			"1110110xxxxxxxxxxxxx101 11101110xxxxxxxxxxxx101 11101110xxxxxxxxxxxx101xxxx10000 111011101x11xxxxxxxx101xx1x0 " +
			"11111110xxxxxxxxxxxx101 1111001 1111001xxxxxxxx0xxx0xxxxxxxxxxx0 111100111x11xxxxxxx0xxxxxxx0xxx0 11110100xxx0",
		[]int{0, 12, 16}, append(identities, [2]uint32{0xfe870010, 0xf2800010}, [2]uint32{0x0fff00f0, 0x06af0030}, [2]uint32{0x0fff0070, 0x07bf0050})},
	"thumb": {movesThumb, "-mthumb", "max", "\x00\xbf", 0x5fff, [][2]int{{32, 2}},
		"0 010000 1011 1110101 11110xxxxxxxxxxx0 1110100 111010001x0xxxxxxxxx1111 11111010xxxxxxxx1111 11111011xxxxxxxxxxxxxxxx000 " +
			"111011xxxxxxxxxxxxxx101 111x1111 11111001xxx0",
		[]int{0, 8, 12, 16}, append(identities, [2]uint32{0xef870010, 0xef800010}, [2]uint32{0xff50001f, 0xf340001f})},
	"rv64": {movesRV64, "", "rv64,v=true,vlen=128,vext_spec=v1.0", "\x01\x00", 0xffffffe2, [][2]int{{32, 1}, {4, 16}},
		"x 0xx0x0xxxxxxxxxxxxxxxxxxx0x1x011 xxxxxxxxxxxxxxxxx01xxxxxx0101111 xxxxxxxxxxxxxxxxxxxxxxxxx0x00111 " +
			"xxx0xxx0x000xxxxxxxxxxxxx0x00111 xxxxx0xxxxxxxxxxxxxxxxxxx1010011 111x00x00000xxxxx000xxxxx1010011= " +
			"xxxxxxxxxxxxxxxxxxxxxxxxx1010111 0100001xxxxx00000xxxxxxxx1010111=",
		[]int{7, 15, 20}, [][2]uint32{{0x01800073, 0x00000033}}}, // a shift by sp, gp or tp may be by nothing
	"ppc": {movesPPC, "", "7450", "\x60\x00\x00\x00", 0xfffffff9, [][2]int{{32, 2}, {32, 4}},
		"0 1 011111 011111 011111xxxxxxxxxxxxxxxxxxxx101xx 011111xxxxxxxxxxxxxxx0xxxx00111 111111 111111xxxxx00000xxxxxxxxxx01= " +
			"000100xxxxxxxxxxxxxxxxxxxxxxxxx0 000100xxxxxxxxxxxxxxxxxxxx101",
		[]int{11, 16, 21}, [][2]uint32{{0xfc0007fe, 0xfc000050}, {0xfc0007fe, 0xfc000110}, {0xfc0007fe, 0xfc000210}}}, // as for ARM
}
