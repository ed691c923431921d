package arm

import (
	"fmt"
	"sync"
)

var a32 = sync.OnceValue(func() *table {
	return newTable(20, 15, a32Unconditional(), a32Miscellaneous(), a32DataProcessing(), a32Memory(), a32Media(),
		coprocessor("cccc"), otherCoprocessor("cccc"), otherCoprocessor("1111"))
})

func a32Unconditional() []encoding {
	return []encoding{
		{"1111 0111 1111 1010 1011 1100 1111 1101", "udf", stop}, // as Go writes it
		{"1111 101x xxxx xxxx xxxx xxxx xxxx xxxx", "blx %b", callOther(armExchange)},
		{"1111 001x xxxx xxxx xxxx xxxx xxxx xxxx", "", none}, // Advanced SIMD
		{"1111 0100 qxo0 nnnn xxxx xxxx xxxx mmmm", "%N", vectorMemory},
		{"1111 0101 vo01 nnnn 1111 iiii iiii iiii", "pld<o|w|> %[", none},
		{"1111 0111 vo01 nnnn 1111 kkkk kyy0 mmmm", "pld<o|w|> %[", none},
		{"1111 0100 v101 nnnn 1111 iiii iiii iiii", "pli %[", prefetchCode},
		{"1111 0110 v101 nnnn 1111 kkkk kyy0 mmmm", "pli %[", prefetchCode},
		{"1111 0101 0111 1111 1111 0000 0001 1111", "clrex", none},
		{"1111 0101 0111 1111 1111 0000 01qq oooo", barrier, none},
		{"1111 0001 0000 0001 0000 00o0 0000 0000", "setend <o|le|be>", none},
		{"1111 0001 0000 oox0 0000 000x xx0x xxxx", "cps<o|||ie|id>", writesAnything},
		{"1111 100x x1x0 1101 0000 0101 000i iiii", "srs sp, %i", writesAnything},
		{"1111 100x x0x1 nnnn 0000 1010 0000 0000", "rfe %n", fromException},
	}
}

func a32Miscellaneous() []encoding {
	return []encoding{
		{"cccc 1010 xxxx xxxx xxxx xxxx xxxx xxxx", "b %b", jump(armBranch)},
		{"cccc 1011 xxxx xxxx xxxx xxxx xxxx xxxx", "bl %b", call(armBranch)},
		{"cccc 1111 iiii iiii iiii iiii iiii iiii", "svc %i", systemCall},
		{"cccc 0001 0010 1111 1111 1111 0001 mmmm", "bx %m", jumpRegister},
		{"cccc 0001 0010 1111 1111 1111 0011 mmmm", "blx %m", callRegister},
		{"cccc 0001 0110 0000 0000 0000 0110 1110", "eret", fromException},
		{"cccc 0001 00o0 iiii iiii iiii 0111 iiii", "<o|hlt|bkpt> %i", breakpoint},
		{"cccc 0001 01o0 iiii iiii iiii 0111 iiii", "<o|hvc|smc> %i", monitorCall},
		{"1110 0111 1111 iiii iiii iiii 1111 iiii", "udf %i", stop},
		{"cccc 0001 0o00 xxxx dddd 00xx 0000 0000", "mrs %d, <o|cpsr|spsr>", writes},
		{"cccc 0001 0o10 xxxx 1111 00xx 0000 nnnn", "msr <o|cpsr|spsr>, %n", writesAnything},
		{"cccc 0011 0010 0000 1111 0000 oooo oooo", hintName, hint},
		{"cccc 0011 0o10 xxxx 1111 eeee eeee eeee", "msr <o|cpsr|spsr>, %o", writesAnything},
		{"cccc 0011 0000 jjjj dddd iiii iiii iiii", "movw %d, %o", arithmetic(mov)},
		{"cccc 0011 0100 jjjj dddd iiii iiii iiii", "movt %d, %o", moveTop},
		{"cccc 0001 0110 1111 dddd 1111 0001 mmmm", "clz %d, %m", writes},
		{"cccc 0001 0oo0 nnnn dddd 0000 0101 mmmm", "<o|qadd|qsub|qdadd|qdsub> %d, %m, %n", writes},
		{"cccc 0001 0oo0 nnnn dddd 00q0 0100 mmmm", "crc32<q||c><o|b|h|w> %d, %n, %m", writes},

		{"cccc 0000 000s dddd 0000 mmmm 1001 nnnn", "mul%s %d, %n, %m", writes},
		{"cccc 0000 001s dddd aaaa mmmm 1001 nnnn", "mla%s %d, %n, %m, %a", writes},
		{"cccc 0000 0100 hhhh dddd mmmm 1001 nnnn", "umaal %d, %h, %n, %m", writes},
		{"cccc 0000 0110 dddd aaaa mmmm 1001 nnnn", "mls %d, %n, %m, %a", writes},
		{"cccc 0000 1oos hhhh dddd mmmm 1001 nnnn", "<o|umull|umlal|smull|smlal>%s %d, %h, %n, %m", writes},
		{"cccc 0001 0000 dddd aaaa mmmm 1oo0 nnnn", "smla<o|bb|tb|bt|tt> %d, %n, %m, %a", writes},
		{"cccc 0001 0010 dddd aaaa mmmm 1o00 nnnn", "smlaw<o|b|t> %d, %n, %m, %a", writes},
		{"cccc 0001 0010 dddd 0000 mmmm 1o10 nnnn", "smulw<o|b|t> %d, %n, %m", writes},
		{"cccc 0001 0100 hhhh dddd mmmm 1oo0 nnnn", "smlal<o|bb|tb|bt|tt> %d, %h, %n, %m", writes},
		{"cccc 0001 0110 dddd 0000 mmmm 1oo0 nnnn", "smul<o|bb|tb|bt|tt> %d, %n, %m", writes},
	}
}

