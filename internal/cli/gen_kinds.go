package cli

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/cachemodel/reduction"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/base/display"
)

// maxInstance is the limit, in bytes, that the readers of instances have.
const maxInstance = 16 << 20

// readInstance reads the job's input, and returns the name to call it by.
func readInstance[I any](j *job, read func(io.Reader, string) (*I, error)) (*I, string, error) {
	name, text, err := j.readText(j.args[0], maxInstance)
	if err != nil {
		return nil, "", err
	}
	parsed, err := read(bytes.NewReader(text), name)
	return parsed, name, err
}

// An instance is a formula, graph or machine whose solutions have the type S.
type instance[S any] struct {
	name    string           // of its file
	wanted  string           // what a solution is called
	usual   reduction.Target // where no flag says otherwise
	reduce  func(reduction.Target) (*reduction.Reduction[S], error)
	present func(S, *genSolution)
}

// generate writes the problem that s reduces to, or solves it.
func (s instance[S]) generate(ctx context.Context, j *job, g *generator) error {
	cache, err := j.oneCache()
	if err != nil {
		return err
	}
	target, initial := s.usual, cachemodel.Empty
	for _, name := range g.given() {
		switch name {
		case "policy":
			target.Policy = cache.Policy
		case "ways":
			target.Ways = cache.Ways
		case "initial":
			initial = cache.Initial
		case "exist":
			target.Miss = g.miss
		}
	}
	r, err := s.reduce(target)
	if err != nil {
		return fmt.Errorf("%s: %w", s.name, err)
	}
	p, err := r.WithInitial(initial)
	if err != nil {
		return err
	}
	if !g.solve {
		return j.writeProblem(p, fmt.Sprintf("%s has a %s", s.name, s.wanted))
	}
	answer, witness, err := j.decide(ctx, p)
	if err != nil {
		return err
	}
	doc := &genSolution{Cache: new(schema.NewHeader(p.Program, p.Cache).Cache), Query: new(newQueryJSON(p))}
	if answer == exact.Yes {
		solution, err := r.Solution(witness)
		if err != nil {
			return err
		}
		s.present(solution, doc)
	}
	return j.writeSolution(doc, answer, s.name, s.wanted)
}

// readFormula returns the job's formula, and how many variables its file has.
func (g *generator) readFormula(j *job) (f *reduction.Formula, name string, vars int, err error) {
	f, name, err = readInstance(j, reduction.ReadFormula)
	if err != nil {
		return nil, "", 0, err
	}
	vars = f.Vars
	if g.thrice {
		f, err = f.Thrice()
	}
	return f, name, vars, err
}

func (g *generator) formula(ctx context.Context, j *job) error {
	f, name, vars, err := g.readFormula(j)
	if err != nil {
		return err
	}
	reduce := func(t reduction.Target) (*reduction.Reduction[reduction.Assignment], error) {
		r, err := f.Reduce(t)
		if err != nil && f.Vars != vars {
			err = fmt.Errorf("-thrice splits its %s: %w", display.Count(vars, "variable"), err)
		}
		return r, err
	}
	present := func(a reduction.Assignment, doc *genSolution) {
		doc.Assignment = make([]int, vars)
		for i, value := range a[:vars] {
			doc.Assignment[i] = i + 1
			if !value {
				doc.Assignment[i] = -(i + 1)
			}
		}
	}
	usual := reduction.Target{Policy: cachemodel.LRU}
	return instance[reduction.Assignment]{name, "model", usual, reduce, present}.generate(ctx, j, g)
}

func (g *generator) formulaMachine(_ context.Context, j *job) error {
	f, name, _, err := g.readFormula(j)
	if err != nil {
		return err
	}
	m, err := f.Machine()
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	text := fmt.Sprintf("# This machine has a run exactly if %s has a model.\n%v", display.Text(name), m)
	return j.writeGenerated(genDocument{Machine: text})
}

func (g *generator) circuit(ctx context.Context, j *job) error {
	graph, name, err := readInstance(j, reduction.ReadGraph)
	if err != nil {
		return err
	}
	present := func(c reduction.Circuit, doc *genSolution) { doc.Circuit = c }
	usual := reduction.Target{Policy: cachemodel.LRU, Miss: true}
	return instance[reduction.Circuit]{name, "Hamiltonian circuit", usual, graph.Reduce, present}.generate(ctx, j, g)
}

func (g *generator) machine(ctx context.Context, j *job) error {
	m, name, err := readInstance(j, reduction.ReadMachine)
	if err != nil {
		return err
	}
	present := func(run reduction.Run, doc *genSolution) {
		doc.Run = []string{}
		for _, i := range run {
			doc.Run = append(doc.Run, m.Line(i))
		}
	}
	if !g.direct {
		usual := reduction.Target{Policy: cachemodel.FIFO}
		return instance[reduction.Run]{name, "run", usual, m.Reduce, present}.generate(ctx, j, g)
	}
	for _, flag := range []string{"policy", "ways", "initial", "exist", "budget"} {
		if slices.Contains(g.given(), flag) {
			return usagef("-direct uses no cache, so -%s does not apply", flag)
		}
	}
	answer, run, err := m.Solve(ctx)
	if err != nil {
		return err
	}
	doc := &genSolution{}
	if answer == exact.Yes {
		present(run, doc)
	}
	return j.writeSolution(doc, answer, name, "run")
}

func (g *generator) convert(ctx context.Context, j *job, from, to cachemodel.Initial) error {
	p, err := g.question.pose(ctx, j)
	if err != nil {
		return err
	}
	p.Cache.Initial = from
	converted, err := p.WithInitial(to)
	if err != nil {
		return err
	}
	return j.writeProblem(converted, fmt.Sprintf("it is for %s with -initial %v", j.args[0], from))
}
