// Package display turns names and numbers into text that is fit to show.
package display

import (
	"fmt"
	"path"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ianlancetaylor/demangle"
)

// maxSymbol bounds the work of demangling.
const maxSymbol = 1 << 14

// Name returns a symbol as its source language spells it, without parameters,
// and made safe by [Text].
func Name(symbol string) string { return Text(Demangle(symbol)) }

// Demangle is like [Name] without the escapes, for formats that have their own.
func Demangle(symbol string) string {
	mangled := strings.TrimPrefix(symbol, "\x01") // LLVM's mark for a name to be kept as it is
	if strings.HasPrefix(mangled, "__Z") || strings.HasPrefix(mangled, "__R") {
		mangled = mangled[1:] // Darwin's prefix
	}
	if len(mangled) > maxSymbol || !strings.HasPrefix(mangled, "_Z") && !strings.HasPrefix(mangled, "_R") {
		return symbol
	}
	name, err := demangle.ToString(mangled, demangle.NoParams, demangle.MaxLength(10))
	if err != nil {
		return symbol
	}
	return name
}

// logCommand matches the starts of the commands of GitHub's and Azure's runners.
var logCommand = regexp.MustCompile(`##(vso)?\[|(^|\pZ)::`)

// Text is like [Code], and also keeps s from starting a command in a CI runner's
// log, wherever its line is broken.
func Text(s string) string {
	if strings.Contains(s, "::") || strings.Contains(s, "##") {
		s = logCommand.ReplaceAllStringFunc(s, func(start string) string {
			return fmt.Sprintf(`%s\x%02x`, start[:len(start)-1], start[len(start)-1])
		})
	}
	return Code(s)
}

// Code returns s on one line, with Go escapes in place of control characters,
// invisible formatting characters and bytes that are not UTF-8, so that it
// cannot steer a terminal. It is for listings, where "::" is common.
func Code(s string) string {
	if !strings.ContainsFunc(s, unsafe) {
		return s
	}
	var b strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if unsafe(r) {
			quoted := strconv.Quote(s[:size])
			b.WriteString(quoted[1 : len(quoted)-1])
		} else {
			b.WriteString(s[:size])
		}
		s = s[size:]
	}
	return b.String()
}

func unsafe(r rune) bool {
	return r < ' ' || r > '~' && (r == utf8.RuneError || !unicode.IsGraphic(r))
}

// Short returns s cut to at most width characters, with "..." in its middle.
func Short(s string, width int) string {
	runes := []rune(s)
	if len(runes) <= width {
		return s
	}
	tail := max(width-3, 0) / 2
	return string(runes[:max(width-3-tail, 0)]) + "..." + string(runes[len(runes)-tail:])
}

// Bytes returns a size such as "96 bytes" or "32 KiB", without rounding.
func Bytes(n int64) string {
	for i, unit := range []string{" GiB", " MiB", " KiB"} {
		if size := int64(1) << (30 - 10*i); n >= size && n%size == 0 {
			return strconv.FormatInt(n/size, 10) + unit
		}
	}
	if n == 1 {
		return "1 byte"
	}
	return strconv.FormatInt(n, 10) + " bytes"
}

// Count returns "1 set" or "2 sets", given the singular of a regular noun.
func Count(n int, noun string) string {
	switch {
	case n == 1:
	case strings.HasSuffix(noun, "s") || strings.HasSuffix(noun, "ch"):
		noun += "es"
	default:
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

// Some lists the first few words, and counts the rest.
func Some(words []string, most int) string {
	if len(words) <= most {
		return strings.Join(words, ", ")
	}
	return strings.Join(words[:most], ", ") + " and " + strconv.Itoa(len(words)-most) + " more"
}

// BaseName returns the last element of a path that any system may have written.
func BaseName(file string) string { return path.Base(strings.ReplaceAll(file, `\`, "/")) }

// Wrap returns text as lines of at most 80 columns, where its words allow. The
// first line starts with first, and the others with indent.
func Wrap(text, first, indent string) string {
	var b strings.Builder
	line, gap := first, ""
	for word := range strings.FieldsSeq(text) {
		if gap != "" && utf8.RuneCountInString(line+gap+word) > 80 {
			b.WriteString(line + "\n")
			line, gap = indent, ""
		}
		line, gap = line+gap+word, " "
	}
	return b.String() + line + "\n"
}
