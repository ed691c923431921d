package arm

import (
	"fmt"
	"sync"
)

var (
	thumb16 = sync.OnceValue(func() *table { return newTable(8, always, narrow()) })
	thumb32 = sync.OnceValue(func() *table {
		return newTable(21, always, wideControl(), wideMemory(), wideDataProcessing(), wideArithmetic(),
			coprocessor("1110"), otherCoprocessor("111x"))
	})
)

func narrow() []encoding {
	all := []encoding{
		{"0000 0000 00mm mddd", "mov%s %d, %m", arithmetic(mov)},
		{"0001 100m mmnn nddd", add.syntax(), arithmetic(add)},
		{"0001 101m mmnn nddd", sub.syntax(), arithmetic(sub)},
		{"0001 110i iinn nddd", add.syntax(), arithmetic(add)},
		{"0001 111i iinn nddd", sub.syntax(), arithmetic(sub)},
		{"000y ykkk kkmm mddd", shiftName + "%s %d, %m, %K", arithmetic(mov)},
		{"0010 0ddd iiii iiii", mov.syntax(), arithmetic(mov)},
		{"0010 1nnn iiii iiii", cmp.syntax(), arithmetic(cmp)},
		{"0011 0ddd iiii iiii : n=d", "add%s %d, %o", arithmetic(add)},
		{"0011 1ddd iiii iiii : n=d", "sub%s %d, %o", arithmetic(sub)},
		{"0100 0000 1yrr rddd : m=d", shiftName + "%s %d, %r", arithmetic(mov)},
		{"0100 0001 00rr rddd : m=d y=2", "asr%s %d, %r", arithmetic(mov)},
		{"0100 0001 11rr rddd : m=d y=3", "ror%s %d, %r", arithmetic(mov)},
		{"0100 0010 01nn nddd", rsb.syntax(), arithmetic(rsb)},
		{"0100 0011 01mm mddd", "mul%s %d, %m, %d", writes},
		{"0100 0011 11mm mddd", mvn.syntax(), arithmetic(mvn)},
		{"0100 0010 00mm mnnn", tst.syntax(), arithmetic(tst)},
		{"0100 0010 10mm mnnn", cmp.syntax(), arithmetic(cmp)},
		{"0100 0010 11mm mnnn", cmn.syntax(), arithmetic(cmn)},
		{"0100 0100 dmmm mddd : n=d", "add %d, %m", arithmetic(add)},
		{"0100 0101 nmmm mnnn", cmp.syntax(), arithmetic(cmp)},
		{"0100 0110 dmmm mddd", "mov %d, %m", arithmetic(mov)},
		{"0100 0111 0mmm mo00", "bx<o||ns> %m", jumpRegister},
		{"0100 0111 1mmm mo00", "blx<o||ns> %m", callRegister},

		ldr.encoding("0100 1ttt iiii iiii : i*4 n=15"),
		str.encoding("0110 0iii iinn nttt : i*4"),
		ldr.encoding("0110 1iii iinn nttt : i*4"),
		strb.encoding("0111 0iii iinn nttt"),
		ldrb.encoding("0111 1iii iinn nttt"),
		strh.encoding("1000 0iii iinn nttt : i*2"),
		ldrh.encoding("1000 1iii iinn nttt : i*2"),
		str.encoding("1001 0ttt iiii iiii : i*4 n=13"),
		ldr.encoding("1001 1ttt iiii iiii : i*4 n=13"),
		{"1011 010o llll llll : n=13 p=1 v=0 w=1 j=14", "push %l", storeMultiple},
		{"1011 110o llll llll : n=13 p=0 v=1 w=1 j=15", "pop %l", loadMultiple},
		{"1100 0nnn llll llll : p=0 v=1 w=1", "stm %n!, %l", storeMultiple},
		{"1100 1nnn llll llll : p=0 v=1 w=1", "ldm %n%!, %l", loadMultiple},

		{"1010 0ddd iiii iiii : i*4 n=15", "add %d, pc, %o", arithmetic(add)},
		{"1010 1ddd iiii iiii : i*4 n=13", "add %d, sp, %o", arithmetic(add)},
		{"1011 0000 0iii iiii : i*4 n=13 d=13", "add sp, %o", arithmetic(add)},
		{"1011 0000 1iii iiii : i*4 n=13 d=13", "sub sp, %o", arithmetic(sub)},
		{"1011 0010 q0mm mddd : o=1", extendName, extend},
		{"1011 0010 q1mm mddd : o=0", extendName, extend},
		{"1011 1010 10ii iiii", "hlt %i", breakpoint},
		{"1011 1010 oomm mddd", "<o|rev|rev16||revsh> %d, %m", writes},
		{"1011 0110 0101 o000", "setend <o|le|be>", none},
		{"1011 0110 011o 0qqq", "cps<o|ie|id> <q|none|f|i|if|a|af|ai|aif>", none},
		{"1011 1110 iiii iiii", "bkpt %i", breakpoint},
		{"1011 1111 oooo 0000", hintName, hint},
		{"1011 1111 iiii iiii", "%C", ifThen},

		{"1011 o0i1 iiii innn : i*2", "cb<o|z|nz> %n, %b", compareAndBranch},
		{"1101 1110 iiii iiii", "udf %i", stop},
		{"1101 1111 iiii iiii", "svc %i", systemCall},
		{"1101 cccc xxxx xxxx", "b %b", jump(thumbShortIf)},
		{"1110 0xxx xxxx xxxx", "b %b", jump(thumbShort)},
	}
	for code, op := range []operation{0: and, 1: eor, 5: adc, 6: sbc, 12: orr, 14: bic} {
		if op != "" {
			all = append(all, encoding{fmt.Sprintf("0100 00 %04b mmm ddd : n=d", code), string(op) + "%s %d, %m", arithmetic(op)})
		}
	}
	for code, t := range []transfer{str, strh, strb, ldrsb, ldr, ldrh, ldrb, ldrsh} {
		all = append(all, t.encoding(fmt.Sprintf("0101 %03b mmm nnn ttt", code)))
	}
	return all
}

