package llvm

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/llvm/codegen"
	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
	"github.com/cachevet/cachevet/irload/internal/machine"
)

// disassemble turns bitcode into text. An llvm-dis beside the user's llc is
// tried first, and then the latest.
func disassemble(ctx context.Context, file front.File, opt front.Options) ([]byte, error) {
	tools := findTools("llvm-dis", 0)
	if dir, name := filepath.Split(opt.LLC); strings.Contains(name, "llc") {
		if sibling, err := exec.LookPath(dir + strings.Replace(name, "llc", "llvm-dis", 1)); err == nil {
			tools = slices.Insert(slices.DeleteFunc(tools, func(tool string) bool { return tool == sibling }), 0, sibling)
		}
	}
	if tools == nil {
		return nil, fmt.Errorf("%s: reading bitcode takes llvm-dis, and there is none on PATH: install LLVM, "+
			"or have the compiler write text (clang -S -emit-llvm, rustc --emit=llvm-ir)", file.Name)
	}
	text, _, err := runFirst(ctx, tools, []string{"-o", "-", "-"}, file.Name, file.Data)
	return text, err
}

var clangVersion = regexp.MustCompile(`clang version ([0-9]+)`)

// llvmVersion returns the major version of the LLVM that wrote m, or 0.
func llvmVersion(m *ir.Module) int {
	match := clangVersion.FindStringSubmatch(m.Producer)
	if match == nil || strings.HasPrefix(m.Producer, "Apple") { // which has its own numbers
		return 0
	}
	version, _ := strconv.Atoi(match[1])
	return version
}

// llcOptions returns the options with which llc makes the code that the
// compiler would have made, followed by the user's, which replace them.
func llcOptions(m *ir.Module, user []string) []string {
	given := func(prefix string) bool {
		return slices.ContainsFunc(user, func(arg string) bool { return strings.HasPrefix(strings.TrimLeft(arg, "-"), prefix) })
	}
	var options []string
	switch {
	case given("O"):
	case codegen.New(m).Optimized():
		options = append(options, "-O2")
	default:
		options = append(options, "-O0")
		// Older clangs then give every jump its long form.
		if version := llvmVersion(m); 0 < version && version < 19 && !given("mc-relax-all") {
			options = append(options, "-mc-relax-all")
		}
	}
	if m.Flags["PIC Level"] != "" && !given("relocation-model") {
		options = append(options, "-relocation-model=pic")
	}
	return append(options, user...)
}

// compile has llc turn each module into an object, and loads those.
func compile(ctx context.Context, p *program, opt front.Options) (*cfg.Program, error) {
	var objects []front.File
	var commands []string
	for _, u := range p.units {
		tools := []string{opt.LLC}
		if opt.LLC == "" {
			if tools = findTools("llc", llvmVersion(u.Module)); tools == nil {
				return nil, &unfitError{"there is no llc on PATH to compile " + u.File + " with (-llc names one)"}
			}
		}
		options := llcOptions(u.Module, opt.LLCArgs)
		object, tool, err := runFirst(ctx, tools, slices.Concat(options, []string{"-filetype=obj", "-o", "-"}), u.File, []byte(u.Annotated()))
		if err != nil {
			return nil, err
		}
		if !machine.Recognize(object) {
			return nil, &unfitError{fmt.Sprintf("%s: what %s made of it is no object file that can be read", u.File, tool)}
		}
		objects = append(objects, front.File{Name: u.File, Data: object})
		if command := filepath.Base(tool) + " " + strings.Join(options, " "); !slices.Contains(commands, command) {
			commands = append(commands, command)
		}
	}
	prog, err := machine.LoadScope(ctx, objects, opt, machine.Scope{Returns: p.declaredReturns()})
	if err != nil {
		return nil, err
	}
	prog.Assumptions = append(prog.Assumptions, fmt.Sprintf(
		"The code is what `%s` makes of the IR, which may differ from your own build; -binary takes that instead.", strings.Join(commands, "` and `")))
	return prog, nil
}