func a32DataProcessing() []encoding {
	all := []encoding{
		{"cccc 0001 101s 0000 dddd 0000 0000 mmmm", "mov%s %d, %m", arithmetic(mov)},
		{"cccc 0001 101s 0000 dddd 0000 0110 mmmm : y=3", "rrx%s %d, %m", arithmetic(mov)},
		{"cccc 0001 101s 0000 dddd kkkk kyy0 mmmm", shiftName + "%s %d, %m, %K", arithmetic(mov)},
		{"cccc 0001 101s 0000 dddd rrrr 0yy1 mmmm", shiftName + "%s %d, %m, %r", arithmetic(mov)},
	}
	for code, op := range []operation{and, eor, sub, rsb, add, adc, sbc, rsc, tst, teq, cmp, cmn, orr, mov, bic, mvn} {
		fields := "s nnnn dddd"
		switch op {
		case tst, teq, cmp, cmn:
			fields = "1 nnnn 0000"
		case mov, mvn:
			fields = "s 0000 dddd"
		}
		for _, form := range []string{"cccc 001 %04b %s eeee eeee eeee", "cccc 000 %04b %s kkkk kyy0 mmmm", "cccc 000 %04b %s rrrr 0yy1 mmmm"} {
			all = append(all, encoding{fmt.Sprintf(form, code, fields), op.syntax(), arithmetic(op)})
		}
	}
	return all
}

