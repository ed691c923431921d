// Package unwind reads the tables that exception handling uses: .eh_frame,
// for the extents and personality routines of functions, and the tables of call sites that GCC, Clang
// and rustc share, for landing pads.
package unwind

import (
	"debug/elf"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A Frame is the code that one entry of an unwind table covers.
type Frame struct {
	// Size is 0 where the table does not tell where functions lie.
	Start, Size uint64
	// Part is set if a stack frame already exists at Start, so that this is no
	// function but a part of one that the compiler moved away.
	Part  bool
	Sites []Site
	// At is the address of the field that gives Start.
	At uint64
	// Personality is the code pointer of the routine that the unwinder calls for
	// the frame, if HasPersonality is set.
	Personality    uint64
	HasPersonality bool
}

// A Site is a range of code whose calls have a landing pad.
type Site = isa.Site

// Frames returns the entries of all the unwind tables in m that cover code.
func Frames(m *image.Image) ([]Frame, error) {
	var starts []uint64
	for _, s := range m.Find(isa.Table{Name: ".eh_frame"}) {
		starts = append(starts, s.Addr)
	}
	if header := m.Segment(elf.PT_GNU_EH_FRAME); starts == nil && header != 0 {
		r := newReader(m, header)
		encoding := r.take(4)[1]
		starts = append(starts, r.pointer(encoding))
	}
	// A linker script may have put the table in another section.
	for _, name := range []string{"__eh_frame_start", "__EH_FRAME_BEGIN__"} {
		if start, ok := m.Label(name); ok && starts == nil && !isEmpty(m, start) {
			starts = append(starts, start)
		}
	}
	var frames []Frame
	for _, start := range starts {
		found, err := readSection(m, start)
		if err != nil {
			return nil, err
		}
		frames = append(frames, found...)
	}
	if m.Arch.Frames == nil {
		return frames, nil
	}
	others, err := m.Arch.Frames(m)
	if err != nil {
		return nil, err
	}
	named := map[string]uint64{}
	for _, s := range m.Symbols {
		if strings.HasPrefix(s.Name, "__aeabi_unwind") {
			named[s.Name] = s.Value
		}
	}
	for _, f := range others {
		start, _ := m.Pointer(f.Start)
		sites, err := readSites(m, f.LSDA, start, math.MaxUint32)
		if err != nil {
			return nil, err
		}
		frame := Frame{Start: start, Sites: append(sites, f.Sites...), At: f.At}
		frame.Personality, frame.HasPersonality = named[f.PersonalityName]
		if f.Personality != 0 {
			frame.Personality, frame.HasPersonality = f.Personality, true
		}
		frames = append(frames, frame)
	}
	return frames, nil
}

// isEmpty reports whether no CIE lies at the label of a table, which every table
// with entries starts with.
func isEmpty(m *image.Image, start uint64) bool {
	r := newReader(m, start)
	length, id, version := r.uint(4), r.uint(4), r.uint(1)
	return length == 0 || id != 0 || version == 0 || version > 4
}

// A common holds what the entries that share a CIE need of it.
type common struct {
	augmented     bool
	address, lsda byte // encodings
	personality   uint64
}

func readSection(m *image.Image, start uint64) ([]Frame, error) {
	var frames []Frame
	commons := map[uint64]common{}
	end, delimited := m.Label("__eh_frame_end")
	for r := newReader(m, start); len(r.data) >= 4 && (!delimited || r.addr != end); {
		at := r.addr
		length := r.uint(4)
		if length == 0 {
			break
		}
		if length == 0xffff_ffff {
			length = r.uint(8)
		}
		entry := r.part(length)
		if back := entry.uint(4); back == 0 {
			commons[at] = readCommon(entry)
		} else if c, ok := commons[entry.addr-4-back]; !ok {
			entry.fail(errors.New("it refers to no CIE"))
		} else if f := readFrame(entry, c); m.Code(f.Start) != nil && f.Size > 0 {
			frames = append(frames, f)
		}
		if *r.err != nil {
			return nil, fmt.Errorf("damaged .eh_frame: the entry at offset %#x: %w", at-start, *r.err)
		}
	}
	return frames, nil
}

func readCommon(r *reader) common {
	c := common{lsda: omitted}
	version := r.uint(1)
	var augmentation []byte
	for b := r.uint(1); b != 0; b = r.uint(1) {
		augmentation = append(augmentation, byte(b))
	}
	if len(augmentation) == 0 {
		return c
	}
	// The other letters have no data: they mark signal frames, and AArch64's keys and tags.
	if augmentation[0] != 'z' || strings.Trim(string(augmentation[1:]), "LRPSBG") != "" {
		r.fail(fmt.Errorf("it has the augmentation %q, which is not supported", augmentation))
		return c
	}
	c.augmented = true
	if version >= 4 {
		r.take(2) // the sizes of an address and of a segment
	}
	r.leb(false) // the alignment of code
	r.leb(true)  // and of data
	if version == 1 {
		r.take(1) // the return address's register
	} else {
		r.leb(false)
	}
	r = r.part(r.leb(false))
	for _, letter := range augmentation[1:] {
		switch letter {
		case 'L':
			c.lsda = byte(r.uint(1))
		case 'R':
			c.address = byte(r.uint(1))
		case 'P':
			c.personality = r.pointer(byte(r.uint(1)))
		}
	}
	return c
}

func readFrame(r *reader, c common) Frame {
	f := Frame{At: r.addr, Personality: c.personality, HasPersonality: c.personality != 0}
	f.Start = r.pointer(c.address)
	f.Size = r.number(c.address)
	if c.augmented {
		extra := r.part(r.leb(false))
		if c.lsda != omitted && r.image.Code(f.Start) != nil {
			var err error
			if f.Sites, err = readSites(r.image, extra.pointer(c.lsda), f.Start, f.Size); err != nil {
				r.fail(err)
			}
		}
	}
	if len(r.data) > 0 {
		const defCFA, defCFAOffset, offset = 0x0c, 0x0e, 0x80
		first := r.data[0]
		f.Part = first == defCFA || first == defCFAOffset || first&0xc0 == offset
	}
	return f
}

// readSites reads the table at lsda, if that is not 0, of the length bytes of
// code at start.
func readSites(m *image.Image, lsda, start, length uint64) ([]Site, error) {
	if lsda == 0 {
		return nil, nil
	}
	r, pads := newReader(m, lsda), start
	if encoding := byte(r.uint(1)); encoding != omitted {
		pads = r.pointer(encoding)
	}
	if r.uint(1) != omitted {
		r.leb(false) // where the types are
	}
	encoding := byte(r.uint(1))
	var sites []Site
	var covered uint64
	for r = r.part(r.leb(false)); len(r.data) > 0 && *r.err == nil && covered < length; {
		from, size, pad := r.number(encoding), r.number(encoding), r.number(encoding)
		// When Clang splits a function, each part's table runs on into the next.
		if from < covered || from > length || size > length-from {
			break
		}
		covered = from + size
		if r.leb(false); pad != 0 {
			sites = append(sites, Site{Start: start + from, End: start + from + size, Pad: pads + pad})
		}
	}
	if *r.err != nil {
		return nil, fmt.Errorf("the table of landing pads at %#x: %w", lsda-m.Shift, *r.err)
	}
	return sites, nil
}
