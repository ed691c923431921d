package machine

// A static executable holds the whole of glibc, whose loader, converters and streams
// call each other through pointers that are hard to follow. None of its interfaces hands
// those pointers out, so a call in the program's own code cannot reach them. This file
// tells the two kinds of code apart by name, and leaves a function out of both if it
// cannot be sure.

import (
	"slices"
	"strings"

	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/irload/internal/machine/pointers"
)

// isGlibcName reports whether a symbol has one of the prefixes of glibc's insides.
func isGlibcName(name string) bool {
	prefixes := []string{
		"_dl_", "__libc_", "_IO_", "__gconv", "__tunable", "_nl_", "__nptl_", "__pthread_", "__nss_", "__dl", "__wcsmbs_",
		"__vfprintf_", "__vfwprintf_", "__dcigettext", "__rtld_", "_pthread_", "__run_exit_", "__vasprintf_", "__lll_",
		"__do_global_", "__gnu_Unwind_", "__gnu_unwind_", "__aeabi_unwind_", "__elf_machine_", "__process_machine_", "call_weak_fn",
	}
	return name == "_start" || slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

// isLibraryName reports whether a symbol is one that C reserves for its library.
func isLibraryName(name string) bool {
	return strings.HasPrefix(name, "_") && !strings.HasPrefix(name, "_Z") && !strings.HasPrefix(name, "_R")
}

// isGlibc reports whether f is sure to be part of glibc, by its own name.
func isGlibc(f *function) bool { return slices.ContainsFunc(f.names, isGlibcName) }

// mayBeLibC reports whether f has no name or one that C reserves for its library, or
// calls a function that glibc keeps to itself.
func mayBeLibC(f *function) bool {
	for callee := range f.directCallees() {
		if isGlibc(callee) && !slices.ContainsFunc(callee.names, func(name string) bool { return !isLibraryName(name) }) {
			return true
		}
	}
	return f.names == nil || slices.ContainsFunc(f.names, isLibraryName)
}

// withStatics returns the chosen functions, and the static ones that they call or take.
// Those come from the same source files.
func (c *flowCode) withStatics(chosen func(*function) bool) map[*function]bool {
	all := map[*function]bool{}
	digraph.Search(slices.DeleteFunc(c.decoded(), func(f *function) bool { return !chosen(f) }), func(f *function, add func(*function)) {
		all[f] = true
		addStatic := func(next *function) {
			if next != nil && !next.visible && !slices.Contains(next.names, "main") {
				add(next)
			}
		}
		for callee := range f.directCallees() {
			addStatic(callee)
		}
		for _, pointer := range c.takes[f] {
			addStatic(c.funcs[c.pointAt(pointer).addr])
		}
	})
	return all
}

// privateToLibC returns the code pointers that only the C library can call: those that
// no other code mentions, the methods of its streams, and what its unwinder calls.
func (c *flowCode) privateToLibC(flow *pointers.Analysis, escapees []pointers.Escapee) map[uint64]bool {
	private := flow.MentionedBy(func(addr uint64) bool { return c.glibc[c.funcs[addr]] })
	for pointer := range flow.MentionedBy(func(addr uint64) bool { return !c.glibc[c.funcs[addr]] }) {
		delete(private, pointer)
	}
	for t := range c.takings {
		f := c.funcs[c.pointAt(t.pointer).addr]
		isListed := t.by == byWord && strings.HasPrefix(c.image.SectionAt(t.at).Name, "__libc_") && f != nil && !f.visible
		if isListed || t.by == byUnwinder {
			private[t.pointer] = true
		}
	}
	for _, e := range escapees {
		ofStream := slices.ContainsFunc(e.Methods, func(m pointers.Method) bool { return m.Kind == pointers.OfStream })
		if ofStream && c.glibc[c.funcs[c.pointAt(e.Pointer).addr]] {
			private[e.Pointer] = true
		}
	}
	return private
}
