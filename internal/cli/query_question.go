package cli

import (
	"context"
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/reduction"
	"github.com/cachevet/cachevet/internal/base/suggest"
)

// A question holds the flags that name a block and a node.
type question struct{ hit, miss, at string }

func newQuestion(fs *flag.FlagSet) *question {
	q := &question{}
	fs.StringVar(&q.hit, "exist-hit", "", "ask whether this `block` can be in the cache")
	fs.StringVar(&q.miss, "exist-miss", "", "ask whether this `block` can be out of the cache")
	fs.StringVar(&q.at, "at", "", "the `node` to ask at, as NODE or FUNC:NODE")
	return q
}

// pose loads the job's program, and finds the block and the node in it.
func (q *question) pose(ctx context.Context, j *job) (*reduction.Problem, error) {
	switch {
	case (q.hit == "") == (q.miss == ""):
		return nil, usagef("give one of -exist-hit BLOCK and -exist-miss BLOCK")
	case q.at == "":
		return nil, usagef("give the node to ask at, with -at [FUNC:]NODE")
	}
	p := &reduction.Problem{Miss: q.miss != ""}
	var err error
	p.Cache, err = j.oneCache()
	if err != nil {
		return nil, err
	}
	p.Program, err = j.load(ctx)
	if err != nil {
		return nil, err
	}
	p.Query.Func, p.Query.Node, err = findNode(p.Program, q.at)
	if err != nil {
		return nil, fmt.Errorf("-at %s: %w", q.at, err)
	}
	p.Query.Block, err = j.findBlock(p.Program, p.Cache, q.hit+q.miss)
	if err != nil {
		return nil, err
	}
	return p, nil
}

func nodeNames(f *cfg.Func) []string {
	names := make([]string, f.Nodes)
	for n := range names {
		names[n] = f.NodeName(cfg.Node(n))
	}
	return names
}

// findNode reads [FUNC:]NODE, where either name may hold colons too.
func findNode(p *cfg.Program, at string) (cfg.FuncID, cfg.Node, error) {
	var funcs, nodes []string
	var missing error
	var holders []cfg.FuncID
	for id, f := range p.Funcs {
		names := nodeNames(f)
		if name, ok := strings.CutPrefix(at, f.Name+":"); ok {
			if n := slices.Index(names, name); n >= 0 {
				return cfg.FuncID(id), cfg.Node(n), nil
			}
			missing = fmt.Errorf("function %s has no node %q%s", f.Name, name, suggest.Hint(name, names))
		}
		if slices.Contains(names, at) {
			holders = append(holders, cfg.FuncID(id))
		}
		funcs, nodes = append(funcs, f.Name), append(nodes, names...)
	}
	if len(p.Entries) == 1 && slices.Contains(holders, p.Entries[0]) {
		holders = p.Entries
	}
	switch colon := strings.LastIndexByte(at, ':'); {
	case len(holders) == 1:
		return holders[0], cfg.Node(slices.Index(nodeNames(p.Funcs[holders[0]]), at)), nil
	case len(holders) > 1:
		return 0, 0, fmt.Errorf("%d functions have such a node: name one, as in %s:%s",
			len(holders), funcs[holders[0]], at)
	case missing != nil:
		return 0, 0, missing
	case colon >= 0:
		return 0, 0, fmt.Errorf("there is no function %q%s", at[:colon], suggest.Hint(at[:colon], funcs))
	}
	return 0, 0, fmt.Errorf("there is no such node%s", suggest.Hint(at, nodes))
}

// findBlock reads a block's name or address. One that the program never fetches
// is a fair thing to ask about, but more likely a slip, and gets a warning.
func (j *job) findBlock(p *cfg.Program, c cachemodel.Config, text string) (cachemodel.Block, error) {
	accesses, err := p.Accesses(c)
	if err != nil {
		return cachemodel.Block{}, err
	}
	fetched := func(b cachemodel.Block) bool {
		return slices.ContainsFunc(accesses, func(a cfg.Access) bool { return a.Block == b })
	}
	b := cfg.NamedBlock(text)
	switch digits, isAddress := strings.CutPrefix(strings.ToLower(text), "0x"); {
	case fetched(b):
	case isAddress:
		addr, err := strconv.ParseUint(digits, 16, 64)
		if err != nil {
			return b, usagef("bad address %q: want 0x and up to 16 hexadecimal digits", text)
		}
		b = c.BlockAt(addr)
	case strings.ContainsAny(b.Name, "@#"):
		return b, usagef("bad block %q: want NAME, NAME@SET or an address", text)
	case b.Set >= c.Sets:
		return b, usagef("block %v is in set %d, but the cache's sets are 0 to %d", b, b.Set, c.Sets-1)
	}
	if !fetched(b) {
		var names []string
		for _, a := range accesses {
			if a.Block.Name != "" {
				names = append(names, a.Block.String())
			}
		}
		j.warnf("the program never fetches %v%s", b, suggest.Hint(text, names))
	}
	return b, nil
}