func wideControl() []encoding {
	return []encoding{
		{"1111 0xxx xxxx xxxx 10x1 xxxx xxxx xxxx", "b %b", jump(thumbLong)},
		{"1111 0xxx xxxx xxxx 11x1 xxxx xxxx xxxx", "bl %b", call(thumbLong)},
		{"1111 0xxx xxxx xxxx 11x0 xxxx xxxx xxx0", "blx %b", callOther(thumbLong)},
		{"1111 0xcc ccxx xxxx 10x0 xxxx xxxx xxxx", "b %b", jump(thumbLongIf)},
		{"1110 1000 1101 nnnn 1111 0000 000k mmmm", "tb<k|b|h> %[", tableBranch},

		// The loops of Armv8.1-M.
		{"1111 0000 0xxx xxxx 1110 0000 0000 0001 : d=14", "", writes},
		{"1111 0000 00oo 1111 1100 jiii iiii iii1 : v=0", "le<o||tp|> %b", loopBranch},
		{"1111 0000 0oxx nnnn 1100 jiii iiii iii1 : v=1", "wls<o|tp|> lr, %n, %b", loopBranch},

		{"1111 0011 100o nnnn 1000 xxxx xxxx xxxx", "msr <o|cpsr|spsr>, %n", writesAnything},
		{"1111 0011 111o xxxx 1000 dddd xxxx xxxx", "mrs %d, <o|cpsr|spsr>", writes},
		{"1111 0011 1010 1111 1000 0000 oooo oooo", hintName, hint},
		{"1111 0011 1010 1111 1000 0oox xxxx xxxx", "cps<o|||ie|id>", writesAnything},
		{"1111 0011 1011 1111 1000 1111 0010 1111", "clrex", none},
		{"1111 0011 1011 1111 1000 1111 01qq oooo", barrier, none},
		{"1111 0011 1101 1110 1000 1111 iiii iiii", "subs pc, lr, %i", fromException},
		{"1111 0111 111o iiii 1000 xxxx xxxx xxxx", "<o|hvc|smc>", monitorCall},
		{"1111 0111 1111 iiii 1010 iiii iiii iiii", "udf %i", stop},
		{"1110 1001 0111 1111 1110 1001 0111 1111 : d=14", "sg", writes},
	}
}

