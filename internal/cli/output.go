package cli

import (
	"bufio"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"github.com/cachevet/cachevet/internal/base/outfile"
)

// errClosedPipe ends a run in silence: the reader has seen all that it wants.
var errClosedPipe = errors.New("the output was closed")

// checkOutput finds fault with -o before the work is done, not after.
func (j *job) checkOutput(fs *flag.FlagSet) error {
	if j.outPath == "" || j.outPath == "-" {
		j.outPath = ""
		return nil
	}
	inputs := slices.Clone(j.args)
	if s := j.settings; s != nil {
		inputs = append(inputs, s.File, s.Load.Binary, s.Check.Profile)
	}
	if slices.ContainsFunc(inputs, func(arg string) bool { return sameFile(arg, j.outPath) }) {
		return usagef("-o %s would overwrite an input", j.outPath)
	}
	if old, err := os.Stat(j.outPath); err == nil {
		if out, err := os.Stdout.Stat(); err == nil && os.SameFile(old, out) {
			j.outPath = ""
			return nil
		}
	}
	formatGiven := false
	fs.Visit(func(f *flag.Flag) { formatGiven = formatGiven || f.Name == "format" })
	ext := strings.TrimPrefix(filepath.Ext(j.outPath), ".")
	if meant, ok := j.command.findFormat(ext); ok && meant != j.format && !formatGiven {
		j.warnf("writing %s to %s; add -format %s if you meant that", j.format, j.outPath, meant)
	}
	return outfile.Check(j.outPath)
}

// sameFile reports whether two paths lead to one regular file.
func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && infoA.Mode().IsRegular() && os.SameFile(infoA, infoB)
}

// output calls write with standard output or the file that -o names. The
// writer is buffered and remembers its first error, so write need not check
// each call. The file changes only if all went well: after Ctrl-C, what there
// is goes to standard output.
func (j *job) output(write func(w io.Writer) error) error {
	defer j.abandon.Store(nil)
	j.abandon.Store(new(func() {}))
	if j.outPath != "" && j.ctx.Err() != nil {
		j.warnf("%s is left as it was", j.outPath)
		j.outPath = ""
	}
	if j.outPath == "" {
		return buffered(stdout{j.progress}, write)
	}
	j.progress.set("writing the result")
	f, err := outfile.Create(j.outPath)
	if err != nil {
		return err
	}
	defer f.Discard()
	j.abandon.Store(new(f.Discard))
	if err := buffered(f, write); err != nil {
		return err
	}
	return f.Commit()
}

func buffered(to io.Writer, write func(w io.Writer) error) error {
	w := bufio.NewWriterSize(to, 64<<10)
	err := write(w)
	if _, failed := w.Write(nil); err == nil || failed != nil {
		err = w.Flush() // which also gives the first error as it was
	}
	const errorNoData, errorBrokenPipe = syscall.Errno(232), syscall.Errno(109) // of Windows
	if errors.Is(err, syscall.EPIPE) || runtime.GOOS == "windows" &&
		(errors.Is(err, errorNoData) || errors.Is(err, errorBrokenPipe)) {
		return errClosedPipe
	}
	return err
}

// stdout is standard output, with errors that say so. It may share a terminal
// with the progress line.
type stdout struct{ progress *progress }

func (s stdout) Write(p []byte) (int, error) {
	s.progress.stop()
	n, err := os.Stdout.Write(p)
	if pathErr, ok := errors.AsType[*os.PathError](err); ok {
		err = fmt.Errorf("cannot write to standard output: %w", pathErr.Err)
	}
	return n, err
}
