package cli

import (
	"context"
	"flag"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"

	"github.com/cachevet/cachevet/internal/ask/schema"
)

var versionCommand = &command{
	name:    "version",
	summary: "print the version",
	doc: `The version is what the go command recorded when it built this program: a
release, or a commit with "+dirty" after it if the checkout had changes. A build
that recorded neither says "(devel)".`,
	example: "cachevet version",
	formats: []string{"text", "json"},
	setup:   func(*flag.FlagSet) runFunc { return runVersion },
}

func runVersion(_ context.Context, j *job) error {
	if err := j.noArgs(); err != nil {
		return err
	}
	v := struct {
		Schema   int    `json:"schema"`
		Version  string `json:"version"`
		Go       string `json:"go"`
		Platform string `json:"platform"`
	}{schema.Version, version(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
	return j.output(func(w io.Writer) error {
		if j.format == "json" {
			return schema.WriteJSON(w, v)
		}
		fmt.Fprintf(w, "cachevet %s %s %s\n", v.Version, v.Go, v.Platform)
		return nil
	})
}

// version returns the version of the module from which this program was built.
func version() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return "(devel)"
	}
	module := &info.Main
	if module.Replace != nil {
		module = module.Replace
	}
	if module.Version == "" {
		return "(devel)"
	}
	return module.Version
}
