// Package front holds what the front ends share: their inputs, their options
// and the choice of entry functions.
package front

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/base/suggest"
	"github.com/cachevet/cachevet/internal/base/textfile"
)

// A File is an input that has been read.
type File struct {
	// Name is what messages and positions call it: the path as the user gave
	// it, or "<stdin>".
	Name string
	// Data is its content. Text has been decoded, so it may differ from the
	// file's: give a child process Data, not Name.
	Data []byte
}

// Options is irload.Options, which documents the fields.
type Options struct {
	Entry           *regexp.Regexp
	Layout          cfg.Layout // Machine, Estimate, or "" for auto
	Binary          string
	Base            *uint64
	LLC             string
	LLCArgs         []string
	Targets         map[string][]string
	NoGoAssumptions bool
	Dir             string
	Warn            func(message string)
	DebugDirs       []string
	NoFlow, NoTypes bool

	Sysroot   string
	Libraries []string
	LoadMap   string
}

// Warnf tells the user something that is no error, if anyone listens.
func (o Options) Warnf(format string, args ...any) {
	if o.Warn != nil {
		o.Warn(fmt.Sprintf(format, args...))
	}
}

// ReadBinary reads the file that o.Binary names.
func (o Options) ReadBinary() (File, error) {
	path := o.Binary
	if !filepath.IsAbs(path) {
		path = filepath.Join(o.Dir, path)
	}
	f, err := textfile.Open(path)
	if err != nil {
		return File{}, err
	}
	defer f.Close()
	data, err := textfile.ReadRaw(f, o.Binary, textfile.MaxSize)
	return File{o.Binary, data}, err
}

// Matches reports whether o.Entry, which must be set, matches a symbol or its
// demangled form.
func (o Options) Matches(symbol string) bool {
	return o.Entry.MatchString(symbol) || o.Entry.MatchString(display.Demangle(symbol))
}

// SelectEntries sets p.Entries to the functions that o.Entry matches. Without
// that option it takes "main" if p has one, else the functions that visible
// accepts, else all. Synthetic functions are never chosen, and it is an error
// to choose nothing.
func SelectEntries(p *cfg.Program, o Options, visible func(cfg.FuncID) bool) error {
	rules := []func(cfg.FuncID) bool{
		func(id cfg.FuncID) bool { return p.Funcs[id].Name == "main" },
		visible,
		func(cfg.FuncID) bool { return true },
	}
	if o.Entry != nil {
		rules = []func(cfg.FuncID) bool{func(id cfg.FuncID) bool { return o.Matches(p.Funcs[id].Name) }}
	}
	p.Entries = nil
	for _, chosen := range rules {
		for i, f := range p.Funcs {
			if !f.Synthetic && chosen(cfg.FuncID(i)) {
				p.Entries = append(p.Entries, cfg.FuncID(i))
			}
		}
		if p.Entries != nil {
			return nil
		}
	}
	var names []string
	for _, f := range p.Funcs {
		if !f.Synthetic {
			names = append(names, display.Demangle(f.Name))
		}
	}
	if names == nil {
		return errors.New("the input defines no function")
	}
	return fmt.Errorf("-entry %#q matches no function%s", o.Entry, suggest.Hint(o.Entry.String(), names))
}
