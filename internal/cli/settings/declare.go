package settings

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/trace"
	"github.com/cachevet/cachevet/internal/program/declare"
)

// A Run is a value of -targets-from.
type Run struct {
	Path string
	bias *uint64 // nil for the one that fits
}

var declareOptions = []option{
	{"harmless", InputGroup, repeated,
		"this unknown `code` returns, calls nothing back and leaves the cache alone: an import, syscalls, " +
			"syscall:N, opcode:N, or what cachevet calls suggests; may be repeated",
		func(s *Settings, v string) error { return addNames(&s.declared.Harmless, v) }},
	{"no-return", InputGroup, repeated, "this `function` never returns; may be repeated",
		func(s *Settings, v string) error { return addNames(&s.declared.NoReturn, v) }},
	{"never-called", InputGroup, repeated,
		"this `function` is never called, so the paths into it are left out; may be repeated",
		func(s *Settings, v string) error { return addNames(&s.declared.NeverCalled, v) }},
	{"targets-from", InputGroup, repeated | filePath | pathFirst,
		"indirect calls reach only what they reached in the run recorded in this `file`; FILE=BIAS gives the " +
			"load bias; may be repeated", setTargetsFrom},
}

// addNames appends the names in a list. A comma within brackets is part of a name, as
// in pair<int, int>::swap.
func addNames(names *[]string, list string) error {
	depth, start := 0, 0
	for i, c := range list + "," {
		switch {
		case strings.ContainsRune("<([", c):
			depth++
		case strings.ContainsRune(">)]", c):
			depth = max(depth-1, 0)
		case c == ',' && (depth == 0 || i == len(list)):
			name := strings.TrimSpace(list[start:i])
			if name == "" {
				return errors.New("want a name, or several with commas")
			}
			*names, start = append(*names, name), i+1
		}
	}
	return nil
}

func setTargetsFrom(s *Settings, text string) error {
	run := Run{Path: text}
	if at := strings.LastIndexByte(text, '='); at >= 0 {
		if bias, err := ParseAddress(text[at+1:]); err == nil {
			run = Run{text[:at], bias}
		}
	}
	if run.Path == "" {
		return errors.New("want FILE or FILE=BIAS")
	}
	s.Runs = append(s.Runs, run)
	return nil
}

// Declare changes p as the user's declarations say. The caller decides what to make of
// those that match nothing.
func (s *Settings) Declare(ctx context.Context, p *cfg.Program) (*declare.Effects, error) {
	d := s.declared
	for _, run := range s.Runs {
		seen, err := trace.ReadCalls(ctx, run.Path, p, run.bias)
		if err != nil {
			return nil, fmt.Errorf("-targets-from %w", err)
		}
		d.Runs = append(d.Runs, seen)
	}
	return declare.Apply(p, d)
}