func wideMemory() []encoding {
	all := []encoding{
		{"1110 1001 0010 1101 llll llll llll llll : n=13 p=1 v=0 w=1", "push %l", storeMultiple},
		{"1110 1000 1011 1101 llll llll llll llll : n=13 p=0 v=1 w=1", "pop %l", loadMultiple},
		{"1110 1000 10w0 nnnn llll llll llll llll : p=0 v=1", "stm %n<w||!>, %l", storeMultiple},
		{"1110 1000 10w1 nnnn llll llll llll llll : p=0 v=1", "ldm %n<w||!>, %l", loadMultiple},
		{"1110 1001 00w0 nnnn llll llll llll llll : p=1 v=0", "stmdb %n<w||!>, %l", storeMultiple},
		{"1110 1001 00w1 nnnn llll llll llll llll : p=1 v=0", "ldmdb %n<w||!>, %l", loadMultiple},
		{"1110 1000 00x0 1101 1100 0000 000i iiii", "srsdb sp, %i", writesAnything},
		{"1110 1001 10x0 1101 1100 0000 000i iiii", "srsia sp, %i", writesAnything},
		{"1110 1000 00w1 nnnn 1100 0000 0000 0000", "rfedb %n<w||!>", fromException},
		{"1110 1001 10w1 nnnn 1100 0000 0000 0000", "rfeia %n<w||!>", fromException},

		{"1110 1000 0100 nnnn 1111 dddd oo00 0000", "tt<o||t|a|at> %d, %n", writes},
		{"1110 1000 0100 nnnn tttt dddd iiii iiii : i*4", "strex %d, %t, %[", writesMemory},
		{"1110 1000 0101 nnnn dddd 1111 iiii iiii : i*4", "ldrex %d, %[", writes},
		{"1110 1000 1100 nnnn tttt 1111 10oo 1111", "stl<o|b|h|> %t, [%n]", writesMemory},
		{"1110 1000 1100 nnnn tttt uuuu q111 dddd", "st<q|rex|lex>d %d, %t, %u, [%n]", writesMemory},
		{"1110 1000 1100 nnnn tttt 1111 q1oo dddd", "st<q|rex|lex><o|b|h|> %d, %t, [%n]", writesMemory},
		{"1110 1000 1101 nnnn dddd hhhh q111 1111", "ld<q|rex|aex>d %d, %h, [%n]", writes},
		{"1110 1000 1101 nnnn dddd 1111 qqoo 1111", "ld<q||rex|a|aex><o|b|h|> %d, [%n]", writes},
		strd.encoding("1110 1001 v1w0 nnnn tttt uuuu iiii iiii : i*4"),
		ldrd.encoding("1110 1001 v1w1 nnnn tttt uuuu iiii iiii : i*4"),
		strd.encoding("1110 1000 v110 nnnn tttt uuuu iiii iiii : i*4 p=0"),
		ldrd.encoding("1110 1000 v111 nnnn tttt uuuu iiii iiii : i*4 p=0"),

		{"111x 1111 xxxx xxxx xxxx xxxx xxxx xxxx", "", none}, // Advanced SIMD
		{"1111 1001 qxo0 nnnn xxxx xxxx xxxx mmmm", "%N", vectorMemory},
	}
	const preload = "<o|pld|pldw|pli|nop> %["
	all = append(all,
		encoding{"1111 100o v0o1 1111 1111 iiii iiii iiii : n=15", preload, preloadWide},
		encoding{"1111 100o 10o1 nnnn 1111 iiii iiii iiii", preload, preloadWide},
		encoding{"1111 100o 00o1 nnnn 1111 1100 iiii iiii : v=0", preload, preloadWide},
		encoding{"1111 100o 00o1 nnnn 1111 0000 00kk mmmm", preload, preloadWide})
	for code, t := range []transfer{strb, ldrb, strh, ldrh, str, ldr, 9: ldrsb, 11: ldrsh} {
		if t.size == 0 {
			continue
		}
		form := func(pattern string) encoding { return t.encoding(fmt.Sprintf(pattern, code>>3, code&7)) }
		if code&1 != 0 {
			all = append(all, form("1111 100%d v%03b 1111 tttt iiii iiii iiii : n=15"))
		}
		all = append(all,
			form("1111 100%d 1%03b nnnn tttt iiii iiii iiii"),
			form("1111 100%d 0%03b nnnn tttt 11vw iiii iiii"),
			form("1111 100%d 0%03b nnnn tttt 10v1 iiii iiii : p=0"),
			form("1111 100%d 0%03b nnnn tttt 0000 00kk mmmm"))
	}
	return all
}

