package display

import (
	"strings"
	"testing"
)

func TestDisplay(t *testing.T) {
	for _, c := range []struct{ got, want string }{
		{Name("_ZN3net6Socket4sendEPKci"), "net::Socket::send"},
		{Name("_ZN4core3fmt5write17h0123456789abcdefE"), "core::fmt::write"},
		{Name("_RNvCs1234_7mycrate3foo"), "mycrate::foo"},
		{Name("_Zbroken"), "_Zbroken"},
		{Name("(*bytes.Buffer).Write"), "(*bytes.Buffer).Write"},
		{Text("a\x1b[2J\nb\u202ec\xff\u009b 名前"), `a\x1b[2J\nb\u202ec\xff\u009b 名前`},
		{Code(`asm("" ::: "memory");`), `asm("" ::: "memory");`},
		{Short("abcdefghij", 7), "ab...ij"},
		{Short("äöü", 3), "äöü"},
		{Bytes(32768), "32 KiB"},
		{Bytes(1536), "1536 bytes"},
		{Count(1, "set") + ", " + Count(0, "access") + ", " + Count(2, "way"), "1 set, 0 accesses, 2 ways"},
		{Wrap(strings.Repeat("x", 76)+" a bc", "- ", "  "), "- " + strings.Repeat("x", 76) + " a\n  bc\n"},
	} {
		if c.got != c.want {
			t.Errorf("got %q, want %q", c.got, c.want)
		}
	}
}

func TestTextStartsNoLogCommand(t *testing.T) {
	for text, want := range map[string]string{
		"::error::x": `:\x3aerror::x`, "in ::set-env": `in :\x3aset-env`, "a##[b] ##vso[c]": `a##\x5bb] ##vso\x5bc]`,
		"<T as U>::f": "<T as U>::f", "(anonymous namespace)::f": "(anonymous namespace)::f",
	} {
		if got := Text(text); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}
