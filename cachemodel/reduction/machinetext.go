package reduction

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/cachevet/cachevet/internal/base/suggest"
)

// ReadMachine reads a machine from a text of up to 16 MiB:
//
//	# A comment.
//	registers x y
//	start s
//	final done
//	s t x := 1       # FROM TO REGISTER := VALUE, an assignment
//	t done y = 0     # FROM TO REGISTER = VALUE, a guard
//
// A value is 0, 1, false or true. A register is declared before it is used.
// Errors give the name and the line.
func ReadMachine(r io.Reader, name string) (*Machine, error) {
	p := machineReader{nodes: map[string]int{}, registers: map[string]int{}, declared: map[string]int{}}
	last, err := eachLine(r, name, p.line)
	if err != nil {
		return nil, err
	}
	for _, keyword := range []string{"start", "final"} {
		if p.declared[keyword] == 0 {
			return nil, fmt.Errorf("%s:%d: the machine ends without a line \"%s NODE\"", name, last, keyword)
		}
	}
	return &p.Machine, nil
}

type machineReader struct {
	Machine
	nodes, registers map[string]int
	declared         map[string]int // the lines of "start" and "final"
}

const transitionUsage = `want "FROM TO REGISTER := VALUE" or "FROM TO REGISTER = VALUE"`

func (p *machineReader) line(n int, line string) error {
	line, _, _ = strings.Cut(line, "#")
	if before, after, ok := strings.Cut(line, "="); ok {
		return p.transition(before, after)
	}
	words := strings.Fields(line)
	if len(words) == 0 {
		return nil
	}
	switch keyword := strings.ToLower(words[0]); keyword {
	case "registers":
		return p.declareRegisters(words[1:])
	case "start", "final":
		switch {
		case len(words) != 2:
			return fmt.Errorf(`want "%s NODE", or a transition with := or =`, keyword)
		case p.declared[keyword] != 0:
			return fmt.Errorf("a second %s node; the first is on line %d", keyword, p.declared[keyword])
		case keyword == "start":
			p.Start = p.node(words[1])
		default:
			p.Final = p.node(words[1])
		}
		p.declared[keyword] = n
		return nil
	default:
		return fmt.Errorf("%s is not registers, start or final%s; for a transition, %s",
			show(words[0]), suggest.Hint(keyword, []string{"registers", "start", "final"}), transitionUsage)
	}
}

func (p *machineReader) declareRegisters(names []string) error {
	for _, name := range names {
		if _, ok := p.registers[name]; ok {
			return fmt.Errorf("register %s is declared twice", show(name))
		}
		if strings.ContainsAny(name, ":,!") {
			return fmt.Errorf("register %s: names are parted by spaces, and hold no colon, comma or exclamation mark", show(name))
		}
		p.registers[name] = len(p.Registers)
		p.Registers = append(p.Registers, name)
	}
	return nil
}

// transition reads the two sides of a line's first "=".
func (p *machineReader) transition(before, after string) error {
	before, assigns := strings.CutSuffix(before, ":")
	if !assigns {
		after = strings.TrimPrefix(after, "=")
	}
	words := strings.Fields(before)
	if len(words) != 3 {
		return errors.New(transitionUsage)
	}
	register, ok := p.registers[words[2]]
	if !ok {
		return fmt.Errorf(`register %s is not declared%s: name it on a line "registers NAME..." above`,
			show(words[2]), suggest.Hint(words[2], p.Registers))
	}
	t := Transition{From: p.node(words[0]), To: p.node(words[1]), Register: register, Guard: !assigns}
	switch value := strings.TrimSpace(after); strings.ToLower(value) {
	case "1", "true", "t":
		t.Value = true
	case "0", "false", "f":
	default:
		return fmt.Errorf("%s is no value: want 0, 1, false or true", show(value))
	}
	p.Transitions = append(p.Transitions, t)
	return nil
}

func (p *machineReader) node(name string) int {
	n, ok := p.nodes[name]
	if !ok {
		n = len(p.Nodes)
		p.nodes[name], p.Nodes = n, append(p.Nodes, name)
	}
	return n
}

// String returns a valid machine as [ReadMachine] reads it, provided that its
// names are words.
func (m *Machine) String() string {
	var text strings.Builder
	fmt.Fprintln(&text, strings.Join(append([]string{"registers"}, m.Registers...), " "))
	fmt.Fprintf(&text, "start %s\nfinal %s\n", m.Nodes[m.Start], m.Nodes[m.Final])
	for i := range m.Transitions {
		fmt.Fprintln(&text, m.Line(i))
	}
	return text.String()
}

// Line returns transition i as a line of the text format, such as "s t x := 1".
func (m *Machine) Line(i int) string {
	t := m.Transitions[i]
	operator, value := ":=", 0
	if t.Guard {
		operator = "="
	}
	if t.Value {
		value = 1
	}
	return fmt.Sprintf("%s %s %s %s %d", m.Nodes[t.From], m.Nodes[t.To], m.Registers[t.Register], operator, value)
}
