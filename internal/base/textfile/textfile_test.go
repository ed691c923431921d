package textfile

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// saved returns text as various programs would save it.
func saved(t *testing.T, text string) map[string][]byte {
	all := map[string][]byte{}
	for name, enc := range map[string]encoding.Encoding{
		"utf8": unicode.UTF8, "utf8 bom": unicode.UTF8BOM, "cp1252": charmap.Windows1252,
		"utf16le": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "utf16be": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"bare utf16le": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "bare utf16be": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"utf32le": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), "utf32be": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for ending, eol := range map[string]string{"lf": "\n", "crlf": "\r\n", "cr": "\r", "crcrlf": "\r\r\n"} {
			data, err := enc.NewEncoder().Bytes([]byte(strings.ReplaceAll(text, "\n", eol)))
			if err != nil {
				t.Fatal(err)
			}
			all[name+" "+ending] = data
		}
	}
	return all
}

func TestDecode(t *testing.T) {
	const text = "func f a\n\n# café, 5 €\na\tb"
	for name, data := range saved(t, text) {
		if got, err := Decode(data); string(got) != text || err != nil {
			t.Errorf("%s: Decode = %q, %v", name, got, err)
		}
		if got, err := io.ReadAll(NewReader(iotest.OneByteReader(bytes.NewReader(data)))); string(got) != text || err != nil {
			t.Errorf("%s: NewReader gave %q, %v", name, got, err)
		}
	}
	for data, want := range map[string]string{
		"\uFEFFa\n\uFEFFb\n": "a\nb\n", "a\r\n\x1a": "a\n", "a\rb\nc\n": "a\rb\nc\n", "é \xe9": "é é", "": "",
	} {
		if got, _ := Decode([]byte(data)); string(got) != want {
			t.Errorf("Decode(%q) = %q, want %q", data, got, want)
		}
	}
	if _, err := Decode([]byte("\xff\xfea\x00b")); err == nil {
		t.Error("cut-off UTF-16 was accepted")
	}
}

func TestCleanTextIsNotCopied(t *testing.T) {
	data := []byte("naïve\ntext\n")
	if got, _ := Decode(data); &got[0] != &data[0] {
		t.Error("Decode made a copy")
	}
}

func TestLongStream(t *testing.T) {
	text := strings.Repeat("0x1000 é\n", maxLine/4)
	got, err := io.ReadAll(NewReader(strings.NewReader(strings.ReplaceAll(text, "\n", "\r\n"))))
	if string(got) != text || err != nil {
		t.Errorf("got %d bytes of %d, and %v", len(got), len(text), err)
	}
	if _, err := io.ReadAll(NewReader(strings.NewReader(strings.Repeat("x", maxLine+1)))); err == nil {
		t.Error("an endless line was accepted")
	}
}

func TestLimit(t *testing.T) {
	text := strings.Repeat("x", 10000)
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	for name, read := range map[string]func(limit int64) ([]byte, error){
		path:     func(limit int64) ([]byte, error) { return Read(path, limit) },
		"stream": func(limit int64) ([]byte, error) { return ReadAll(strings.NewReader(text), "stream", limit) },
	} {
		if got, err := read(10000); string(got) != text || err != nil {
			t.Errorf("%s at the limit: %d bytes, %v", name, len(got), err)
		}
		if _, err := read(9999); err == nil || !strings.HasPrefix(err.Error(), name+": larger than 9999 bytes") {
			t.Errorf("%s past the limit: %v", name, err)
		}
	}
}

func TestAwaitGivesUp(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	r, w := io.Pipe()
	defer w.Close()
	cancel()
	if _, err := Await(ctx, func() ([]byte, error) { return io.ReadAll(r) }); !errors.Is(err, context.Canceled) {
		t.Errorf("Await = %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00\n\x00"))
	f.Add([]byte("\xef\xbb\xbfa\r\n\xe9\r"))
	f.Fuzz(func(t *testing.T, data []byte) {
		before := bytes.Clone(data)
		text, err := Decode(data)
		streamed, _ := io.ReadAll(NewReader(bytes.NewReader(data)))
		if !bytes.Equal(data, before) {
			t.Fatal("the input was changed")
		}
		if err == nil && (!utf8.Valid(text) || !utf8.Valid(streamed) || bytes.Contains(text, []byte("\r\n"))) {
			t.Fatalf("not clean: %q, %q", text, streamed)
		}
	})
}