func wideDataProcessing() []encoding {
	all := []encoding{
		// The long shifts of MVE, which elsewhere are an unpredictable orrs.
		{"1110 1010 0101 xxxx xxxx xxxx 00x0 1101", "", writesAnything},
		{"1110 1010 0101 xxx1 xxxx xxx1 10x0 1101", "", writesAnything},
		{"1110 1010 0101 xxxx 0xxx xxx1 xxxx 1111", "", writesAnything},
		{"1110 1010 0101 xxxx 10xx dddd xxxx xxxx", "", writes}, // conditional selects
		{"1110 1010 010s 1111 0000 dddd 0000 mmmm", "mov%s %d, %m", arithmetic(mov)},
		{"1110 1010 010s 1111 0000 dddd 0011 mmmm : y=3", "rrx%s %d, %m", arithmetic(mov)},
		{"1110 1010 010s 1111 0kkk dddd kkyy mmmm", shiftName + "%s %d, %m, %K", arithmetic(mov)},
		{"1111 1010 0yys mmmm 1111 dddd 0000 rrrr", shiftName + "%s %d, %m, %r", arithmetic(mov)},
		{"1110 1010 1100 nnnn 0kkk dddd kky0 mmmm : y*2", "pkh<y|bt||tb> %d, %n, %o", writes},

		{"1111 0i10 0000 nnnn 0iii dddd iiii iiii", "addw %d, %n, %o", arithmetic(add)},
		{"1111 0i10 1010 nnnn 0iii dddd iiii iiii", "subw %d, %n, %o", arithmetic(sub)},
		{"1111 0i10 0100 jjjj 0iii dddd iiii iiii", "movw %d, %o", arithmetic(mov)},
		{"1111 0i10 1100 jjjj 0iii dddd iiii iiii", "movt %d, %o", moveTop},
		{"1111 0011 0010 mmmm 0000 dddd 0000 iiii", "ssat16 %d, %I, %m", writes},
		{"1111 0011 1010 mmmm 0000 dddd 0000 iiii", "usat16 %d, %i, %m", writes},
		{"1111 0011 00y0 mmmm 0kkk dddd kk0i iiii : y*2", "ssat %d, %I, %o", writes},
		{"1111 0011 10y0 mmmm 0kkk dddd kk0i iiii : y*2", "usat %d, %i, %o", writes},
		{"1111 0011 0100 nnnn 0kkk dddd kk0i iiii", "sbfx %d, %n, %k, %I", writes},
		{"1111 0011 1100 nnnn 0kkk dddd kk0i iiii", "ubfx %d, %n, %k, %I", extract},
		{"1111 0011 0110 1111 0kkk dddd kk0i iiii", "bfc %d, %k, %W", writes},
		{"1111 0011 0110 nnnn 0kkk dddd kk0i iiii", "bfi %d, %n, %k, %W", writes},
	}
	// The program counter, as the result or the first operand, stands for none.
	noResult := map[operation]operation{and: tst, eor: teq, add: cmn, sub: cmp}
	noFirst := map[operation]operation{orr: mov, orn: mvn}
	for code, op := range []operation{and, bic, orr, orn, eor, 8: add, 10: adc, 11: sbc, 13: sub, 14: rsb} {
		row := func(op operation, first, result string) {
			if op == "" {
				return
			}
			for _, form := range []string{"1111 0e0 %04b %s 0eee %s eeee eeee", "1110 101 %04b %s 0kkk %s kkyy mmmm"} {
				all = append(all, encoding{fmt.Sprintf(form, code, first, result), op.syntax(), arithmetic(op)})
			}
		}
		row(noResult[op], "1 nnnn", "1111")
		row(noFirst[op], "s 1111", "dddd")
		row(op, "s nnnn", "dddd")
	}
	return all
}

