package debuginfo

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/image"
)

// A dwp is a package: the split units of a program in one file. Its indexes say
// which share of each section belongs to a unit.
type dwp struct {
	file         *image.DebugFile
	units, types map[uint64]sections // by a unit's identifier or signature
	err          error
}

// packagesOf returns the packages that are named after h or its input.
func (info *Info) packagesOf(h *holder) []*dwp {
	if h.searched {
		return h.packages
	}
	h.searched = true
	var paths []string
	for _, name := range []string{h.input.Name, h.Name, strings.TrimSuffix(h.Name, ".debug")} {
		for _, path := range info.namedPaths(h, filepath.Base(name)+".dwp") {
			if !slices.Contains(paths, path) {
				paths = append(paths, path)
			}
		}
	}
	for _, path := range paths {
		p := new(dwp)
		found, err := info.search([]string{path}, p.read)
		if err != nil {
			p.file, p.err = &image.DebugFile{Name: path}, errors.Unwrap(err)
		}
		if found != nil || err != nil {
			h.packages = append(h.packages, p)
		}
	}
	return h.packages
}

func (p *dwp) read(f *image.DebugFile, _ []byte) error {
	p.file = f
	all, _, err := readSections(f, true)
	if err != nil {
		return err
	}
	p.units, err = p.readIndex(all, "cu_index")
	if err != nil {
		return err
	}
	p.types, err = p.readIndex(all, "tu_index")
	return err
}

// indexColumns names the sections that an index numbers, by its version.
var indexColumns = map[uint64]map[uint64]string{
	2: {1: "info", 2: "types", 3: "abbrev", 4: "line", 5: "loc", 6: "str_offsets"},
	5: {1: "info", 3: "abbrev", 4: "line", 5: "loclists", 6: "str_offsets", 8: "rnglists"},
}

// readIndex returns each unit's shares of the sections. An index is a hash table
// from identifiers to rows, then a matrix of offsets and a matrix of sizes.
func (p *dwp) readIndex(all sections, name string) (map[uint64]sections, error) {
	if all[name] == nil {
		return nil, nil
	}
	order := p.file.ByteOrder
	c := cursorAt(all[name], 0, order)
	version := c.uint(4)
	if version == 5<<16 { // version 5 takes two bytes, and two of padding
		version = 5
	}
	if indexColumns[version] == nil {
		return nil, fmt.Errorf("version %d of .debug_%s is not supported", version, name)
	}
	columns, rows, slots := c.uint(4), c.uint(4), c.uint(4)
	const mostColumns = 16
	ids := cursorAt(c.take(8*slots), 0, order)
	rowNumbers := cursorAt(c.take(4*slots), 0, order)
	kinds, offsets, sizes := c.take(4*columns), c.take(4*columns*rows), c.take(4*columns*rows)
	damaged := fmt.Errorf(".debug_%s is damaged", name)
	if c.err != nil || columns > mostColumns {
		return nil, damaged
	}
	units := map[uint64]sections{}
	for range slots {
		id, row := ids.uint(8), rowNumbers.uint(4)
		if row == 0 {
			continue
		}
		if row > rows {
			return nil, damaged
		}
		shares := sections{"str": all["str"]}
		for column := range columns {
			section := indexColumns[version][uint64(order.Uint32(kinds[4*column:]))]
			if section == "" {
				continue
			}
			cell := 4 * ((row-1)*columns + column)
			share := cursorAt(all[section], uint64(order.Uint32(offsets[cell:])), order)
			shares[section] = share.take(uint64(order.Uint32(sizes[cell:])))
			if share.err != nil {
				return nil, damaged
			}
		}
		units[id] = shares
	}
	return units, nil
}

// join returns the split unit of a skeleton.
func (p *dwp) join(skeleton *Unit) (*Unit, error) {
	if p.err != nil {
		return nil, p.err
	}
	shares := p.units[skeleton.splitID()]
	if shares == nil {
		return nil, errOtherBuild
	}
	opened := map[uint64]*Unit{}
	var typeUnit func(uint64) *Unit
	typeUnit = func(signature uint64) *Unit {
		own := p.types[signature]
		if opened[signature] != nil || own == nil {
			return opened[signature]
		}
		r := run{data: own["info"]}
		if len(own["types"]) > 0 {
			r = run{data: own["types"], types: true}
		}
		skeleton.whole.damaged(guard(func() error {
			tables, err := skeleton.openSplit(p.file, own, []run{r}, typeUnit)
			if err == nil && len(tables[0].units) > 0 {
				opened[signature] = tables[0].units[0]
			}
			return err
		}))
		return opened[signature]
	}
	return skeleton.join(p.file, shares, []run{{data: shares["info"]}}, typeUnit)
}
