// Package conformance holds the tests that compare the machine-code front end
// with other tools, for every instruction set: its decoders with llvm-objdump,
// its relocations with the linker, and its effects and graphs with runs under
// qemu.
//
// A sample runs by default, more under CI=true, and everything under
// CACHEVET_LONG=1.
package conformance
