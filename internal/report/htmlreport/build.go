package htmlreport

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/base/display"
)

// limits bounds what a page embeds, so that a browser opens the report of any
// program. What goes in first is what [builder.rank] puts first.
type limits struct {
	code, listings, sources, stories int // bytes
	// witnesses bounds the searches, for their time.
	witnesses int
	findings  int
}

var defaultLimits = limits{
	code: 8 << 20, listings: 6 << 20, sources: 6 << 20, stories: 1 << 20,
	witnesses: 400, findings: 500,
}

type builder struct {
	page
	Options
	limits limits
	result *exact.Result
	prog   *cfg.Program
	// first[f] is the index of function f's first access, and first[f+1] is
	// past its last.
	first []int
	// ranked lists the functions, those most worth showing first.
	ranked []cfg.FuncID

	blockIDs map[cachemodel.Block]int
	proofIDs map[string]int
	placeIDs map[placeKey]int
	fileIDs  map[string]int
}

func build(ctx context.Context, r *exact.Result, opt Options, lim limits) (*page, error) {
	b := &builder{Options: opt, limits: lim, result: r, prog: r.Program,
		blockIDs: map[cachemodel.Block]int{}, proofIDs: map[string]int{}, placeIDs: map[placeKey]int{},
		fileIDs: map[string]int{}}
	b.Header = schema.NewHeader(r.Program, r.Cache)
	b.page.Title, b.CacheText = display.Text(opt.Title), b.Cache.String()
	b.addFunctions()
	for _, i := range opt.Focus {
		b.page.Focus = append(b.page.Focus, b.ref(i))
	}
	b.addFindings(ctx)
	b.rank()
	b.addCode()
	if err := b.addStories(ctx); err != nil {
		return nil, err
	}
	b.addSources()
	b.Interrupted = ctx.Err() != nil
	return &b.page, nil
}

func (b *builder) notef(format string, args ...any) {
	b.Notes = append(b.Notes, fmt.Sprintf(format, args...))
}

func (b *builder) addFunctions() {
	b.first = make([]int, len(b.prog.Funcs)+1)
	b.Functions = make([]function, len(b.prog.Funcs))
	for _, a := range b.result.Accesses {
		b.first[a.Func+1]++
		b.Totals[a.Class]++
		b.Functions[a.Func].Totals[a.Class]++
	}
	for id, f := range b.prog.Funcs {
		b.first[id+1] += b.first[id]
		out := &b.Functions[id]
		out.Name, out.Synthetic, out.Place = display.Name(f.Name), f.Synthetic, b.place(f.Pos)
		if symbol := display.Text(f.Name); symbol != out.Name {
			out.Symbol = symbol
		}
		out.footprint = b.footprint(exact.Scope{Func: cfg.FuncID(id)})
	}
}

// accesses returns the accesses of one function.
func (b *builder) accesses(id cfg.FuncID) []exact.Access {
	return b.result.Accesses[b.first[id]:b.first[id+1]]
}

func (b *builder) ref(access int) accessRef {
	id := b.result.Accesses[access].Func
	return accessRef{int(id), access - b.first[id]}
}

func (b *builder) footprint(s exact.Scope) footprint {
	within := func(edge int32) bool {
		_, found := slices.BinarySearch(s.Edges, edge)
		return found || s.Edges == nil
	}
	var out footprint
	for _, a := range b.accesses(s.Func) {
		if a.Class != exact.Unreachable && within(a.Edge) {
			out.Blocks = append(out.Blocks, b.block(a.Block))
		}
	}
	for i, e := range b.prog.Funcs[s.Func].Edges {
		if e.Kind == cfg.Call && within(int32(i)) {
			out.Callees = append(out.Callees, int(e.Callee))
		}
	}
	slices.Sort(out.Blocks)
	slices.Sort(out.Callees)
	return footprint{slices.Compact(out.Blocks), slices.Compact(out.Callees)}
}

// number returns the index of key in one of the page's tables. If key is new, add appends its row.
func number[K comparable](ids map[K]int, key K, add func()) int {
	if _, ok := ids[key]; !ok {
		ids[key] = len(ids)
		add()
	}
	return ids[key]
}

func (b *builder) block(block cachemodel.Block) int {
	return number(b.blockIDs, block, func() {
		b.Blocks.Name = append(b.Blocks.Name, display.Text(block.String()))
		b.Blocks.Set = append(b.Blocks.Set, block.Set)
	})
}

// rank orders the functions: those asked about, those that findings name, the
// entries if they are few, and then by how many accesses can miss.
func (b *builder) rank() {
	listed := make([]bool, len(b.Functions))
	add := func(id int) {
		if id != none && !listed[id] {
			listed[id], b.ranked = true, append(b.ranked, cfg.FuncID(id))
		}
	}
	for _, ref := range b.page.Focus {
		add(ref.Func)
	}
	for _, f := range b.page.Findings {
		add(f.Func)
	}
	if len(b.prog.Entries) == 1 {
		add(int(b.prog.Entries[0]))
	}
	named := len(b.ranked)
	for id := range b.Functions {
		add(id)
	}
	slices.SortStableFunc(b.ranked[named:], func(x, y cfg.FuncID) int {
		s, t := b.Functions[x].Totals, b.Functions[y].Totals
		return cmp.Or(missable(t)-missable(s), t[exact.AlwaysHit]-s[exact.AlwaysHit])
	})
}

func missable(totals [5]int) int {
	return totals[exact.AlwaysMiss] + totals[exact.DefinitelyUnknown] + totals[exact.Undecided]
}

// spend takes the size of part's JSON from the bytes that are left, if there is enough.
func spend[T *code | *listing | story](left *int, part T) bool {
	text, err := json.Marshal(part)
	if err != nil || len(text) > *left {
		return false
	}
	*left -= len(text)
	return true
}
