package htmlreport

import (
	"bytes"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
)

type placeKey struct{ file, line, caller int }

// place returns the index of a position, or none if it names no file.
func (b *builder) place(pos *cfg.Pos) int {
	if pos == nil || pos.File == "" {
		return none
	}
	id := number(b.fileIDs, pos.File, func() { b.Files = append(b.Files, file{Name: pos.File}) })
	key, t := placeKey{id, pos.Line, b.place(pos.Caller)}, &b.Places
	return number(b.placeIDs, key, func() {
		t.File, t.Line, t.Caller = append(t.File, key.file), append(t.Line, key.line), append(t.Caller, key.caller)
	})
}

// addSources reads the files that places name, up to the limit on size.
func (b *builder) addSources() {
	lastLine := make([]int, len(b.Files))
	for i, id := range b.Places.File {
		lastLine[id] = max(lastLine[id], b.Places.Line[i])
	}
	missing, tooLarge := 0, 0
	for _, id := range b.filesByRank() {
		f := &b.Files[id]
		_, found := b.Sources.Path(f.Name)
		text, err := b.Sources.Read(f.Name)
		f.Name = display.Text(f.Name)
		switch {
		case !found:
			f.Note = "This file was not found. -source-root says where to look."
			missing++
		case err != nil:
			f.Note = "This file could not be read: " + display.Text(err.Error()) + "."
		case bytes.IndexByte(text, 0) >= 0:
			f.Note = "This is not a text file."
		case len(text) > b.limits.sources:
			f.Note = "This file was left out for size."
			tooLarge++
		default:
			f.Text = visible(string(text))
			b.limits.sources -= len(text)
			if bytes.Count(text, []byte("\n"))+1 < lastLine[id] {
				f.Note = "This file has fewer lines than the one that was compiled, so its marks may be misplaced."
			}
		}
	}
	if missing > 0 {
		b.notef("%s could not be found; -source-root says where to look.", display.Count(missing, "source file"))
	}
	if tooLarge > 0 {
		b.notef("For size, this report leaves out %s.", display.Count(tooLarge, "source file"))
	}
}

// filesByRank lists every file, those of the highest ranked functions first.
func (b *builder) filesByRank() []int {
	var order []int
	listed := make([]bool, len(b.Files))
	add := func(place int) {
		for ; place != none; place = b.Places.Caller[place] {
			if id := b.Places.File[place]; !listed[id] {
				listed[id], order = true, append(order, id)
			}
		}
	}
	for _, id := range b.ranked {
		add(b.Functions[id].Place)
		if c := b.Functions[id].Code; c != nil {
			for _, places := range c.Accesses.Places {
				for _, place := range places {
					add(place)
				}
			}
		}
	}
	for place := range b.Places.File {
		add(place)
	}
	return order
}

// visible spells out the characters of a source that would hide or reorder
// the text around them.
func visible(text string) string {
	var out strings.Builder
	for text != "" {
		end := strings.IndexAny(text, "\t\n")
		if end < 0 {
			return out.String() + display.Code(text)
		}
		out.WriteString(display.Code(text[:end]))
		out.WriteByte(text[end])
		text = text[end+1:]
	}
	return out.String()
}
