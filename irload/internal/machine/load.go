// Package machine turns ELF files into program graphs.
//
// Functions come from symbols, unwind tables and Go's line table, and from the
// calls and pointers that lead to others. Each is decoded by following its
// control flow, never by guessing at bytes that nothing leads to. Package value
// then resolves its indirect jumps and calls, and decoding starts over until no
// new target turns up.
//
// The calls that remain are narrowed over the whole program, by package pointers for
// C, C++ and Rust and by package goflow for Go.
//
// The graph is sound because what cannot be resolved is widened, not dropped:
//
//   - an indirect call reaches every function whose address is taken and that no
//     evidence rules out, and unknown code, which may call those functions too;
//   - a jump through a pointer is such a call, or goes to any label whose
//     address is taken;
//   - any other jump may also go to every instruction of its function;
//   - an instruction that cannot be decoded is unknown code that may call any
//     function, and go on anywhere in its own.
//
// What remains to be assumed, the program lists.
package machine

import (
	"bytes"
	"context"
	"debug/elf"
	"errors"
	"fmt"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/machine/image"
)

var (
	// ErrUnsupported is the cause of an error about a file's format or
	// instruction set.
	ErrUnsupported = image.ErrUnsupported
	// ErrNoFunctions is the cause of an error about a scope that is empty.
	ErrNoFunctions = errors.New("it has none of the functions that were asked for")
)

// Recognize reports whether a file that starts with head is machine code: ELF,
// or a format that [Load] names in its error.
func Recognize(head []byte) bool {
	return bytes.HasPrefix(head, []byte(elf.ELFMAG)) || image.Foreign(head) != ""
}

// A Scope limits a program to some functions and their callees.
type Scope struct {
	// Entry accepts the symbols of the entries. It replaces Options.Entry.
	Entry func(name string) bool
	// Source, if not nil, accepts source positions. A function with code from one
	// is an entry too. inGo tells a function of Go's line table from others.
	Source func(pos *cfg.Pos, inGo bool) bool
	// Follow accepts the other functions to include when they are called.
	// Those that it rejects are unknown code. Nil accepts all.
	Follow func(name string) bool
	// Returns holds the IR's word on whether unknown code of some name may return. It beats any guess.
	Returns map[string]bool
	// Part, if not nil, says that a Go executable stands for a part of some other program.
	Part *GoPart
}

// Load returns the program in one linked file, or in some relocatable objects.
func Load(ctx context.Context, files []front.File, opt front.Options) (*cfg.Program, error) {
	return LoadScope(ctx, files, opt, Scope{})
}

// LoadScope is like [Load], but decodes only what is in scope, if that has an
// Entry.
func LoadScope(ctx context.Context, files []front.File, opt front.Options, scope Scope) (*cfg.Program, error) {
	p, err := load(ctx, files, opt, scope)
	if err != nil {
		return nil, err
	}
	return p.graph()
}

// load finds and decodes the functions.
func load(ctx context.Context, files []front.File, opt front.Options, scope Scope) (*program, error) {
	m, err := loadImage(ctx, files, opt)
	if err != nil {
		return nil, err
	}
	if opt.Base != nil && m.Type == elf.ET_EXEC {
		opt.Warnf("%s: -base has no effect, as this executable has fixed addresses", m.Name)
	}
	p := &program{ctx: ctx, image: m, opt: opt, scope: scope, funcs: map[uint64]*function{}}
	for _, step := range []func() error{
		p.findDebugInfo, p.findFunctions, p.widenScope, p.readTargets, p.decodeAll, p.findHandlers, p.checkTargets,
		p.narrowGoCalls,
	} {
		if err := step(); err != nil {
			return nil, fmt.Errorf("%s: %w", m.Name, err)
		}
	}
	return p, nil
}
