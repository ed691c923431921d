package settings

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/suggest"
)

// The options that choose a program to run, or its arguments, are flagOnly:
// analysing a checkout must not run what a file in it names.
var inputOptions = []option{
	{"entry", InputGroup, single,
		"start at the functions that match this `regexp` (default: main, else all that are visible)", setEntry},
	{"layout", InputGroup, single,
		"`source` of addresses for IR and Go: machine, estimate or auto (default auto)", setLayout},
	{"binary", InputGroup, filePath, "take addresses from this ELF `file`, your own build of the input",
		func(s *Settings, v string) error { s.Load.Binary = v; return nil }},
	{"base", InputGroup, single, "place relocatable or position-independent code at this `address`", setBase},
	{"sysroot", InputGroup, filePath, "read the libraries that a dynamic executable needs from under this `dir`",
		func(s *Settings, v string) error { s.Load.Sysroot = v; return nil }},
	{"library", InputGroup, repeated | filePath | pathFirst,
		"read this shared library `file` with the executable; FILE=ADDRESS also places it; may be repeated", setLibrary},
	{"load-map", InputGroup, filePath, "place the libraries where this `file` says that a run had them",
		func(s *Settings, v string) error { s.Load.LoadMap = v; return nil }},
	{"llc", InputGroup, flagOnly, "compile IR with this `program` (default: an llc that reads the input)",
		func(s *Settings, v string) error { s.Load.LLC = v; return nil }},
	{"llc-args", InputGroup, repeated | flagOnly, "pass these `options` to llc, as \"-O1 -mcpu=e500\"; may be repeated",
		func(s *Settings, v string) error {
			s.Load.LLCArgs = append(s.Load.LLCArgs, strings.Fields(v)...)
			return nil
		}},
	{"targets", InputGroup, repeated,
		"in `site=f,g`, the indirect calls at SITE (an address, FILE:LINE or a function) reach only F and G; " +
			"may be repeated", setTargets},
	{"no-evidence", InputGroup, repeated,
		"find the targets of indirect calls without this `kind` of evidence: flow or types; may be repeated",
		setNoEvidence},
	{"no-go-assumptions", InputGroup, boolean, "keep Go's stack growth, write barriers and panics in the graph",
		func(s *Settings, v string) error { return parseBool(&s.Load.NoGoAssumptions, v) }},
	{"debug-dir", InputGroup, repeated | filePath,
		"look for separate and split debug files under this `dir`; may be repeated",
		func(s *Settings, v string) error { s.Load.DebugDirs = append(s.Load.DebugDirs, v); return nil }},
	{"source-root", SourceGroup, repeated | filePath,
		"look for source files under this `dir`; OLD=NEW replaces a prefix; may be repeated",
		func(s *Settings, v string) error { s.SourceRoots = append(s.SourceRoots, v); return nil }},
}

func setEntry(s *Settings, expr string) (err error) {
	s.Load.Entry = nil
	if expr != "" {
		s.Load.Entry, err = regexp.Compile(expr)
	}
	return err
}

func setLayout(s *Settings, name string) error {
	switch suggest.Fold(name) {
	case "auto":
		s.Load.Layout = ""
	case "machine":
		s.Load.Layout = cfg.Machine
	case "estimate", "estimated":
		s.Load.Layout = cfg.Estimate
	default:
		return fmt.Errorf("unknown layout %q%s: want machine, estimate or auto",
			name, suggest.Hint(name, []string{"machine", "estimate", "auto"}))
	}
	return nil
}

func setBase(s *Settings, text string) (err error) {
	s.Load.Base, err = ParseAddress(text)
	return err
}

func setLibrary(s *Settings, text string) error {
	if text == "" || text[0] == '=' {
		return errors.New("want FILE or FILE=ADDRESS")
	}
	s.Load.Libraries = append(s.Load.Libraries, text)
	return nil
}

func setTargets(s *Settings, text string) error {
	site, list, _ := strings.Cut(text, "=")
	site = strings.TrimSpace(site)
	if s.Load.Targets == nil {
		s.Load.Targets = map[string][]string{}
	}
	for name := range strings.SplitSeq(list, ",") {
		name = strings.TrimSpace(name)
		if site == "" || name == "" {
			return errors.New("want SITE=FUNCTION,FUNCTION..., where SITE is an address, FILE:LINE or a function")
		}
		s.Load.Targets[site] = append(s.Load.Targets[site], name)
	}
	return nil
}

func setNoEvidence(s *Settings, list string) error {
	for kind := range strings.SplitSeq(list, ",") {
		switch suggest.Fold(kind) {
		case "flow":
			s.Load.NoFlow = true
		case "types":
			s.Load.NoTypes = true
		default:
			return fmt.Errorf("unknown kind of evidence %q%s: want flow or types",
				kind, suggest.Hint(kind, []string{"flow", "types"}))
		}
	}
	return nil
}
