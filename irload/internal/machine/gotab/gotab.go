// Package gotab reads the table of functions and lines that every Go binary
// carries for its run time, stripped or not, and the descriptions of its frames
// and types.
//
// debug/gosym reads the same table, but gives neither inlined frames, nor the
// line of a declaration, nor the place where a recovered panic resumes.
package gotab

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"sort"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/machine/lines"
)

// magic starts the table of Go 1.20 and later.
const magic = 0xfffffff1

// Offsets in a function's record.
const (
	atName        = 4
	atArgs        = 8
	atDeferReturn = 12
	atFiles       = 20
	atLines       = 24
	atTableCount  = 28
	atUnit        = 32
	atStartLine   = 36
	atFlags       = 41
	atDataCount   = 43
	recordSize    = 44
)

// The numbers of the table that maps addresses to inlined calls, and of the
// data that describes those.
const (
	inlineTable = 2
	inlineData  = 3
	inlineSize  = 16
)

// A Table describes the Go functions of a binary.
type Table struct {
	// Text is the address from which the run time counts offsets into code.
	Text  uint64
	Funcs []Func // by address

	module, word                   uint64 // the address of the moduledata, and the size of a pointer
	order                          binary.ByteOrder
	quantum                        uint64
	names, units, files, pcs, data []byte
	strings                        map[*byte]string
}

// A Func is one Go function.
type Func struct {
	Name       string
	Start, End uint64
	// Resume is where the function goes on after a recovered panic, or 0.
	Resume uint64

	record []byte
}

// ErrVersion says that a binary's table has a layout that is not known.
var ErrVersion = errors.New("its Go line table is not in the format of Go 1.20 to 1.26")

// Read returns the table of m, or nil if m is no Go binary.
func Read(m *image.Image) (*Table, error) {
	module, found := findModule(m)
	if module == 0 {
		if found {
			return nil, ErrVersion
		}
		return nil, nil
	}
	w := uint64(m.WordSize)
	field := func(i uint64) uint64 { return m.Word(module + i*w) }
	header := m.Bytes(field(0))
	t := &Table{
		Text: field(22), module: module, word: w, order: m.Order, quantum: uint64(header[6]), strings: map[*byte]string{},
		names: m.Bytes(field(1)), units: m.Bytes(field(4)), files: m.Bytes(field(7)), pcs: m.Bytes(field(10)),
		data: m.Bytes(field(40)),
	}
	records, count := m.Bytes(field(13)), m.Word(field(0)+8)
	if count >= uint64(len(records))/8 {
		return nil, errors.New("its Go line table is cut off")
	}
	t.Funcs = make([]Func, count)
	for i := range t.Funcs {
		index := records[8*i:]
		f := Func{Start: t.Text + t.uint32(index, 0), End: t.Text + t.uint32(index, 8), record: from(records, t.uint32(index, 4))}
		if len(f.record) < recordSize || f.End < f.Start || m.Code(f.Start) == nil {
			return nil, fmt.Errorf("its Go line table is damaged at function %d", i)
		}
		f.Name = t.string(t.names, t.uint32(f.record, atName))
		if offset := t.uint32(f.record, atDeferReturn); offset != 0 {
			f.Resume = f.Start + offset
		}
		t.Funcs[i] = f
	}
	return t, nil
}

// findModule returns the address of the run time's moduledata, which points to
// the table's header and then to its names, or 0. It also reports whether m
// looks like a Go binary.
func findModule(m *image.Image) (module uint64, found bool) {
	if found = len(m.Sections(".gopclntab"))+len(m.Sections(".go.buildinfo")) > 0; !found && m.Sections(".") != nil {
		return 0, false
	}
	w := uint64(m.WordSize)
	for _, s := range m.All() {
		if !s.Writable {
			continue
		}
		for at := s.Addr + -s.Addr%w; at+41*w <= s.Addr+uint64(len(s.Data)); at += w {
			header, names := image.Uint(s.Data[at-s.Addr:][:w], m.Order), image.Uint(s.Data[at-s.Addr+w:][:w], m.Order)
			if names-header-1 > 256 {
				continue
			}
			if b := m.Bytes(header); len(b) >= 8 && m.Order.Uint32(b) == magic && uint64(b[7]) == w && header+m.Word(header+8+3*w) == names {
				return at, true
			}
		}
	}
	return 0, found
}

// from returns b from an offset on, or nil.
func from(b []byte, offset uint64) []byte { return b[min(offset, uint64(len(b))):] }

