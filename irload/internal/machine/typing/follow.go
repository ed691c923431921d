package typing

import (
	"cmp"
	"debug/dwarf"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/debuginfo"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// A Path leads from an object to a code pointer: a word is loaded at the first offsets
// of the object, the next at the second offsets from where that one points, and so on.
type Path []pointsto.Offsets

// A Callable is what a call may be a call of. One of its first three fields is set.
type Callable struct {
	Signature *Signature
	// Class is the static type of the object whose virtual function is called.
	Class *Class
	// Trait is the path of the Rust trait whose method is called.
	Trait string
	// Slot is where in its vtable the method is, and Unit is the one that names the trait.
	Slot pointsto.Offsets
	Unit *debuginfo.Unit
}

// A Class is a C++ class that has a vtable.
type Class struct {
	// Name is as [BareName] returns it, and Root is that of the base which brings the
	// pointer to the vtable, or "" if that is not known.
	Name, Root string
	root       debuginfo.Entry
	// Declared says that the debug information has only the name, so that the class may
	// have no vtable after all.
	Declared bool
}

// MayShareVtable reports whether one object may be of both classes, with one pointer to a
// vtable for the two. Within a unit, that tells the instances of a template apart.
func (c *Class) MayShareVtable(d *Class) bool {
	if c.Root == "" || d.Root == "" {
		return true
	}
	return c.Root == d.Root && (c.root.Unit != d.root.Unit || c.root.Text(dwarf.AttrName) == d.root.Text(dwarf.AttrName))
}

type member struct {
	Type
	offset       int64
	name         string
	base, shared bool // it is a base class; a virtual one, whose offset is not known
}

// An outcome says how a path fits a type.
type outcome uint8

const (
	missed outcome = iota // it leads to no code pointer
	found
	opaque // it leads through memory whose type is not known
)

// A follower collects what some paths lead to.
type follower struct {
	*Types
	all   []Callable
	steps int
}

// maxSteps limits the members that one path visits.
const maxSteps = 2000

// Follow returns what a path from an object of some type leads to, or nil if that is
// not known.
func (ts *Types) Follow(t Type, path Path) []Callable {
	f := follower{Types: ts}
	if f.within(t, path[0], path[1:]) != found {
		return nil
	}
	return f.all
}

// within follows a load at some offsets of an object, and then the rest of a path.
func (f *follower) within(t Type, at pointsto.Offsets, rest Path) outcome {
	t, name := t.plain()
	if f.steps++; f.steps > maxSteps {
		return opaque
	}
	switch {
	case t.isPointer() && at.Overlaps(pointsto.Offsets{}):
		return f.through(Of(t.Entry), rest)
	case t.tag() == dwarf.TagArrayType:
		return f.withinArray(Of(t.Entry), at, rest)
	case t.isRecord():
		return f.withinRecord(t, name, at, rest)
	case t.tag() == 0, t.tag() == dwarf.TagPtrToMemberType, at.Exact(): // such as a number that holds a pointer
		return opaque
	}
	return missed
}

// through follows the rest of a path from a pointer to some type.
func (f *follower) through(to Type, rest Path) outcome {
	to, _ = to.plain()
	switch size := f.size(to); {
	case to.tag() == 0:
		return opaque
	case len(rest) == 0 && to.tag() == dwarf.TagSubroutineType:
		s := f.Signature(to.Entry)
		if s == nil || len(s.params) == 0 && s.variadic {
			return opaque
		}
		f.all = append(f.all, Callable{Signature: s})
		return found
	case len(rest) == 0 || to.tag() == dwarf.TagSubroutineType:
		return missed
	case !to.isRecord() || size > 0 && !rest[0].Exact() && int64(rest[0].Stride)%size == 0:
		return f.withinArray(to, rest[0], rest[1:])
	case rest[0].Exact() && (rest[0].Start < 0 || size > 0 && int64(rest[0].Start) >= size):
		return opaque // it is part of something larger
	}
	return f.within(to, rest[0], rest[1:])
}

func (f *follower) withinArray(element Type, at pointsto.Offsets, rest Path) outcome {
	size := f.size(element)
	switch stride := pointsto.GCD(int64(at.Stride), size); {
	case size < f.word && (at.Exact() || size == 0): // raw storage, in which anything may be made
		return opaque
	case size < f.word:
		return missed
	case stride == size:
		return f.within(element, pointsto.At((int64(at.Start)%size+size)%size), rest)
	default:
		return f.within(element, pointsto.Every(int64(at.Start), stride, 0), rest)
	}
}

func (f *follower) withinRecord(t Type, name string, at pointsto.Offsets, rest Path) outcome {
	if at == (pointsto.Offsets{}) && len(rest) == 1 {
		if class := f.classOf(t, name); class != nil {
			f.all = append(f.all, Callable{Class: class, Slot: rest[0]})
			return found
		}
	}
	if t.isDeclared() {
		return opaque
	}
	members, result := f.membersOf(t), missed
	if trait := traitOf(members); trait != "" && len(rest) == 1 && at == pointsto.At(members[1].offset) {
		f.all = append(f.all, Callable{Trait: trait, Slot: rest[0], Unit: t.Unit})
		return found
	}
	for i, m := range members {
		size := f.size(m.Type)
		plain, _ := m.plain()
		endless := size == 0 || i == len(members)-1 && plain.tag() == dwarf.TagArrayType
		switch {
		case m.shared || m.base && !plain.isDeclared() && f.membersOf(plain) == nil:
		case endless && (!at.Exact() || int64(at.Start) >= m.offset) && !plain.isDeclared(),
			plain.isDeclared() && at.Overlaps(pointsto.At(m.offset)),
			!endless && at.Overlaps(pointsto.Every(m.offset, 1, size)):
			result = max(result, f.within(m.Type, at.Plus(pointsto.At(-m.offset)), rest))
		}
	}
	return result
}

func (ts *Types) membersOf(t Type) []member {
	all, known := ts.members[t.ID()]
	if known {
		return all
	}
	for kid := range t.Kids() {
		isStatic := kid.AttrField(dwarf.AttrDeclaration) != nil
		if kid.Tag != dwarf.TagInheritance && (kid.Tag != dwarf.TagMember || isStatic || kid.AttrField(dwarf.AttrBitSize) != nil) {
			continue
		}
		offset, fixed := memberOffset(kid)
		all = append(all, member{Of(kid), offset, kid.Text(dwarf.AttrName), kid.Tag == dwarf.TagInheritance, !fixed})
	}
	ts.members[t.ID()] = all
	return all
}

// memberOffset returns where a member lies, unless an expression computes that.
func memberOffset(e debuginfo.Entry) (offset int64, fixed bool) {
	_, computed := e.Val(dwarf.AttrDataMemberLoc).([]byte)
	return e.Number(dwarf.AttrDataMemberLoc), !computed
}

// classOf returns the class of a record that starts with a pointer to a vtable, or nil.
func (ts *Types) classOf(t Type, name string) *Class {
	class := &Class{Name: BareName(name)}
	for range maxDepth {
		if t.isDeclared() {
			class.Declared = true
			return class
		}
		members := ts.membersOf(t)
		if slices.ContainsFunc(members, func(m member) bool { return m.offset == 0 && strings.HasPrefix(m.name, "_vptr") }) {
			if !slices.ContainsFunc(members, func(m member) bool { return m.shared }) { // a virtual base may share the pointer
				class.Root, class.root = BareName(name), t.Entry
			}
			return class
		}
		i := slices.IndexFunc(members, func(m member) bool {
			plain, _ := m.plain()
			return m.base && !m.shared && m.offset == 0 && (plain.isDeclared() || ts.size(plain) >= ts.word)
		})
		if i < 0 {
			return nil
		}
		t, name = members[i].plain()
	}
	return nil
}

// ClassOf returns the class of which a function is a member, or nil if it is none or has
// no vtable.
func (ts *Types) ClassOf(function debuginfo.Entry) *Class {
	for kid := range function.Kids() {
		if kid.Tag != dwarf.TagFormalParameter {
			continue
		}
		this, _ := Of(kid).plain()
		if kid.With(dwarf.AttrArtificial).AttrField(dwarf.AttrArtificial) == nil || !this.isPointer() {
			return nil
		}
		if class, name := Of(this.Entry).plain(); class.isRecord() {
			return ts.classOf(class, name)
		}
		break
	}
	return nil
}

// traitOf returns the trait of a record that is one of Rust's pointers to a trait object,
// without its arguments, or "".
func traitOf(members []member) string {
	if len(members) != 2 || members[0].name != "pointer" || members[1].name != "vtable" {
		return ""
	}
	pointer, _ := members[0].plain()
	if !pointer.isPointer() {
		return ""
	}
	_, name := Of(pointer.Entry).plain()
	trait, ok := strings.CutPrefix(strings.TrimPrefix(name, "("), "dyn ")
	if !ok {
		return ""
	}
	return trait[:cmp.Or(strings.IndexAny(trait, "<( ")+1, len(trait)+1)-1]
}

// Holds reports whether an object of some type has a byte at one of some offsets.
func (ts *Types) Holds(t Type, at pointsto.Offsets) bool {
	size := ts.size(t)
	return size > 0 && at.Overlaps(pointsto.Every(0, 1, size))
}
