// Package loadmap reads the records that say where a run had its files: a copy of
// /proc/PID/maps, the output of ldd, and qemu-user's log of the items "page" and "strace".
package loadmap

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/base/textfile"
)

// maxFiles is the limit on the files with code in one map.
const maxFiles = 4096

// A Format is a kind of record.
type Format uint8

const (
	Proc Format = iota + 1 // /proc/PID/maps or smaps, which is in the order of addresses
	Ldd                    // in the order of loading
	Qemu                   // likewise
)

// A Map says where a run had its files.
type Map struct {
	Format Format
	Files  []File
	// ProgramCode is the address of the executable's first segment of code, and LinkerEntry
	// that of the dynamic linker's entry point. Only qemu gives them, and it does not list
	// those two files. Otherwise they are 0.
	ProgramCode, LinkerEntry uint64
}

// A File is a file with code in a [Map].
type File struct {
	// Path is as the run saw it.
	Path string
	// Start is the address of the file's first page.
	Start uint64
	// CodeStart and CodeEnd enclose all that was executable. They are 0 if the record does not say.
	CodeStart, CodeEnd uint64
	// Line is the file's first line in the record.
	Line int
}

func (f *File) addCode(start, end uint64) {
	if f.CodeEnd == 0 {
		f.CodeStart = start
	}
	f.CodeStart, f.CodeEnd = min(f.CodeStart, start), max(f.CodeEnd, end)
}

// Read reads a map, whose format it tells from the content. The text may be compressed with
// gzip, and may have any length. Errors start with name.
func Read(ctx context.Context, name string, r io.Reader) (*Map, error) {
	text, err := decompressed(r)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	lines := bufio.NewScanner(textfile.NewReader(text))
	lines.Buffer(nil, math.MaxInt) // textfile bounds a line
	p := parser{open: map[string]*File{}}
	for lines.Scan() {
		if p.line++; p.line%(1<<14) == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if bytes.HasPrefix(lines.Bytes(), []byte("Trace ")) { // nearly all of a log that is also a trace
			continue
		}
		if err := p.parse(strings.TrimSpace(lines.Text())); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, p.line, err)
		}
	}
	if err := lines.Err(); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return p.finish(name)
}

func decompressed(r io.Reader) (io.Reader, error) {
	in := bufio.NewReader(r)
	switch magic, _ := in.Peek(4); {
	case bytes.HasPrefix(magic, []byte("\x1f\x8b")):
		return gzip.NewReader(in)
	case string(magic) == "\x7fELF":
		return nil, errors.New("it is an ELF file, not a load map")
	}
	return in, nil
}

type parser struct {
	result Map
	line   int
	mapped []*File // with or without code

	// stray is the first line that belongs to no format. Only qemu's log may have such lines.
	stray     string
	strayLine int

	open    map[string]*File          // by descriptor, for qemu's log
	pending func(result string) error // takes the result of the last system call
}

func (p *parser) parse(line string) error {
	if line == "" || line[0] == '#' {
		return nil
	}
	for i, read := range []func(string) (bool, error){p.procLine, p.lddLine, p.qemuLine} {
		format := Format(i + 1)
		if p.result.Format != 0 && p.result.Format != format {
			continue
		}
		if known, err := read(line); known {
			p.result.Format = format
			return err
		}
	}
	if p.strayLine == 0 && !isRemark(line) {
		p.stray, p.strayLine = line, p.line
	}
	return nil
}

// isRemark recognises ldd's heading, and the lines that smaps has after each mapping.
func isRemark(line string) bool {
	key, _, found := strings.Cut(line, ":")
	return found && !strings.ContainsAny(key, " \t,;") && !strings.Contains(key, "-") ||
		strings.HasSuffix(line, ":") || strings.Contains(line, ": no version information available")
}

// finish keeps the files that have code, each once.
func (p *parser) finish(name string) (*Map, error) {
	const want = "want /proc/PID/maps, the output of ldd, or a log of qemu -d page,strace"
	m := &p.result
	if p.strayLine != 0 && m.Format != Qemu {
		return nil, fmt.Errorf("%s:%d: %q is no line of a load map: %s", name, p.strayLine, display.Short(p.stray, 60), want)
	}
	seen := map[string]*File{}
	for _, f := range p.mapped {
		switch before := seen[f.Path]; {
		case f.CodeEnd == 0 && m.Format != Ldd:
		case before == nil:
			seen[f.Path], m.Files = f, append(m.Files, *f)
		case before.Start != f.Start:
			return nil, fmt.Errorf("%s:%d: %s is loaded at %#x, but at %#x on line %d; a map must be of one process",
				name, f.Line, display.Text(f.Path), f.Start, before.Start, before.Line)
		}
	}
	switch {
	case len(m.Files) > maxFiles:
		return nil, fmt.Errorf("%s: it lists more than %d files with code, which is the limit", name, maxFiles)
	case m.Files == nil:
		return nil, fmt.Errorf("%s: it gives the address of no library: %s", name, want)
	}
	return m, nil
}

// numbers parses words of a line in a base, or by their prefixes if that is 0.
func numbers(base int, words ...string) ([]uint64, error) {
	all := make([]uint64, len(words))
	for i, word := range words {
		var err error
		if all[i], err = strconv.ParseUint(word, base, 64); err != nil {
			return nil, fmt.Errorf("%q is no number of at most 64 bits", display.Short(word, 40))
		}
	}
	return all, nil
}
