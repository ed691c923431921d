package cli

import (
	"cmp"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/cachemodel/reduction"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/irload"
)

// A genDocument is the JSON output of gen: the text of a graph with its query,
// or the text of a machine.
type genDocument struct {
	Schema  int           `json:"schema"`
	Cache   *schema.Cache `json:"cache,omitempty"`
	Query   *queryJSON    `json:"query,omitempty"`
	Graph   string        `json:"graph,omitempty"`
	Machine string        `json:"machine,omitempty"`
}

func (j *job) writeGenerated(doc genDocument) error {
	doc.Schema = schema.Version
	return j.output(func(w io.Writer) error {
		if j.format == "json" {
			return schema.WriteJSON(w, doc)
		}
		_, err := io.WriteString(w, doc.Graph+doc.Machine)
		return err
	})
}

// writeProblem writes p as a graph, under a header that gives its query and
// the claim that a yes stands for.
func (j *job) writeProblem(p *reduction.Problem, claim string) error {
	file := "FILE"
	if j.outPath != "" && j.outPath != "-" && j.format == "text" {
		file = j.outPath
		if strings.HasPrefix(file, "-") {
			file = "./" + file
		}
	}
	var text strings.Builder
	fmt.Fprintf(&text, "# %s\n# The answer is yes exactly if %s.\n",
		display.Text(queryLine(p, file)), display.Text(claim))
	if err := irload.WriteGraph(&text, p.Program); err != nil {
		return err
	}
	return j.writeGenerated(genDocument{Cache: new(schema.NewHeader(p.Program, p.Cache).Cache),
		Query: new(newQueryJSON(p)), Graph: text.String()})
}

// queryLine returns the command that answers p, once that is in a file.
func queryLine(p *reduction.Problem, file string) string {
	c, q := p.Cache, newQueryJSON(p)
	hasAddresses := func(f *cfg.Func) bool {
		return slices.ContainsFunc(f.Edges, func(e cfg.Edge) bool { return e.Kind == cfg.Fetch && e.Name == "" })
	}
	line := ""
	if slices.ContainsFunc(p.Program.Funcs, hasAddresses) {
		line = fmt.Sprintf(" -line %d", c.Line)
	}
	return fmt.Sprintf("cachevet query -policy %v -ways %d -sets %d%s -initial %v -exist-%s %s -at %s %s",
		c.Policy, c.Ways, c.Sets, line, c.Initial, q.Exist, shellWord(q.Block), shellWord(q.Function+":"+q.Node),
		shellWord(file))
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// shellWord quotes s, if need be, for a user to paste into a shell.
func shellWord(s string) string {
	if plainWord.MatchString(s) {
		return s
	}
	return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
}

// A genSolution is the JSON output of gen -solve. A yes has one of the last
// three fields.
type genSolution struct {
	Schema int           `json:"schema"`
	Cache  *schema.Cache `json:"cache,omitempty"`
	Query  *queryJSON    `json:"query,omitempty"`
	Answer string        `json:"answer"`
	// Assignment holds the literals that are true, as DIMACS writes them.
	Assignment []int    `json:"assignment,omitzero"`
	Circuit    []int    `json:"circuit,omitzero"`
	Run        []string `json:"run,omitzero"`
}

// writeSolution says whether the file called name has what is wanted.
func (j *job) writeSolution(doc *genSolution, answer exact.Answer, name, wanted string) error {
	doc.Schema, doc.Answer = schema.Version, answer.String()
	return j.output(func(w io.Writer) error {
		if j.format == "json" {
			return schema.WriteJSON(w, doc)
		}
		verdict := map[exact.Answer]string{exact.Yes: name + " has a " + wanted,
			exact.No: name + " has no " + wanted}[answer]
		how, short := "by searching the machine", "the machine has more configurations than the search can hold"
		if doc.Cache != nil {
			how = fmt.Sprintf("as exist-%s under %s with %s",
				doc.Query.Exist, doc.Cache.Policy, display.Count(doc.Cache.Ways, "way"))
			short = outOfBudget(j.settings.Budget)
		}
		fmt.Fprintf(w, "%v: %s (%s)\n", answer, display.Text(cmp.Or(verdict, short)), how)
		if numbers := slices.Concat(doc.Assignment, doc.Circuit); len(numbers) > 0 {
			fmt.Fprintln(w, strings.Trim(fmt.Sprint(numbers), "[]"))
		}
		for _, line := range doc.Run {
			fmt.Fprintln(w, display.Text(line))
		}
		return nil
	})
}
