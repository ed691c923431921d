package irload

import (
	"bytes"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/cachevet/cachevet/internal/base/textfile"
	"github.com/cachevet/cachevet/irload/internal/machine"
)

// A mistake is a kind of file that is no input. Its advice has $in for the
// file's name, and $stem for that without its extension.
type mistake struct{ what, advice string }

var (
	cSource   = &mistake{"C source", "compile it to IR first:\nclang -O2 -g -S -emit-llvm $in -o $stem.ll"}
	cxxSource = &mistake{"C++ source", "compile it to IR first:\nclang++ -O2 -g -S -emit-llvm $in -o $stem.ll"}
	rust      = &mistake{"Rust source", "compile it to IR first:\nrustc -O -g --emit=llvm-ir $in -o $stem.ll"}
	assembly  = &mistake{"assembly", "assemble it first, with the compiler for its target:\ncc -g -c $in -o $stem.o"}
	archive   = &mistake{"an archive", "take out its members with \"ar x\", or join them in one object file:\nld -r --whole-archive $in -o $stem.o"}
	packed    = &mistake{"compressed", "unpack it first"}
	looseGo   = &mistake{"Go source", "name its package, or a file whose name ends in .go"}
	dimacs    = &mistake{"a DIMACS problem", "\"cachevet gen\" turns it into a graph"}
	jsonText  = &mistake{"JSON", "give the program itself; \"cachevet diff\" reads results"}
	dotText   = &mistake{"a Graphviz drawing", "give the program itself, or the text form of \"cachevet graph\""}
)

func (m *mistake) about(name string) error {
	stem := strings.TrimSuffix(name, filepath.Ext(name))
	in := name
	if name == textfile.Stdin {
		in, stem = "FILE", "FILE"
	} else if byExtension[strings.ToLower(filepath.Ext(name))].kind != nil {
		stem += ".out" // the advice must not overwrite the file
	}
	advice := strings.NewReplacer("$in", shellWord(in), "$stem", shellWord(stem)).Replace(m.advice)
	return fmt.Errorf("%s is %s: %s", name, m.what, advice)
}

// shellWord returns a file's name so that it can be pasted into a shell.
func shellWord(name string) string {
	if strings.HasPrefix(name, "-") {
		name = "./" + name
	}
	if strings.ContainsAny(name, " \t\n'\"`$&|;<>()*?[]{}#~!") {
		return "'" + strings.ReplaceAll(name, "'", `'\''`) + "'"
	}
	return name
}

// A verdict is a kind of input or a mistake. With neither, nothing is known.
type verdict struct {
	kind    *kind
	mistake *mistake
}

// byExtension is asked only where content says too little.
var byExtension = map[string]verdict{
	".graph": {kind: graphKind}, ".ll": {kind: irKind}, ".go": {kind: goKind},
	".c": {mistake: cSource}, ".h": {mistake: cSource}, ".i": {mistake: cSource},
	".cc": {mistake: cxxSource}, ".cpp": {mistake: cxxSource}, ".cxx": {mistake: cxxSource}, ".hpp": {mistake: cxxSource},
	".rs": {mistake: rust}, ".s": {mistake: assembly}, ".asm": {mistake: assembly},
}

// magics lists the first bytes of binary files other than executables.
var magics = []struct {
	prefix string
	verdict
}{
	{"BC\xc0\xde", verdict{kind: irKind}},
	{"\xde\xc0\x17\x0b", verdict{kind: irKind}}, // bitcode in Apple's wrapper
	{"!<arch>\n", verdict{mistake: archive}},
	{"!<thin>\n", verdict{mistake: archive}},
	{"\x1f\x8b", verdict{mistake: packed}},
	{"PK\x03\x04", verdict{mistake: packed}},
	{"\xfd7zXZ", verdict{mistake: packed}},
	{"\x28\xb5\x2f\xfd", verdict{mistake: packed}},
}

// binaryKind returns what the first bytes of data say, or nil.
func binaryKind(data []byte) *verdict {
	for _, m := range magics {
		if bytes.HasPrefix(data, []byte(m.prefix)) {
			return &m.verdict
		}
	}
	// Foreign executables too, for the front end says what they are.
	if machine.Recognize(data) && (data[0] == 0x7f || bytes.IndexByte(data[:min(len(data), 64)], 0) >= 0) {
		return &verdict{kind: elfKind}
	}
	return nil
}