func wideArithmetic() []encoding {
	return []encoding{
		{"1111 1010 000q 1111 1111 dddd 10jj mmmm : o=1", extendName, extend},
		{"1111 1010 010q 1111 1111 dddd 10jj mmmm : o=0", extendName, extend},
		{"1111 1010 000q nnnn 1111 dddd 10jj mmmm : o=1", extendAddName, extend},
		{"1111 1010 010q nnnn 1111 dddd 10jj mmmm : o=0", extendAddName, extend},
		{"1111 1010 001q 1111 1111 dddd 10jj mmmm", "<q|s|u>xtb16 %d, %m%R", writes},
		{"1111 1010 001q nnnn 1111 dddd 10jj mmmm", "<q|s|u>xtab16 %d, %n, %m%R", writes},
		{"1111 1010 1qqq nnnn 1111 dddd 0ooo mmmm", "<o|s|q|sh||u|uq|uh><q|add8|add16|asx||sub8|sub16|sax> %d, %n, %m", writes},
		{"1111 1010 1000 nnnn 1111 dddd 10oo mmmm", "<o|qadd|qdadd|qsub|qdsub> %d, %m, %n", writes},
		{"1111 1010 1001 xxxx 1111 dddd 10oo mmmm", "<o|rev|rev16|rbit|revsh> %d, %m", writes},
		{"1111 1010 1010 nnnn 1111 dddd 1000 mmmm", "sel %d, %n, %m", writes},
		{"1111 1010 1011 xxxx 1111 dddd 1000 mmmm", "clz %d, %m", writes},
		{"1111 1010 110q nnnn 1111 dddd 10oo mmmm", "crc32<q||c><o|b|h|w> %d, %n, %m", writes},

		{"1111 1011 0000 nnnn 1111 dddd 0000 mmmm", "mul %d, %n, %m", writes},
		{"1111 1011 0000 nnnn aaaa dddd 000o mmmm", "<o|mla|mls> %d, %n, %m, %a", writes},
		{"1111 1011 0001 nnnn 1111 dddd 00oo mmmm", "smul<o|bb|bt|tb|tt> %d, %n, %m", writes},
		{"1111 1011 0001 nnnn aaaa dddd 00oo mmmm", "smla<o|bb|bt|tb|tt> %d, %n, %m, %a", writes},
		{"1111 1011 0ooo nnnn 1111 dddd 000o mmmm",
			"<o|||||smuad|smuadx|smulwb|smulwt|smusd|smusdx|smmul|smmulr|||usad8> %d, %n, %m", writes},
		{"1111 1011 0ooo nnnn aaaa dddd 000o mmmm",
			"<o|||||smlad|smladx|smlawb|smlawt|smlsd|smlsdx|smmla|smmlar|smmls|smmlsr|usada8> %d, %n, %m, %a", writes},
		{"1111 1011 10o1 nnnn 1111 dddd 1111 mmmm", "<o|s|u>div %d, %n, %m", writes},
		{"1111 1011 1oo0 nnnn dddd hhhh 0000 mmmm", "<o|smull|umull|smlal|umlal> %d, %h, %n, %m", writes},
		{"1111 1011 1100 nnnn dddd hhhh 10oo mmmm", "smlal<o|bb|bt|tb|tt> %d, %h, %n, %m", writes},
		{"1111 1011 110o nnnn dddd hhhh 110o mmmm", "<o|smlald|smlaldx|smlsld|smlsldx> %d, %h, %n, %m", writes},
		{"1111 1011 1110 nnnn dddd hhhh 0110 mmmm", "umaal %d, %h, %n, %m", writes},
	}
}
