package calls

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/program"
)

// A Linker adds calls to the graph of one program. It appends synthetic functions to the program as it needs them.
type Linker struct {
	prog    *cfg.Program
	escaped []cfg.FuncID

	choices    map[string]cfg.FuncID     // by their list of functions, as bytes
	lists      map[list]cfg.FuncID       // the same by identity, which spares reading a long list at each of its calls
	callbacks  map[cfg.FuncID]cfg.FuncID // by the function that they repeat
	unresolved *cfg.FuncID               // the function for [Callees.Any], once there is one

	assumed  map[string][]cfg.FuncID // the functions that rely on each assumption
	finished *program.Program        // nil until [Linker.Reached] needs it
}

// A list identifies a slice of functions.
type list struct {
	first *cfg.FuncID
	len   int
}

// NewLinker returns a linker for prog, which must have all its own functions already, though they may be empty.
// Unknown code may call the escaped ones.
func NewLinker(prog *cfg.Program, escaped []cfg.FuncID) *Linker {
	return &Linker{
		prog:      prog,
		escaped:   escaped,
		choices:   map[string]cfg.FuncID{},
		lists:     map[list]cfg.FuncID{},
		callbacks: map[cfg.FuncID]cfg.FuncID{},
		assumed:   map[string][]cfg.FuncID{},
	}
}

// A Gap is the place of a call: between two nodes of a function.
type Gap struct {
	In       *cfg.Func
	From, To cfg.Node
	Pos      *cfg.Pos
}

func (g Gap) add(e cfg.Edge) {
	e.From, e.To, e.Pos = g.From, g.To, g.Pos
	g.In.Edges = append(g.In.Edges, e)
}

func (g Gap) call(id cfg.FuncID) { g.add(cfg.Edge{Kind: cfg.Call, Callee: id}) }

// Call fills a gap with a call of any one of c.
func (l *Linker) Call(at Gap, c Callees) {
	if len(c.Funcs) > 0 {
		at.call(l.choice(c.Funcs))
	}
	for _, name := range c.Outside {
		l.Unknown(at, name, l.escaped)
	}
	if c.Any {
		l.callAny(at)
	}
}

// Unknown fills a gap with unknown code that calls back only the given functions. [Linker.Call] covers the usual
// case, in which those are the escaped functions.
func (l *Linker) Unknown(at Gap, name string, callbacks []cfg.FuncID) {
	if len(callbacks) == 0 {
		at.add(cfg.Edge{Kind: cfg.Unknown, Name: name})
		return
	}
	inside := at.In.NewNode()
	Gap{at.In, at.From, inside, at.Pos}.add(cfg.Edge{Kind: cfg.Unknown, Name: name})

	once := l.choice(callbacks)
	loop, ok := l.callbacks[once]
	if !ok {
		title := "<callbacks>"
		if len(l.callbacks) > 0 {
			title = fmt.Sprintf("<callbacks %d>", len(l.callbacks)+1)
		}
		var body Gap
		loop, body = l.synthetic(title)
		body.In.Exits[0] = body.From
		body.call(once)
		Gap{In: body.In, From: body.To, To: body.From}.add(cfg.Edge{Kind: cfg.Unknown})
		l.callbacks[once] = loop
	}
	Gap{at.In, inside, at.To, at.Pos}.call(loop)
}

func (l *Linker) callAny(at Gap) {
	if len(l.escaped) == 0 {
		l.Unknown(at, "", nil)
		return
	}
	if l.unresolved == nil {
		id, body := l.synthetic("<indirect call>")
		l.unresolved = &id
		l.Call(body, Callees{Funcs: l.escaped, Outside: []string{""}})
	}
	at.call(*l.unresolved)
}

// choice returns a function that calls any one of funcs. Calls with the same targets share it.
func (l *Linker) choice(funcs []cfg.FuncID) cfg.FuncID {
	if len(funcs) == 1 {
		return funcs[0]
	}
	identity := list{&funcs[0], len(funcs)}
	if id, ok := l.lists[identity]; ok {
		return id
	}
	var key []byte
	for _, id := range funcs {
		key = binary.AppendUvarint(key, uint64(id))
	}
	id, ok := l.choices[string(key)]
	if !ok {
		name := fmt.Sprintf("<indirect call %d>", len(l.choices)+1)
		if slices.Equal(funcs, l.escaped) {
			name = "<any function whose address is taken>"
		}
		var body Gap
		id, body = l.synthetic(name)
		for _, callee := range funcs {
			body.call(callee)
		}
		l.choices[string(key)] = id
	}
	l.lists[identity] = id
	return id
}

// synthetic adds a function whose body is one gap.
func (l *Linker) synthetic(name string) (cfg.FuncID, Gap) {
	f := &cfg.Func{Name: name, Synthetic: true, Nodes: 2, Exits: []cfg.Node{1}}
	l.prog.Funcs = append(l.prog.Funcs, f)
	return cfg.FuncID(len(l.prog.Funcs) - 1), Gap{In: f, From: 0, To: 1}
}
