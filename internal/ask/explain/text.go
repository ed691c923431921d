package explain

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/display"
)

const (
	maxStateWidth = 36  // a wider state gets a line of its own
	lineWidth     = 110 // is kept to, if that leaves minTextWidth for the text
	minTextWidth  = 48
)

// key says how to read the states that [Story.writeText] prints.
func key(c cachemodel.Config) string {
	text := `Brackets show the set after each step ("." is an empty line, "?" a block foreign to the program)`
	switch t := c.Traits(); {
	case c.Ways == 1:
	case t.Order == cachemodel.ByUse:
		text += ", the most recently used first"
	case t.Order == cachemodel.ByLoad:
		text += ", the most recently loaded first"
	case t.Bits == cachemodel.TreeBits:
		text += ", then the tree's tags, level by level: < and > point towards the next victim"
	case t.Bits == cachemodel.LineBits:
		text += ", then each line's bit: the leftmost 0 is the next victim"
	case t.CoupledSets:
		text += ", then the way that the next miss in any set writes"
	}
	return text + "."
}

// writeText prints the story, which must be of r, under a heading.
func (s *Story) writeText(w io.Writer, r *exact.Result, heading string) {
	cast, index := s.Cast(r)
	labelWidth := 0
	for i := range cast {
		cast[i].Label = display.Text(cast[i].Label)
		labelWidth = max(labelWidth, width(cast[i].Label))
	}
	type row struct{ place, fetch, state, text string }
	var rows []row
	var placeWidth, stateWidth int
	for n, e := range s.Events {
		row := row{text: display.Text(e.Text)}
		if e.Pos != nil {
			row.place = display.Text(shortPos(e.Pos))
		}
		if e.Access >= 0 {
			row.fetch = pad(cast[index[r.Accesses[e.Access].Block]].Label, labelWidth) + " " + outcome(e.Hit)
		}
		if e.Kind == Fold {
			row.text = "... " + row.text
		}
		if e.Kind != Fold || !sameState(e, s.Events[n-1]) {
			labels := make([]string, len(e.Set.Lines))
			for i, l := range e.Set.Lines {
				labels[i] = "."
				if l.Valid {
					labels[i] = cast[index[l.Block]].Label
				}
			}
			row.state = "[" + strings.Join(labels, " ") + "]" + controlText(r.Cache, e)
		}
		placeWidth, stateWidth = max(placeWidth, width(row.place)), max(stateWidth, width(row.state))
		rows = append(rows, row)
	}

	fmt.Fprint(w, "\n", display.Wrap(heading+": "+display.Text(s.Summary), "  ", "  "))
	for _, row := range rows {
		lead := "    " + pad(row.fetch, labelWidth+len(" miss")) + "  "
		if placeWidth > 0 {
			lead = "    " + pad(row.place, placeWidth) + lead[2:]
		}
		if stateWidth <= maxStateWidth {
			lead += pad(row.state, stateWidth) + "  "
		}
		writeHanging(w, lead, row.text)
		if stateWidth > maxStateWidth && row.state != "" {
			fmt.Fprintf(w, "%s%s\n", pad("", width(lead)), row.state)
		}
	}
	var unnamed []string
	for _, m := range cast {
		if !m.Fetched && m.Block.Name == "" {
			unnamed = append(unnamed, m.Label+" is "+m.Block.String())
		}
	}
	if unnamed != nil {
		writeHanging(w, "    ", "("+strings.Join(unnamed, ", ")+")")
	}
}

// writeHanging prints text after lead, and what does not fit below it.
func writeHanging(w io.Writer, lead, text string) {
	columns, line := max(lineWidth-width(lead), minTextWidth), ""
	for word := range strings.SplitSeq(text, " ") {
		if line != "" && width(line)+width(word) >= columns {
			fmt.Fprintln(w, lead+line[1:])
			lead, line = pad("", width(lead)), "     "
		} else {
			line += " "
		}
		line += word
	}
	fmt.Fprintln(w, lead+line[1:])
}

// controlText shows the tags, bits or counter after an event.
func controlText(c cachemodel.Config, e Event) string {
	if c.Ways == 1 {
		return ""
	}
	if c.Traits().CoupledSets {
		return " way " + strconv.Itoa(e.Counter)
	}
	var text []byte
	for i, bit := range Bits(c, e.Set) {
		signs, levelStarts := "01", i == 0
		if c.Traits().Bits == cachemodel.TreeBits {
			signs, levelStarts = "<>", i&(i+1) == 0
		}
		if levelStarts {
			text = append(text, ' ')
		}
		text = append(text, signs[bit])
	}
	return string(text)
}

func width(s string) int { return utf8.RuneCountInString(s) }

func pad(s string, n int) string { return s + strings.Repeat(" ", max(n-width(s), 0)) }