// A sign is a line by which a kind of text is known.
type sign struct {
	line *regexp.Regexp
	verdict
}

func line(expr string) *regexp.Regexp { return regexp.MustCompile(`(?m)^[\t\pZ]*(?:` + expr + `)`) }

var (
	graphSign = sign{line(`func[\t\pZ]+(?:"|[^\s(]+[\t\pZ]+[^\s{]|\S+[\t\pZ]+[^{\n]*$)`), verdict{kind: graphKind}}
	irSign    = sign{line(`source_filename\s*=|target\s+(?:triple|datalayout)|module\s+asm|attributes\s+#|` +
		`(?:define|declare)\s.*@|[@%$!^](?:"[^"]*"|[-\w.$]+)\s*=\s*\S`), verdict{kind: irKind}}

	// firstSigns are looked for in the first line that is no comment.
	firstSigns = []sign{
		graphSign, irSign,
		{line(`(?:strict\s+)?digraph\b`), verdict{mistake: dotText}},
		{line(`\{\s*(?:"|$)`), verdict{mistake: jsonText}},
	}
	// laterSigns are then looked for anywhere.
	laterSigns = []sign{
		{line(`p\s+(?:cnf|edge)\s+\d+\s+\d`), verdict{mistake: dimacs}},
		{line(`package\s+[\pL_][\pL\d_]*\s*(?:;|//|$)`), verdict{kind: goKind}},
		{line(`\.(?:text|globl|global|section|syntax|intel_syntax|arch|p2align)\b`), verdict{mistake: assembly}},
		{line(`#\s*include\s*<\w+>|template\s*<|(?:using\s+)?namespace\s+\w+\s*[{;]`), verdict{mistake: cxxSource}},
		{line(`#\s*include\s*[<"]|(?:static\s+)?(?:int|void|unsigned|char|long|double)\s[\w\s*]*\(`), verdict{mistake: cSource}},
		{line(`(?:pub\s+)?fn\s+\w+\s*[(<]`), verdict{mistake: rust}},
	}
)

// detect tells the kind of the named file from its start, which is all of it if
// whole is set. Otherwise it may return nothing, to be asked again.
func detect(name string, data []byte, whole bool) (*kind, error) {
	v := binaryKind(data)
	if v == nil {
		if !whole {
			data = data[:len(data)&^3]
		}
		text, err := textfile.Decode(data)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		if len(bytes.TrimSpace(text)) == 0 && whole {
			return nil, fmt.Errorf("%s is empty", name)
		}
		if v = textKind(name, text, whole); v == nil {
			return nil, nil
		}
	}
	switch {
	case v.mistake != nil:
		return nil, v.mistake.about(name)
	case v.kind == nil:
		return nil, fmt.Errorf("%s is not LLVM IR, bitcode, an ELF file or a .graph file", name)
	case v.kind == goKind && filepath.Ext(name) != ".go":
		return nil, looseGo.about(name)
	}
	return v.kind, nil
}

// textKind returns nil if text is only the comments at the start of a file.
func textKind(name string, text []byte, whole bool) *verdict {
	for len(text) > 0 {
		first, rest, ended := bytes.Cut(text, []byte("\n"))
		if first = bytes.TrimSpace(first); len(first) == 0 || first[0] == ';' || first[0] == '#' && !isInclude(first) {
			text = rest
			continue
		}
		if !ended && !whole && len(first) < headSize/8 {
			return nil // too little of the line to go by
		}
		for _, s := range firstSigns {
			if s.line.Match(first[:min(len(first), headSize)]) {
				return &s.verdict
			}
		}
		break
	}
	if len(text) == 0 && !whole {
		return nil
	}
	text = text[:min(len(text), headSize)]
	named := byExtension[strings.ToLower(filepath.Ext(name))]
	switch {
	case bytes.IndexByte(text[:min(len(text), 512)], 0) >= 0:
		return &verdict{}
	case named.mistake != nil:
		return &named
	}
	// A graph or IR with a bad first line is left to its reader, which names
	// that line.
	for _, s := range laterSigns {
		if s.line.Match(text) {
			return &s.verdict
		}
	}
	for _, s := range []sign{irSign, graphSign} {
		if named.kind == nil && s.line.Match(text) {
			return &s.verdict
		}
	}
	return &named
}

var includeLine = regexp.MustCompile(`^#include\s*[<"]`)

func isInclude(line []byte) bool {
	return bytes.HasPrefix(line, []byte("#include")) && includeLine.Match(line)
}
