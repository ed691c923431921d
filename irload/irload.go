// Package irload turns any input into a program graph: .graph files, LLVM IR
// and bitcode, ELF files and Go packages. It knows nothing of caches.
//
// A graph has at least the paths of the code that it stands for. Whatever
// that rests on is listed in [cfg.Program.Assumptions].
package irload

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/gopkg"
	"github.com/cachevet/cachevet/irload/internal/graphtext"
	"github.com/cachevet/cachevet/irload/internal/llvm"
	"github.com/cachevet/cachevet/irload/internal/machine"
)

// Options adjusts loading. The zero value is ready to use.
type Options struct {
	// Entry chooses the entry functions: those in whose symbol or demangled
	// name it finds a match. The default is a graph's first function; main, or
	// else every visible function, of IR and ELF; and every function of a Go
	// package.
	Entry *regexp.Regexp
	// Layout says how IR and Go code get their addresses: [cfg.Machine]
	// compiles them, and [cfg.Estimate] uses a size model. The default is the
	// first where the compiler is at hand, and else the second.
	Layout cfg.Layout
	// Binary is the path of the user's own build of the IR or Go code, from
	// which addresses are taken.
	Binary string
	// Base, if not nil, is the address at which relocatable or
	// position-independent code is placed.
	Base *uint64
	// LLC is the llc that compiles IR, and LLCArgs are added to its arguments.
	// By default one that reads the input is looked for.
	LLC     string
	LLCArgs []string
	// Targets names the functions that indirect calls can reach, and is taken
	// on trust. A key is the call's address (0x1234), its FILE:LINE, or the
	// function that holds it.
	Targets map[string][]string
	// NoGoAssumptions keeps the paths that Go code is otherwise assumed not to
	// take: stack growth, write barriers and run-time panics.
	NoGoAssumptions bool
	// Dir is the directory in which relative inputs and Go patterns are found.
	// The default is the current one.
	Dir string
	// Warn, if not nil, is told what a user should know but is no error.
	Warn func(message string)
	// DebugDirs lists directories in which separate and split debug files are
	// looked for, besides the input's own and /usr/lib/debug.
	DebugDirs []string
	// NoFlow and NoTypes each turn off one kind of evidence for the targets of
	// indirect calls: the flow of values, and the types of calls and functions.
	NoFlow, NoTypes bool

	// Sysroot is a folder in which the libraries that a dynamic executable needs are looked up.
	// Libraries names such files one by one, each as FILE or FILE=ADDRESS, and LoadMap is a
	// file that records where a run had them.
	Sysroot   string
	Libraries []string
	LoadMap   string
}

// Load reads inputs as one program. An input is the path of a file, "-" for
// standard input, or a Go package pattern. The kind of a file is told by its
// content, and all inputs must be of one kind.
func Load(ctx context.Context, inputs []string, opt Options) (*cfg.Program, error) {
	switch opt.Layout {
	case "", cfg.Machine, cfg.Estimate:
	default:
		return nil, fmt.Errorf("the layout %q cannot be asked for: want machine, estimate or none", opt.Layout)
	}
	all, err := openInputs(ctx, inputs, opt.Dir)
	if err != nil {
		return nil, err
	}
	first := all[0]
	var files []front.File
	for _, in := range all {
		if in.kind != first.kind {
			return nil, fmt.Errorf("%s is %s, but %s is %s: a program is read from inputs of one kind",
				first.Name, first.kind.name, in.Name, in.kind.name)
		}
		files = append(files, in.File)
	}
	warnUnused(first.kind, front.Options(opt))
	return first.kind.load(ctx, files, front.Options(opt))
}

// A kind is a kind of input, with its front end.
type kind struct {
	name string
	load func(context.Context, []front.File, front.Options) (*cfg.Program, error)
	// unused lists the options that mean nothing to the front end.
	unused []string
}

var (
	graphKind = &kind{"a graph", graphtext.Load, []string{"binary", "base", "llc", "llc-args", "targets", "sysroot", "library", "load-map"}}
	irKind    = &kind{"LLVM IR", llvm.Load, nil}
	elfKind   = &kind{"machine code", machine.Load, []string{"binary", "llc", "llc-args"}}
	goKind    = &kind{"Go code", loadGo, []string{"llc", "llc-args"}}
)

func loadGo(ctx context.Context, inputs []front.File, opt front.Options) (*cfg.Program, error) {
	var patterns []string
	for _, in := range inputs {
		patterns = append(patterns, in.Name)
	}
	p, err := gopkg.Load(ctx, patterns, opt)
	if err == nil {
		return p, nil
	}
	// A name that is no package was more likely meant as a file.
	_, noGo := exec.LookPath("go")
	for _, name := range patterns {
		path := within(opt.Dir, name)
		if _, missing := os.Stat(path); missing != nil && (noGo != nil || strings.Contains(err.Error(), name+" is not in std")) {
			return nil, fmt.Errorf("%s: no such file%s, and no Go package: %w", name, nearName(path), err)
		}
	}
	return nil, err
}

func warnUnused(k *kind, opt front.Options) {
	given := map[string]bool{
		"binary": opt.Binary != "", "base": opt.Base != nil, "targets": len(opt.Targets) > 0,
		"llc": opt.LLC != "", "llc-args": len(opt.LLCArgs) > 0,
		"sysroot": opt.Sysroot != "", "library": len(opt.Libraries) > 0, "load-map": opt.LoadMap != "",
	}
	for _, name := range k.unused {
		if given[name] {
			opt.Warnf("-%s has no effect on %s", name, k.name)
		}
	}
}

// WriteGraph writes p as a .graph file. Loading that gives the same accesses
// with the same classes, and the same assumptions. Source positions are lost.
func WriteGraph(w io.Writer, p *cfg.Program) error { return graphtext.Write(w, p) }