// uint32 reads a number, or returns all ones, which the table uses for "none".
func (t *Table) uint32(b []byte, offset uint64) uint64 {
	if b = from(b, offset); len(b) < 4 {
		return 0xffff_ffff
	}
	return uint64(t.order.Uint32(b))
}

func (t *Table) string(b []byte, offset uint64) string {
	if b = from(b, offset); len(b) == 0 {
		return ""
	}
	s, ok := t.strings[&b[0]]
	if !ok {
		text, _, _ := bytes.Cut(b, []byte{0})
		s = string(text)
		t.strings[&b[0]] = s
	}
	return s
}

// funcData returns the bytes from one of f's pieces of data on, or nil.
func (t *Table) funcData(f *Func, number uint64) []byte {
	if uint64(f.record[atDataCount]) <= number {
		return nil
	}
	return from(t.data, t.uint32(f.record, recordSize+4*(t.uint32(f.record, atTableCount)+number)))
}

// A step is a value that holds up to an offset in a function.
type step struct {
	end   uint64
	value int64
}

type steps []step

// steps decodes the table whose offset is at a place in f's record.
func (t *Table) steps(f *Func, at uint64) steps {
	offset := t.uint32(f.record, at)
	if offset == 0 {
		return nil
	}
	var all steps
	for b, s := from(t.pcs, offset), (step{0, -1}); s.end < f.End-f.Start; all = append(all, s) {
		delta, n := binary.Varint(b)
		if n <= 0 || delta == 0 && all != nil {
			break
		}
		length, k := binary.Uvarint(b[n:])
		if k <= 0 || length > f.End-f.Start {
			break
		}
		b, s = b[n+k:], step{s.end + length*t.quantum, s.value + delta}
	}
	return all
}

// at returns the step that holds at an offset, or one of -1 that never ends.
func (s steps) at(offset uint64) step {
	if i := sort.Search(len(s), func(i int) bool { return s[i].end > offset }); i < len(s) {
		return s[i]
	}
	return step{math.MaxUint64, -1}
}

// A funcReader finds the positions in one function.
type funcReader struct {
	*Table
	f                      *Func
	fileAt, lineAt, callAt steps
	calls                  []byte
	pool                   lines.Pool
}

// Positions returns the positions of f's code, and that of its declaration.
func (t *Table) Positions(f *Func) (lines.Table, *cfg.Pos) {
	r := funcReader{Table: t, f: f, fileAt: t.steps(f, atFiles), lineAt: t.steps(f, atLines), pool: lines.Pool{}}
	if tables := t.uint32(f.record, atTableCount); tables > inlineTable && f.record[atDataCount] > inlineData {
		r.callAt = t.steps(f, recordSize+4*inlineTable)
		r.calls = t.funcData(f, inlineData)
	}
	var table lines.Table
	for offset := uint64(0); offset < f.End-f.Start; {
		table.Add(f.Start+offset, r.pos(offset, 0))
		offset = min(r.fileAt.at(offset).end, r.lineAt.at(offset).end, r.callAt.at(offset).end)
	}
	table.Add(f.End, nil)
	first := table.At(f.Start)
	if first == nil {
		return table, nil
	}
	for first.Caller != nil {
		first = first.Caller
	}
	return table, r.pool.Get(cfg.Pos{File: first.File, Line: int(int32(t.uint32(f.record, atStartLine)))})
}

func (r *funcReader) pos(offset uint64, depth int) *cfg.Pos {
	const maxDepth = 200
	file, line := r.fileAt.at(offset).value, r.lineAt.at(offset).value
	if file < 0 || line <= 0 {
		return nil
	}
	name := r.string(r.files, r.uint32(r.units, 4*(r.uint32(r.f.record, atUnit)+uint64(file))))
	pos := cfg.Pos{File: name, Line: int(line)}
	if index := r.callAt.at(offset).value; index >= 0 && depth < maxDepth {
		if call := from(r.calls, uint64(index)*inlineSize); len(call) >= inlineSize {
			pos.Func, pos.Caller = r.string(r.names, r.uint32(call, 4)), r.pos(r.uint32(call, 8), depth+1)
		}
	}
	return r.pool.Get(pos)
}

// InnermostAt returns the name of the function whose source the code at an address in f comes from.
func (t *Table) InnermostAt(f *Func, addr uint64) string {
	if t.uint32(f.record, atTableCount) > inlineTable {
		index := t.steps(f, recordSize+4*inlineTable).at(addr - f.Start).value
		if call := from(t.funcData(f, inlineData), uint64(index)*inlineSize); index >= 0 && len(call) >= inlineSize {
			return t.string(t.names, t.uint32(call, 4))
		}
	}
	return f.Name
}
