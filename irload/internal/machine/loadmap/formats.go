package loadmap

// Each method here reads one line, and reports whether that is of its format.

import (
	"fmt"
	"regexp"
	"strings"
)

var mapping = regexp.MustCompile(`^([[:xdigit:]]+)-([[:xdigit:]]+)\s+[r-][w-]([x-])[ps]\s+([[:xdigit:]]+)\s+\S+\s+\d+(?:\s+(.*))?$`)

// procLine reads "START-END PERMISSIONS OFFSET DEVICE INODE PATH". The mappings of a loaded
// file follow each other, with at most anonymous memory in between.
func (p *parser) procLine(line string) (bool, error) {
	m := mapping.FindStringSubmatch(line)
	if m == nil {
		return false, nil
	}
	n, err := numbers(16, m[1], m[2], m[4])
	if err != nil {
		return true, err
	}
	start, end, offset, path := n[0], n[1], n[2], m[5]
	if end <= start {
		return true, fmt.Errorf("the mapping at %#x does not end after its start", start)
	}
	if path == "" || path[0] == '[' {
		return true, nil
	}
	if last := len(p.mapped) - 1; last < 0 || p.mapped[last].Path != path || start < p.mapped[last].Start {
		// An excerpt may lack the first mapping. Its place is then implied by the offset.
		p.mapped = append(p.mapped, &File{Path: path, Start: start - min(offset, start), Line: p.line})
	}
	if m[3] == "x" {
		p.mapped[len(p.mapped)-1].addCode(start, end)
	}
	return true, nil
}

var listed = regexp.MustCompile(`^(?:\S+\s+=>\s*)?(.*?)\s*\(0[xX]([[:xdigit:]]+)\)$`)

// lddLine reads "NAME => PATH (ADDRESS)", "PATH (ADDRESS)" and "NAME => not found".
func (p *parser) lddLine(line string) (bool, error) {
	m := listed.FindStringSubmatch(line)
	if m == nil || strings.IndexAny(m[1], `,;"`) == 0 { // a spreadsheet has been at it
		return strings.HasSuffix(line, "=> not found"), nil
	}
	n, err := numbers(16, m[2])
	if err == nil && strings.Contains(m[1], "/") { // the kernel's vDSO has a name and no path
		p.mapped = append(p.mapped, &File{Path: m[1], Start: n[0], Line: p.line})
	}
	return true, err
}

var (
	landmark = regexp.MustCompile(`^(start_code|entry)\s+0x([[:xdigit:]]+)$`)
	opened   = regexp.MustCompile(`^\d+ open(?:at)?\([^"]*"(.*)",[^"]*?\)(.*)$`)
	mapped   = regexp.MustCompile(`^\d+ mmap2?\([^,]*,(\w+),([^,]*),[^,]*,(-?\d+),(\w+)\)(.*)$`)
	closed   = regexp.MustCompile(`^\d+ close\((\d+)\)`)
)

// qemuLine reads the addresses that the item "page" prints after loading, and the system
// calls by which the dynamic linker maps a library. Other items may come between a call
// and its result.
func (p *parser) qemuLine(line string) (bool, error) {
	if m := landmark.FindStringSubmatch(line); m != nil {
		return true, p.setLandmark(m[1], m[2])
	}
	if m := closed.FindStringSubmatch(line); m != nil {
		delete(p.open, m[1])
		return true, nil
	}
	known := false
	if m := opened.FindStringSubmatch(line); m != nil {
		f := &File{Path: m[1], Line: p.line}
		known, line = true, m[2]
		p.pending = func(descriptor string) error { p.open[descriptor] = f; return nil }
	} else if m := mapped.FindStringSubmatch(line); m != nil {
		known, line = true, m[5]
		p.pending = func(addr string) error { return p.addMapping(p.open[m[3]], addr, m[1], m[4], m[2]) }
	}
	result, ok := strings.CutPrefix(strings.TrimSpace(line), "= ")
	take := p.pending
	if !ok || take == nil {
		return known, nil
	}
	if p.pending = nil; strings.HasPrefix(result, "-") {
		return true, nil
	}
	return true, take(result)
}

func (p *parser) setLandmark(name, digits string) error {
	n, err := numbers(16, digits)
	if err != nil {
		return err
	}
	field := &p.result.ProgramCode
	if name == "entry" {
		field = &p.result.LinkerEntry
	}
	if *field != 0 && *field != n[0] {
		return fmt.Errorf("%s is %#x, but was %#x before; a map must be of one process", name, n[0], *field)
	}
	*field = n[0]
	return nil
}

// addMapping records a call of mmap on f, which is nil for anonymous memory.
func (p *parser) addMapping(f *File, addr, size, offset, protection string) error {
	if f == nil {
		return nil
	}
	n, err := numbers(0, addr, size, offset)
	if err != nil {
		return err
	}
	if f.Start == 0 && n[2] == 0 {
		f.Start, p.mapped = n[0], append(p.mapped, f)
	}
	if strings.Contains(protection, "PROT_EXEC") {
		f.addCode(n[0], n[0]+n[1])
	}
	return nil
}
