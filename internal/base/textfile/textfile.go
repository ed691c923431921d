// Package textfile reads text as people save it, and is the only code that
// knows about encodings and line endings.
//
// Whatever comes in, what comes out is UTF-8 with LF line endings and no
// byte-order mark, with every line at its original number. UTF-16 and UTF-32
// are told by their mark, and UTF-16 also by its zero bytes. A byte that is
// no part of a UTF-8 sequence is read as Windows-1252, which includes the
// letters of Latin-1.
package textfile

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/cachevet/cachevet/internal/base/display"
)

// MaxSize is the limit, in bytes, on files of kinds that have no lower one.
const MaxSize = 1 << 30

// Stdin is the name of standard input in messages and positions.
const Stdin = "<stdin>"

const mark = "\uFEFF"

// Read returns the decoded text of a file of at most limit bytes. Its errors
// name the file.
func Read(path string, limit int64) ([]byte, error) {
	f, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return ReadAll(f, path, limit)
}

// ReadAll is like [Read] for a stream, which errors call name.
func ReadAll(r io.Reader, name string, limit int64) ([]byte, error) {
	data, err := ReadRaw(r, name, limit)
	if err != nil {
		return nil, err
	}
	text, err := Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return text, nil
}

// Open is [os.Open] with errors of the form "path: cause".
func Open(path string) (*os.File, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, named(path, err)
	}
	return f, nil
}

// ReadRaw is like [ReadAll] without the decoding, for data that may be binary.
// A file over the limit is refused before any of it is read.
func ReadRaw(r io.Reader, name string, limit int64) ([]byte, error) {
	tooLarge := fmt.Errorf("%s: larger than %s, which is the limit", name, display.Bytes(limit))
	size := int64(4096)
	if f, ok := r.(*os.File); ok {
		if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
			if info.Size() > limit {
				return nil, tooLarge
			}
			size = max(size, info.Size()+1)
		}
	}
	// Chunks, unlike a buffer that doubles, keep an endless stream from
	// taking more memory than the limit.
	var chunks [][]byte
	for total := int64(0); ; size = min(2*size, 16<<20) {
		chunk := make([]byte, size)
		n, err := fill(r, chunk)
		chunks = append(chunks, chunk[:n])
		total += int64(n)
		switch {
		case total > limit:
			return nil, tooLarge
		case err == io.EOF && len(chunks) == 1:
			return chunks[0], nil
		case err == io.EOF:
			return bytes.Join(chunks, nil), nil
		case err != nil:
			return nil, named(name, err)
		}
	}
}

// Await returns what read does, but gives up on it when ctx ends: a terminal
// or a pipe may never deliver.
func Await[T any](ctx context.Context, read func() (T, error)) (T, error) {
	var value, none T
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = read()
		done <- err
	}()
	select {
	case err := <-done:
		return value, err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

// fill reads until buf is full or r fails, and returns r's own error.
func fill(r io.Reader, buf []byte) (n int, err error) {
	for n < len(buf) && err == nil {
		var more int
		more, err = r.Read(buf[n:])
		n += more
	}
	return n, err
}

func named(name string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("%s: %w", name, err)
}

// Decode returns the text that data holds. That is data itself if it is clean
// UTF-8, and data is never changed. It fails only for UTF-16 or UTF-32 that
// ends within a character.
func Decode(data []byte) ([]byte, error) {
	if enc, unit := wideEncoding(data); enc != nil {
		if len(data)%unit != 0 {
			return nil, fmt.Errorf("UTF-%d text that ends within a character: the file is cut off, or mixes encodings",
				8*unit)
		}
		var err error
		data, err = enc.NewDecoder().Bytes(data)
		if err != nil {
			return nil, err
		}
	}
	return clean(bytes.TrimSuffix(data, []byte("\x1a"))), nil // DOS ends a file with Ctrl-Z
}

// wideEncoding returns the encoding of a text that starts with head, and the
// bytes in one of its units, or nil if that is one byte.
func wideEncoding(head []byte) (enc encoding.Encoding, unit int) {
	starts := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	// Without a mark, UTF-16 is known by a first few characters of ASCII.
	ascii := func(low int) bool {
		n := min(len(head), 8) &^ 1
		for i := 0; i < n; i += 2 {
			if c := head[i+low]; head[i+1-low] != 0 || c < '\t' || c > '~' {
				return false
			}
		}
		return n >= 4
	}
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case starts("\xff\xfe") || ascii(0):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), 2
	case starts("\xfe\xff") || ascii(1):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), 2
	}
	return nil, 1
}

// clean mends the marks, encoding and line endings of whole lines.
func clean(text []byte) []byte {
	for bytes.HasPrefix(text, []byte(mark)) {
		text = text[len(mark):]
	}
	if !utf8.Valid(text) {
		text = fromWindows1252(text)
	}
	if bytes.IndexByte(text, '\r') >= 0 {
		text = withLF(text)
	}
	if bytes.Contains(text, []byte(mark)) { // files that were joined
		text = bytes.ReplaceAll(text, []byte("\n"+mark), []byte("\n"))
	}
	return text
}

func fromWindows1252(text []byte) []byte {
	out := make([]byte, 0, len(text)+len(text)/16)
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(text[0])
		}
		out, text = utf8.AppendRune(out, r), text[size:]
	}
	return out
}

// withLF drops the CRs at the ends of lines. A CR alone ends a line only in a
// text with no LF before its end, for compilers do not agree that it does.
func withLF(text []byte) []byte {
	if lf := bytes.IndexByte(text, '\n'); lf < 0 || lf == len(text)-1 {
		text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
		return bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	}
	out := make([]byte, 0, len(text))
	for line := range bytes.Lines(text) {
		out = append(out, bytes.TrimRight(line, "\r\n")...)
		if line[len(line)-1] == '\n' {
			out = append(out, '\n')
		}
	}
	return out
}

// Lines yields the lines of decoded text, numbered from 1, without their ends.
func Lines(text []byte) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		n := 0
		for line := range strings.Lines(string(text)) {
			n++
			if !yield(n, strings.TrimSuffix(line, "\n")) {
				return
			}
		}
	}
}
