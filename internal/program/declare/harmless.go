package declare

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/base/suggest"
	"github.com/cachevet/cachevet/internal/program"
)

// The names of unknown code that this package treats specially.
const (
	systemCall = "system call"
	opcode     = "opcode"
	vdso       = "the vDSO"
	trap       = "trap"
)

// kinds lists the unknown code that is no import: the name that front ends give it, and
// the user's words for it. The first word is the one that cachevet suggests.
var kinds = []struct {
	name  string
	words []string
}{
	{systemCall, []string{"syscalls", "all-syscalls", "all-system-calls"}},
	{opcode, []string{"opcodes", "custom-opcodes"}},
	{vdso, []string{"vdso"}},
	{"the dynamic linker", []string{"dynamic-linker", "ld.so"}},
	{"a transaction that aborts", []string{"transactions", "aborted-transactions"}},
	{"monitor call", []string{"monitor-calls"}},
	{trap, []string{"traps"}},
	{"exception return", []string{"exception-returns"}},
	{"cache maintenance", []string{"cache-maintenance"}},
	{"code prefetch", []string{"code-prefetch", "prefetch"}},
	{"the Go scheduler", []string{"go-scheduler"}},
	{"a switch to a new stack", []string{"stack-switch"}},
	{"unwinding", []string{"unwinding"}},
	{"", []string{"unnamed", "?"}},
}

// numbered matches a kind with a number, as in "syscall:64" and "opcode 0x0000000b".
var numbered = regexp.MustCompile(`^(.*?)[ :=#_-]*(0[xX][0-9a-fA-F]+|[0-9]+)$`)

// kindOf returns the name of the kind that a word stands for, in the singular or the plural.
func kindOf(word string) (name string, ok bool) {
	isWord := func(other string) bool {
		return strings.TrimSuffix(suggest.Fold(word), "s") == strings.TrimSuffix(suggest.Fold(other), "s")
	}
	for _, k := range kinds {
		if k.name != "" && isWord(k.name) || slices.ContainsFunc(k.words, isWord) {
			return k.name, true
		}
	}
	return "", false
}

// splitNumber reads a system call or an opcode with its number. A bare decimal number
// is that of a system call.
func splitNumber(text string) (kind string, number uint64, ok bool) {
	m := numbered.FindStringSubmatch(strings.ToLower(text))
	if m == nil {
		return "", 0, false
	}
	digits, base := m[2], 10
	if hex, isHex := strings.CutPrefix(digits, "0x"); isHex {
		digits, base = hex, 16
	}
	number, err := strconv.ParseUint(digits, base, 64)
	kind, _ = kindOf(m[1])
	if m[1] == "" && base == 10 {
		kind = systemCall
	}
	return kind, number, err == nil && (kind == systemCall || kind == opcode)
}

// Word returns what -harmless takes for the unknown code of a name, or "" if that code
// cannot be declared harmless.
func Word(name string) string {
	switch kind, number, ok := splitNumber(name); {
	case name == program.Undecodable:
		return "" // its length is not known either, so it may go on anywhere
	case ok && strings.HasPrefix(name, systemCall+" "):
		return fmt.Sprint("syscall:", number)
	case ok && strings.HasPrefix(name, opcode+" "):
		return fmt.Sprintf("%s:%#x", kind, number)
	}
	for _, k := range kinds {
		if k.name == strings.TrimSuffix(name, program.Within) {
			return k.words[0]
		}
	}
	return display.Demangle(name)
}

// covered returns the names of the unknown code that a word of -harmless stands for.
// An import comes first, since one may be called syscall.
func (ed *editor) covered(word string) []string {
	kind, isKind := kindOf(word)
	numberedKind, number, isNumbered := splitNumber(word)
	var imports, others []string
	for _, name := range slices.Sorted(maps.Keys(ed.unknown)) {
		itsKind, itsNumber, hasNumber := splitNumber(name)
		hasNumber = hasNumber && strings.HasPrefix(name, itsKind+" ")
		switch {
		case name == program.Undecodable:
		case isKind && (strings.TrimSuffix(name, program.Within) == kind || hasNumber && itsKind == kind),
			isKind && kind == systemCall && (name == vdso || name == trap),
			isNumbered && hasNumber && itsKind == numberedKind && itsNumber == number:
			others = append(others, name)
		case spells(word, name, copySuffix):
			imports = append(imports, name)
		}
	}
	if imports != nil {
		return imports
	}
	return others
}

// declareHarmless makes Skip edges of the unknown code that some words stand for.
func (ed *editor) declareHarmless(words []string) {
	if words == nil {
		return
	}
	p := program.New(ed.graph)
	for _, word := range words {
		names := ed.covered(word)
		if names == nil {
			ed.mismatch("-harmless", word, ed.noUnknownCode(word))
			continue
		}
		var shown []string
		for _, name := range names {
			shown = append(shown, cmp.Or(display.Demangle(name), "unknown code without a name"))
			for _, ref := range ed.unknown[name] {
				if e := ed.graph.Edge(ref); e.Kind == cfg.Unknown {
					e.Kind, e.Name, e.To = cfg.Skip, "", ed.graph.Edge(p.EndOfUnknown(ref)).To
					ed.Harmless[ref] = "-harmless " + word
				}
			}
		}
		ed.assume("This code returns, calls nothing back and leaves the cache alone, as -harmless %s says: %s.",
			word, display.Some(shown, maxListed))
	}
}

// noUnknownCode returns the reason why a word matches no unknown code.
func (ed *editor) noUnknownCode(word string) string {
	if ed.functions(word, copySuffix) != nil {
		return "that function is part of the input, so its fetches are known; only unknown code can be harmless"
	}
	var words []string
	for name := range ed.unknown {
		if word := Word(name); word != "" {
			words = append(words, word)
		}
	}
	if words == nil {
		return "the program has no unknown code that can be declared harmless"
	}
	words = distinct(words)
	return fmt.Sprintf("the program has no such unknown code%s; it has %s",
		suggest.Hint(word, words), display.Some(words, 8))
}
