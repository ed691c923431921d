package cli

import (
	"context"
	"flag"
	"fmt"
	"io"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/base/display"
)

var cpusCommand = &command{
	name:    "cpus",
	args:    "[NAME...]",
	summary: "list the CPU presets and their sources",
	doc: `A preset describes a level-1 instruction cache. Its policy is "documented" if the
source describes it exactly as cachevet models it, and otherwise "assumed": then
use -policy all to see what holds under each of the five policies.`,
	example: "cachevet cpus\ncachevet cpus -format json e500",
	formats: []string{"text", "json"},
	setup:   func(*flag.FlagSet) runFunc { return runCPUs },
}

func runCPUs(_ context.Context, j *job) error {
	var cpus []cachemodel.CPU
	for _, name := range j.args {
		cpu, err := cachemodel.FindCPU(name)
		if err != nil {
			return err
		}
		cpus = append(cpus, cpu)
	}
	if cpus == nil {
		cpus = cachemodel.CPUs()
	}
	return j.output(func(w io.Writer) error {
		if j.format == "json" {
			return writeCPUsJSON(w, cpus)
		}
		writeCPUs(w, cpus)
		return nil
	})
}

func writeCPUs(w io.Writer, cpus []cachemodel.CPU) {
	fmt.Fprintln(w, "cpu            size  ways  sets  line  policy")
	for _, cpu := range cpus {
		c, known := cpu.Cache, "assumed"
		if cpu.PolicyDocumented {
			known = "documented"
		}
		fmt.Fprintf(w, "%-12s %6s %5d %5d %5d  %v (%s)\n",
			cpu.Name, display.Bytes(c.Size()), c.Ways, c.Sets, c.Line, c.Policy, known)
	}
	fmt.Fprint(w, "\nsources:\n")
	for _, cpu := range cpus {
		fmt.Fprint(w, display.Wrap(cpu.Source+". "+cpu.Note, fmt.Sprintf("%-13s", cpu.Name), fmt.Sprintf("%13s", "")))
	}
}

func writeCPUsJSON(w io.Writer, cpus []cachemodel.CPU) error {
	type row struct {
		Name       string            `json:"name"`
		Policy     cachemodel.Policy `json:"policy"`
		Documented bool              `json:"documented"`
		Size       int64             `json:"size"`
		Ways       int               `json:"ways"`
		Sets       int               `json:"sets"`
		Line       int               `json:"line"`
		Source     string            `json:"source"`
		Note       string            `json:"note,omitempty"`
	}
	doc := struct {
		Schema int   `json:"schema"`
		CPUs   []row `json:"cpus"`
	}{Schema: schema.Version}
	for _, cpu := range cpus {
		c := cpu.Cache
		doc.CPUs = append(doc.CPUs, row{cpu.Name, c.Policy, cpu.PolicyDocumented, c.Size(), c.Ways, c.Sets, c.Line,
			cpu.Source, cpu.Note})
	}
	return schema.WriteJSON(w, doc)
}
