package exact

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
)

// A Query asks about one block at one node.
type Query struct {
	Func  cfg.FuncID
	Node  cfg.Node
	Block cachemodel.Block
}

// An Answer is the reply to a [Query].
type Answer uint8

const (
	AnswerUndecided Answer = iota // the budget ran out first
	Yes                           // a path exists
	No                            // none does
)

// String returns "undecided", "yes" or "no".
func (a Answer) String() string { return [...]string{"undecided", "yes", "no"}[a] }

// ExistHit reports whether some path reaches the node with the block in the cache, and returns that
// path for [Yes]. If the path is too long to write out, it returns [Yes] with an error.
func ExistHit(ctx context.Context, p *cfg.Program, c cachemodel.Config, q Query,
	opt Options) (Answer, *Witness, error) {
	return exist(ctx, p, c, q, true, opt)
}

// ExistMiss is like [ExistHit], for the block not being in the cache.
func ExistMiss(ctx context.Context, p *cfg.Program, c cachemodel.Config, q Query,
	opt Options) (Answer, *Witness, error) {
	return exist(ctx, p, c, q, false, opt)
}

// Exist is [ExistHit] or [ExistMiss] for a's program and cache.
func (a *Analysis) Exist(ctx context.Context, q Query, hit bool, opt Options) (Answer, *Witness, error) {
	return exist(ctx, a.program, a.cache, q, hit, opt)
}

// exist adds a probe to a copy of p, and asks for one outcome of it. The probe is an access to the
// block on an edge from the node to a dead end, so it changes nothing for the other paths.
func exist(ctx context.Context, p *cfg.Program, c cachemodel.Config, q Query, hit bool,
	opt Options) (Answer, *Witness, error) {
	probed, ref, err := withProbe(p, c, q)
	if err != nil {
		return AnswerUndecided, nil, err
	}
	a, err := Prepare(probed, c)
	if err != nil {
		return AnswerUndecided, nil, err
	}
	probe := slices.IndexFunc(a.Accesses(), func(a Access) bool { return a.EdgeRef == ref })
	o := outcome(hit)
	basis, err := a.decide(ctx, opt, func(access int32) search.Outcome {
		if int(access) == probe {
			return o
		}
		return 0
	})
	switch {
	case err != nil:
		return AnswerUndecided, nil, err
	case !basis.Reachable(int32(probe)) || basis.Facts[probe].Refuted&o != 0:
		return No, nil, nil
	case basis.Facts[probe].Exists()&o == 0:
		return AnswerUndecided, nil, ctx.Err()
	}
	w, err := a.result(a.Accesses(), basis).Witness(ctx, probe, hit)
	if err != nil {
		return Yes, nil, err
	}
	// The witness is for p, so the probe goes, and the later accesses get their numbers back.
	w.Steps = w.Steps[:len(w.Steps)-1]
	for i := range w.Steps {
		if w.Steps[i].Access > probe {
			w.Steps[i].Access--
		}
	}
	return Yes, w, nil
}

// withProbe returns a copy of p that has the probe, and the probe's edge.
func withProbe(p *cfg.Program, c cachemodel.Config, q Query) (*cfg.Program, cfg.EdgeRef, error) {
	err := c.Validate()
	if err == nil {
		err = p.Validate()
	}
	switch {
	case err != nil:
	case q.Func < 0 || int(q.Func) >= len(p.Funcs):
		err = fmt.Errorf("the program has no function %d", q.Func)
	case q.Node < 0 || int(q.Node) >= p.Funcs[q.Func].Nodes:
		err = fmt.Errorf("function %s has no node %d", p.Funcs[q.Func].Name, q.Node)
	case q.Block.Name != "" && (q.Block.Set < 0 || q.Block.Set >= c.Sets):
		err = fmt.Errorf("block %v is in set %d, but the cache's sets are 0 to %d", q.Block, q.Block.Set, c.Sets-1)
	}
	if err != nil {
		return nil, cfg.EdgeRef{}, err
	}
	probed, f := *p, *p.Funcs[q.Func]
	probe := cfg.Edge{From: q.Node, To: f.NewNode(), Kind: cfg.Fetch, Addr: q.Block.Addr, Size: 1}
	if q.Block.Name != "" {
		probe.Name = q.Block.Name + "@" + strconv.Itoa(q.Block.Set)
	}
	f.Edges = append(slices.Clip(f.Edges), probe)
	probed.Funcs = slices.Clone(p.Funcs)
	probed.Funcs[q.Func] = &f
	return &probed, cfg.EdgeRef{Func: q.Func, Edge: int32(len(f.Edges) - 1)}, nil
}