func a32Memory() []encoding {
	all := []encoding{
		{"cccc 0001 0o00 nnnn dddd 0000 1001 mmmm", "swp<o||b> %d, %m, [%n]", writesMemory},
		{"cccc 0001 1011 nnnn dddd 111q 1001 1111 : h=d+", "ld<q|aex|rex>d %d, %h, [%n]", writes},
		{"cccc 0001 1oo1 nnnn dddd 11qq 1001 1111", "ld<q|a||aex|rex><o|||b|h> %d, [%n]", writes},
		{"cccc 0001 1oo0 nnnn 1111 1100 1001 tttt", "stl<o|||b|h> %t, [%n]", writesMemory},
		{"cccc 0001 1010 nnnn dddd 111q 1001 tttt : u=t+", "st<q|lex|rex>d %d, %t, %u, [%n]", writesMemory},
		{"cccc 0001 1oo0 nnnn dddd 111q 1001 tttt", "st<q|lex|rex><o|||b|h> %d, %t, [%n]", writesMemory},

		{"cccc 1001 0010 1101 llll llll llll llll : n=13 p=1 v=0 w=1", "push %l", storeMultiple},
		{"cccc 1000 1011 1101 llll llll llll llll : n=13 p=0 v=1 w=1", "pop %l", loadMultiple},
		{"cccc 100p v0w0 nnnn llll llll llll llll", "stm%M %n<w||!>, %l", storeMultiple},
		{"cccc 100p v0w1 nnnn llll llll llll llll", "ldm%M %n<w||!>, %l", loadMultiple},
		{"cccc 100p v1w0 nnnn llll llll llll llll", "stm%M %n<w||!>, %l^", writesAnything},
		{"cccc 100p v1w1 nnnn 0lll llll llll llll", "ldm%M %n<w||!>, %l^", writesAnything},
		{"cccc 100p v1w1 nnnn llll llll llll llll", "ldm%M %n<w||!>, %l^", fromException},
	}
	for _, t := range []struct {
		byte, load int
		transfer
	}{{0, 0, str}, {0, 1, ldr}, {1, 0, strb}, {1, 1, ldrb}} {
		all = append(all,
			t.encoding(fmt.Sprintf("cccc 010p v%dw%d nnnn tttt iiii iiii iiii", t.byte, t.load)),
			t.encoding(fmt.Sprintf("cccc 011p v%dw%d nnnn tttt kkkk kyy0 mmmm", t.byte, t.load)))
	}
	for i, t := range []transfer{strh, ldrh, ldrd, ldrsb, strd, ldrsh} {
		pair := ""
		if t.size == 8 {
			pair = ": u=t+"
		}
		all = append(all,
			t.encoding(fmt.Sprintf("cccc 000p v1w%d nnnn tttt iiii 1%02b1 iiii %s", i&1, 1+i/2, pair)),
			t.encoding(fmt.Sprintf("cccc 000p v0w%d nnnn tttt 0000 1%02b1 mmmm %s", i&1, 1+i/2, pair)))
	}
	return all
}

func a32Media() []encoding {
	return []encoding{
		{"cccc 0110 0ooo nnnn dddd 1111 qqq1 mmmm", "<o||s|q|sh||u|uq|uh><q|add16|asx|sax|sub16|add8|||sub8> %d, %n, %m", writes},
		{"cccc 0110 1000 nnnn dddd kkkk ky01 mmmm : y*2", "pkh<y|bt||tb> %d, %n, %o", writes},
		{"cccc 0110 1000 nnnn dddd 1111 1011 mmmm", "sel %d, %n, %m", writes},
		{"cccc 0110 101i iiii dddd kkkk ky01 mmmm : y*2", "ssat %d, %I, %o", writes},
		{"cccc 0110 111i iiii dddd kkkk ky01 mmmm : y*2", "usat %d, %i, %o", writes},
		{"cccc 0110 1010 iiii dddd 1111 0011 mmmm", "ssat16 %d, %I, %m", writes},
		{"cccc 0110 1110 iiii dddd 1111 0011 mmmm", "usat16 %d, %i, %m", writes},
		{"cccc 0110 1q1o 1111 dddd jj00 0111 mmmm", extendName, extend},
		{"cccc 0110 1q1o nnnn dddd jj00 0111 mmmm", extendAddName, extend},
		{"cccc 0110 1q00 1111 dddd jj00 0111 mmmm", "<q|s|u>xtb16 %d, %m%R", writes},
		{"cccc 0110 1q00 nnnn dddd jj00 0111 mmmm", "<q|s|u>xtab16 %d, %n, %m%R", writes},
		{"cccc 0110 1o11 1111 dddd 1111 o011 mmmm", "<o|rev|rev16|rbit|revsh> %d, %m", writes},
		{"cccc 0111 0000 dddd 1111 mmmm 0oo1 nnnn", "<o|smuad|smuadx|smusd|smusdx> %d, %n, %m", writes},
		{"cccc 0111 0000 dddd aaaa mmmm 0oo1 nnnn", "<o|smlad|smladx|smlsd|smlsdx> %d, %n, %m, %a", writes},
		{"cccc 0111 00o1 dddd 1111 mmmm 0001 nnnn", "<o|s|u>div %d, %n, %m", writes},
		{"cccc 0111 0100 hhhh dddd mmmm 0oo1 nnnn", "<o|smlald|smlaldx|smlsld|smlsldx> %d, %h, %n, %m", writes},
		{"cccc 0111 0101 dddd 1111 mmmm 00o1 nnnn", "smmul<o||r> %d, %n, %m", writes},
		{"cccc 0111 0101 dddd aaaa mmmm 00o1 nnnn", "smmla<o||r> %d, %n, %m, %a", writes},
		{"cccc 0111 0101 dddd aaaa mmmm 11o1 nnnn", "smmls<o||r> %d, %n, %m, %a", writes},
		{"cccc 0111 1000 dddd 1111 mmmm 0001 nnnn", "usad8 %d, %n, %m", writes},
		{"cccc 0111 1000 dddd aaaa mmmm 0001 nnnn", "usada8 %d, %n, %m, %a", writes},
		{"cccc 0111 101i iiii dddd kkkk k101 nnnn", "sbfx %d, %n, %k, %I", writes},
		{"cccc 0111 111i iiii dddd kkkk k101 nnnn", "ubfx %d, %n, %k, %I", extract},
		{"cccc 0111 110i iiii dddd kkkk k001 1111", "bfc %d, %k, %W", writes},
		{"cccc 0111 110i iiii dddd kkkk k001 nnnn", "bfi %d, %n, %k, %W", writes},
	}
}

