// Package settings holds the options that the command line, go vet and
// golangci-lint share, and the checked-in file that gives their defaults.
//
// Every option is a row of one table, and has one name and one syntax
// wherever it is written. What was given is only recorded, in [Flags];
// [Flags.Resolve] lays it over the file that applies to a directory.
package settings

import (
	"flag"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/internal/base/suggest"
	"github.com/cachevet/cachevet/internal/program/declare"
	"github.com/cachevet/cachevet/irload"
)

// Settings is the outcome of defaults, config file and flags.
type Settings struct {
	// Cache is valid. With AllPolicies, see [Settings.Caches].
	Cache       cachemodel.Config
	AllPolicies bool
	// CPU is the preset that Cache started from, or nil.
	CPU *cachemodel.CPU
	// Budget is for exact.Options.
	Budget int64
	Load   irload.Options
	// Runs lists the values of -targets-from.
	Runs []Run
	// SourceRoots lists the values of -source-root.
	SourceRoots []string
	Check       Check
	// File is the path of the config file that was read, or "".
	File string
	// Warnings says what a user should know about how options were taken.
	Warnings []string

	parts    parts
	declared declare.Declarations // without the runs, which are read for each program
}

// A Group is a set of related options.
type Group uint8

const (
	CacheGroup  Group = 1 << iota // the cache, and the budget
	InputGroup                    // how inputs become a program
	SourceGroup                   // where source files are
	CheckGroup                    // what check and the analyzer report

	AllGroups = CacheGroup | InputGroup | SourceGroup | CheckGroup
)

// An option is a flag, and a key of the config file.
type option struct {
	name  string
	group Group
	form  form
	usage string // as package flag wants it
	set   func(s *Settings, value string) error
}

// A form says how an option's values are treated before they are set.
type form uint8

const (
	single    form = 0
	boolean   form = 1 << iota // needs no value on a command line
	repeated                   // may be given many times; flags replace the file's values
	filePath                   // in the config file, relative to that file
	pathFirst                  // with filePath: in A=B, the path is A
	flagOnly                   // refused in the config file
)

var options = slices.Concat(cacheOptions, inputOptions, declareOptions, checkOptions)

func findOption(name string) (*option, error) {
	var names []string
	for i := range options {
		if suggest.Fold(name) == suggest.Fold(options[i].name) {
			return &options[i], nil
		}
		names = append(names, options[i].name)
	}
	return nil, fmt.Errorf("unknown setting %q%s", name, suggest.Hint(name, names))
}

// An assignment is a value that its option is known to accept.
type assignment struct {
	*option
	value string
}

func assign(o *option, value string) (assignment, error) {
	return assignment{o, value}, o.set(new(Settings), value)
}

// Flags records the options that were given. The zero value has none.
type Flags struct {
	given  []assignment
	config string
}

// Register defines -config and the options of groups on fs.
func (f *Flags) Register(fs *flag.FlagSet, groups Group) {
	for i := range options {
		if o := &options[i]; o.group&groups != 0 {
			fs.Var(&flagValue{f, o}, o.name, o.usage)
		}
	}
	fs.StringVar(&f.config, "config", f.config,
		"read settings from this `file`, or from \"none\" (default: the nearest "+fileNames[0]+")")
}

// Set gives an option as the flag of that name would.
func (f *Flags) Set(name, value string) error {
	if name == "config" {
		f.config = value
		return nil
	}
	o, err := findOption(name)
	if err != nil {
		return err
	}
	return (&flagValue{f, o}).Set(value)
}

// flagValue keeps its own record of being set, since go vet's driver moves
// values to a flag set of its own.
type flagValue struct {
	flags *Flags
	*option
}

func (v *flagValue) String() string { return "" }

func (v *flagValue) IsBoolFlag() bool { return v.form&boolean != 0 }

func (v *flagValue) Set(value string) error {
	a, err := assign(v.option, value)
	if err == nil {
		v.flags.given = append(v.flags.given, a)
	}
	return err
}

// Resolve returns the settings for work in dir: the defaults, then the config
// file, then the flags. It may be called concurrently.
func (f *Flags) Resolve(dir string) (*Settings, error) {
	s := new(Settings)
	var err error
	s.File, err = configPath(f.config, dir)
	if err != nil {
		return nil, err
	}
	saved, err := readConfig(s.File)
	if err != nil {
		return nil, err
	}
	saved = slices.DeleteFunc(saved, func(old assignment) bool {
		return slices.ContainsFunc(f.given, func(a assignment) bool { return replaces(a.name, old.name) })
	})
	for _, a := range append(saved, f.given...) {
		if err := a.set(s, a.value); err != nil {
			return nil, err
		}
	}
	if err := s.buildCache(); err != nil {
		if slices.ContainsFunc(saved, func(a assignment) bool { return replaces("cpu", a.name) }) {
			err = fmt.Errorf("%w (with the settings of %s)", err, s.File)
		}
		return nil, err
	}
	return s, nil
}

// replaces reports whether giving a flag sets a key of the config file aside.
func replaces(flag, key string) bool {
	switch flag {
	case "cpu":
		return slices.Contains([]string{"cpu", "policy", "ways", "line", "sets", "size"}, key)
	case "sets", "size":
		return key == "sets" || key == "size"
	}
	return flag == key
}

// GroupOf returns the group of a flag that [Flags.Register] defined, or 0.
func GroupOf(f *flag.Flag) Group {
	if v, ok := f.Value.(*flagValue); ok {
		return v.group
	}
	return 0
}
