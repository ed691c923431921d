package conformance

import "slices"

// The axes that some code needs to look up in a combination.
const (
	platformAxis = iota
	sourceAxis
	compilerAxis
	linkerAxis
	positionAxis
	modelAxis
)

// axes returns the ways in which builds of C and C++ differ on a platform.
func (p platform) axes() [][]option {
	on := func(only platform, options ...option) []option {
		if p.name != only.name {
			return nil
		}
		return options
	}
	plain := []option{{}}
	return [][]option{
		platformAxis: {{name: p.name}},
		sourceAxis:   {{name: "library.c"}, {name: "objects.cc"}},
		compilerAxis: {{name: "gcc"}, {name: "clang-14"}, {name: "clang-19"}, {name: "clang-22"}},
		linkerAxis:   {{name: "bfd"}, {name: "gold"}, {name: "lld"}, {name: "mold"}},
		positionAxis: {
			{"pie", "-fpie -pie"}, {"pic", "-fPIC -pie"}, {"fixed", "-fno-pie -no-pie"},
			{"static", "-fno-pie -static"}, {"static-pie", "-fPIE -static-pie"},
		},
		// The code model, and what takes its place where there is only one.
		modelAxis: slices.Concat(plain,
			on(onX86, option{"medium", "-mcmodel=medium"}, option{"large", "-mcmodel=large"}),
			on(onARM64, option{"tiny", "-mcmodel=tiny"}, option{"absolute", "-mcmodel=large"}),
			on(onARM, option{"a32", "-marm"}, option{"thumb", "-mthumb"}, option{"long-calls", "-mlong-calls"}),
			on(onPPC, option{"longcall", "-mlongcall"}),
			on(onRV64, option{"medany", "-mcmodel=medany"}, option{"no-relax", "-mno-relax"},
				option{"save-restore", "-msave-restore"})),
		// Hardening by the compiler.
		slices.Concat(plain,
			[]option{{"protector", "-fstack-protector-all -D_FORTIFY_SOURCE=2"}, {"no-plt", "-fno-plt"}},
			on(onX86, option{"cet", "-fcf-protection=full -Wl,-z,ibt"},
				option{"thunks", "-mindirect-branch=thunk -mfunction-return=thunk"},
				option{"retpoline", "-mretpoline"}),
			on(onARM64, option{"bti-pac", "-mbranch-protection=standard"}, option{"sls", "-mharden-sls=all"})),
		{{"O0", "-O0"}, {"O1", "-O1"}, {"O2", "-O2"}, {"O3", "-O3"}, {"Os", "-Os"}},
		{{}, {"lto", "-flto"}, {"thin-lto", "-flto=thin"}},
		// Hardening and shrinking by the linker.
		slices.Concat(plain,
			[]option{
				{"now", "-Wl,-z,relro,-z,now"}, {"relr", "-Wl,-z,pack-relative-relocs"},
				{"gc", "-ffunction-sections -Wl,--gc-sections"}, {"icf", "-ffunction-sections -Wl,--icf=all"},
			},
			on(onX86, option{"retpoline-plt", "-Wl,-z,retpolineplt"})),
		{
			{}, {"g", "-g"}, {"dwarf4-gz", "-gdwarf-4 -gz"}, {"split-dwarf", "-g -gsplit-dwarf"},
			{"dwarf64", "-g -gdwarf64"}, {"stripped", "-s"},
		},
		// The entry of the analysis is main, or else the start of the process.
		{{}, {name: "_start"}},
	}
}

// isOffered reports whether the tools that CI installs have the options of c, and
// let them be used together.
func (c combination) isOffered() bool {
	return !slices.Contains([]bool{
		c.has("gcc") && c.has("thin-lto", "retpoline"),
		!c.has("gcc") && c.has("thunks", "longcall"),
		c.has("bfd") && c.has("icf"),
		c.has("bfd") && c.has("relr") && !c.has("x86_64"),
		c.has("gold") && c.has("relr", "static-pie", "cet", "riscv64"),
		!c.has("lld") && c.has("retpoline-plt"),
		c.has("static-pie") && !c.has("x86_64", "aarch64"),
		c.has("dwarf64") && c.has("arm", "ppc"),
		c.has("lld") && c.has("lto", "thin-lto") && c.has("gcc", "clang-22"), // lld 19 cannot read their objects
		c.has("large") && c.has("thunks"),
		c.has("absolute") && c.has("pie", "pic", "static-pie"),
	}, true)
}

// isBroken reports whether those tools fail on c, or make a program that does.
func (c combination) isBroken() bool {
	movable := c.has("pie", "pic", "static-pie")
	return slices.Contains([]bool{
		// mold 1.10 does not ask for the version of the C library that reads RELR.
		c.has("mold") && c.has("relr") && c.has("pie", "pic", "fixed"),
		// clang 14 gives the addresses of some data as absolute ones.
		c.has("clang-14") && c.has("medium") && movable,
		// clang's long calls on ARM are absolute too, which lld refuses.
		!c.has("gcc") && c.has("long-calls") && c.has("lld") && movable,
		// clang cannot split the debug information of code that the linker may shorten.
		c.has("riscv64") && c.has("split-dwarf") && !c.has("gcc", "no-relax"),
		// The linker lacks a relocation.
		c.has("longcall") && c.has("lld"),
		c.has("tiny") && c.has("mold", "gold"),
		c.has("ppc") && c.has("mold") && c.has("library.c") && c.has("g", "dwarf4-gz", "split-dwarf") && c.has("gcc"),
		// The linker stops with an internal error.
		c.has("longcall") && c.has("gold") && c.has("static"),
		c.has("arm") && c.has("bfd") && c.has("clang-14") && c.has("thin-lto"),
		// The program crashes.
		c.has("absolute") && c.has("fixed") && c.has("mold", "gold") && c.has("library.c") && !c.has("gcc"),
		c.has("large") && c.has("mold") && c.has("static"),
		c.has("longcall") && c.has("mold"),
		// clang 14 forgets the floating-point ABI in a link-time optimisation.
		c.has("riscv64") && c.has("clang-14") && c.has("lto", "thin-lto"),
	}, true)
}
