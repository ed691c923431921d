package codegen

import (
	"regexp"
	"slices"
	"strings"
)

// condition matches an ARM condition code, or nothing.
const condition = `(eq|ne|cs|hs|cc|lo|mi|pl|vs|vc|hi|ls|ge|lt|gt|le|al)?`

// asmLeaves matches a word, of any instruction set, after which other code may have run or the cache may have
// changed. A match in a comment or of another instruction set's word only costs precision.
var asmLeaves = regexp.MustCompile(`(?i)(^|[\s;:{(|,])(` + strings.Join([]string{
	// Calls, returns and jumps through a register.
	`l?call[lqw]?|(blx?|bx)` + condition + `|bl?r(a[ab]z?)?|bla|b[a-z]{0,3}(ctr|lr)l?|bcl`,
	`(c\.)?j(al|alr|r)|tail|[il]?ret[a-z]{0,2}|ljmp[lqw]?|pc\s*[,}].*`,
	// System calls and traps.
	`sys(call|enter|exit|ret)[lq]?|int[13o]?|icebp|ud[012][ablqw]?|hlt|vmm?call|tdcall|encl[suv]|xbegin|xabort|mwaitx?`,
	`(svc|swi|smc|hvc)` + condition + `|brk|bkpt|udf|[ems]ret(a[ab])?|rfi|scv?|trap|t[wd](i|l?(eq|ne|[lg][te])i?|ui?)?`,
	`ecall|(c\.)?(ebreak|unimp)|break|tstart|tbegin`,
	// Maintenance and prefetch of the instruction cache, and writes to the registers that control it.
	`(wb|wbno)?invd|clflush(opt)?|prefetchit[01]|%cr0|ic|sys|mcrr?2?` + condition + `|pli(l[123]\w+)?|sctlr_el[123]`,
	`ic(b[it]|btls|blc|cci|i)|mtspr|fence\.i|prefetch\.i|cbo\.\w+|th\.icache\.\w+|cache|synci`,
	// Instructions that are given as data, or whose text is elsewhere.
	`\.([248]?byte|[hdx]?word|short|int|long|quad|octa|inst|insn|fill|asci[iz]|string|incbin|include|reloc)`,
}, "|") + `)(\.[wn]?)?($|[^\w.])`)

// asmJump matches a jump with its operands.
var asmJump = regexp.MustCompile(`(?i)(?:^|[\s;:{|])` +
	`(?:(?:c\.)?j[a-z]{0,4}|b\.?` + condition + `[uz]?|ba|bdn?z|[ct]bn?z)(?:\.[wn])?[+-]?(?:[ \t]+|\*)([^\n;]+)`)

// asmLabel matches a target within the assembly or its function: a numbered or local label, a distance from here, or
// a label of asm goto.
var asmLabel = regexp.MustCompile(`^([0-9]+[bf]|\.L.*|\.([+-].*)?|\$\{[0-9]+:l\})$`)

// asmIsOpaque reports whether inline assembly may run other code or change the cache.
func (c *Func) asmIsOpaque(text string) bool {
	hasMacros := slices.ContainsFunc(c.m.Asm, func(line string) bool { return strings.Contains(line, ".macro") })
	if asmLeaves.MatchString(text) || hasMacros && strings.TrimSpace(text) != "" {
		return true
	}
	for _, match := range asmJump.FindAllStringSubmatch(text, -1) {
		operands := match[len(match)-1]
		last := strings.Fields(operands[strings.LastIndexByte(operands, ',')+1:])
		if len(last) > 0 && !asmLabel.MatchString(last[0]) && !strings.Contains(text, last[0]+":") {
			return true
		}
	}
	return false
}