// coprocessor returns the floating-point instructions, and the moves to and
// from system registers. A32 and Thumb differ only in the top four bits.
func coprocessor(top string) []encoding {
	return []encoding{
		{top + "1100 0100 uuuu tttt 101x 00x1 xxxx", "%T", none},
		{top + "1100 0101 hhhh dddd 101x 00x1 xxxx", "%T", writes},
		{top + "1101 vx00 nnnn xxxx 101q iiii iiii : i*4", "vstr %F, %[", storeFloat},
		{top + "1101 vx01 nnnn xxxx 101q iiii iiii : i*4", "vldr %F, %[", loadFloat},
		{top + "1101 0x10 1101 xxxx 101q iiii iiii : i*4 n=13 p=1 v=0 w=1 o=0", "vpush %L", floatMultiple},
		{top + "1100 1x11 1101 xxxx 101q iiii iiii : i*4 n=13 p=0 v=1 w=1 o=1", "vpop %L", floatMultiple},
		{top + "1100 1xwo nnnn xxxx 101q iiii iiii : i*4 p=0 v=1", "v<o|stm|ldm>ia %n<w||!>, %L", floatMultiple},
		{top + "1101 0x1o nnnn xxxx 101q iiii iiii : i*4 p=1 v=0 w=1", "v<o|stm|ldm>db %n!, %L", floatMultiple},
		{top + "1110 1111 0001 1111 1010 0001 0000", "vmrs APSR_nzcv, fpscr", writesFlags},
		{top + "1110 1x11 iiii xxxx 101q 0000 iiii", "vmov.f<q|32|64> %F, %G", none},
		{top + "1110 xxx1 xxxx dddd 10xx xxx1 xxxx", "%V", writes},
		{top + "1110 xxxx xxxx xxxx 10xx xxxx xxxx", "%V", none},
		{top + "1110 iii1 jjjj 1111 111o kkk1 qqqq", "mrc p<o|14|15>, %i, APSR_nzcv, c%j, c%q, %k", writesFlags},
		{top + "1110 iii1 jjjj dddd 111o kkk1 qqqq", "mrc p<o|14|15>, %i, %d, c%j, c%q, %k", writes},
		{top + "1110 iii0 jjjj tttt 111o kkk1 qqqq", "mcr p<o|14|15>, %i, %t, c%j, c%q, %k", toSystemRegister},
		{top + "1100 0100 uuuu tttt 1111 0000 0101", "mcrr p15, #0, %t, %u, c5", invalidateRange},
	}
}

// otherCoprocessor returns what is left of the coprocessors' encodings, where
// newer floating-point and vector instructions lie too. None of them branches.
func otherCoprocessor(top string) []encoding {
	return []encoding{
		{top + "110x xxxx xxxx xxxx 0xxx xxxx xxxx", "", customCoprocessor},
		{top + "1110 xxxx xxxx xxxx 0xxx xxxx xxxx", "", customCoprocessor},
		{top + "110x xxxx xxxx xxxx xxxx xxxx xxxx", "", writesAnything},
		{top + "1110 xxxx xxxx xxxx 10xx xxx0 xxxx", "", none},
		{top + "1110 xxxx xxxx xxxx xxxx xxxx xxxx", "", writesAnything},
	}
}
