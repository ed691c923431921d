package cli

import (
	"context"
	"errors"
	"flag"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/outfile"
	"github.com/cachevet/cachevet/internal/base/source"
	"github.com/cachevet/cachevet/internal/report/format"
)

func findingFormats() []string {
	var names []string
	for _, f := range format.All {
		names = append(names, f.Name)
	}
	return names
}

// A findingWriter writes a report in the job's format, and in those of -also.
type findingWriter struct {
	also []extraOutput
	// roots says where source files are, and fails which findings fail.
	roots []string
	fails func(*finding.Finding) bool
	// classes is set if the HTML report is wanted.
	classes *exact.Result
}

type extraOutput struct{ format, path string }

func (fw *findingWriter) register(fs *flag.FlagSet) {
	fs.Func("also", "`FORMAT=FILE` writes the same result to a file in another format too; may be repeated",
		func(text string) error {
			name, path, _ := strings.Cut(text, "=")
			if path == "" {
				return errors.New("want FORMAT=FILE, as in sarif=cachevet.sarif")
			}
			fw.also = append(fw.also, extraOutput{name, path})
			return nil
		})
}

// checkFiles finds fault with the outputs before the work is done. None may be
// one of the files that are read.
func (fw *findingWriter) checkFiles(j *job, read ...string) error {
	for i, out := range fw.also {
		var ok bool
		fw.also[i].format, ok = j.command.findFormat(out.format)
		if !ok {
			return usagef("-also: unknown format %q: want %s", out.format, orList(j.command.formats))
		}
		if err := outfile.Check(out.path); err != nil {
			return err
		}
	}
	taken := map[string]bool{}
	for _, out := range fw.outputs(j) {
		if taken[filepath.Clean(out.path)] {
			return usagef("%s is named for two outputs", out.path)
		}
		taken[filepath.Clean(out.path)] = true
		if slices.ContainsFunc(slices.Concat(read, j.args), func(path string) bool {
			return sameFile(path, out.path)
		}) {
			return usagef("writing %s would overwrite an input", out.path)
		}
	}
	return nil
}

func (fw *findingWriter) outputs(j *job) []extraOutput {
	return append(slices.Clone(fw.also), extraOutput{j.format, j.outPath})
}

// wants reports whether any output has one of the formats.
func (fw *findingWriter) wants(j *job, formats ...string) bool {
	return slices.ContainsFunc(fw.outputs(j), func(out extraOutput) bool {
		return slices.Contains(formats, out.format)
	})
}

// write writes r, prints its summary, and returns errFailed if a finding fails.
func (fw *findingWriter) write(ctx context.Context, j *job, r *finding.Report) error {
	for _, out := range fw.outputs(j) {
		j.outPath = out.path
		if err := j.output(func(w io.Writer) error { return fw.writeAs(ctx, j, w, r, out.format) }); err != nil {
			return err
		}
	}
	for _, line := range format.Messages(r) {
		j.warnf("%s", line)
	}
	if slices.ContainsFunc(r.Findings, func(f finding.Finding) bool { return fw.fails(&f) }) {
		return errFailed
	}
	return nil
}

func (fw *findingWriter) writeAs(ctx context.Context, j *job, w io.Writer, r *finding.Report, name string) error {
	if name == "html" {
		return j.writeHTML(ctx, w, fw.classes, r, nil)
	}
	chosen := format.All[slices.Index(findingFormats(), name)]
	return chosen.Write(ctx, w, r, format.Options{
		Version: version(), Path: pathShower(fw.roots, chosen.FromRoot), Input: j.args[len(j.args)-1], Fails: fw.fails,
	})
}

// pathShower returns a function that finds a source file and gives its path,
// with slashes: from the current directory or the repository's root if it lies
// below that.
func pathShower(roots []string, fromRoot bool) func(string) string {
	base, _ := os.Getwd() // without it, paths stay as they are
	if fromRoot {
		base = repositoryRoot(base)
	}
	bases := []string{base}
	if real, err := filepath.EvalSymlinks(base); err == nil {
		bases = append(bases, real)
	}
	finder, shown := source.NewFinder(roots), map[string]string{}
	return func(file string) string {
		if path, ok := shown[file]; ok {
			return path
		}
		path, found := finder.Path(file)
		if !found {
			path = file
		}
		if abs, err := filepath.Abs(path); err == nil && (found || filepath.IsAbs(path)) {
			for _, base := range bases {
				if rel, err := filepath.Rel(base, abs); err == nil && filepath.IsLocal(rel) {
					path = rel
					break
				}
			}
		}
		shown[file] = filepath.ToSlash(filepath.Clean(path))
		return shown[file]
	}
}

// repositoryRoot returns the nearest directory from dir upwards that has a .git,
// or else dir.
func repositoryRoot(dir string) string {
	for at := dir; at != filepath.Dir(at); at = filepath.Dir(at) {
		if _, err := os.Lstat(filepath.Join(at, ".git")); err == nil {
			return at
		}
	}
	return dir
}
