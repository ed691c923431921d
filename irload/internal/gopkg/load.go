// Package gopkg turns Go packages into a program graph: from their machine
// code, built here or by the user, or from their SSA form with estimated
// addresses.
//
// In both layouts the program is every function of the packages and what
// those call. The runtime and a few packages such as fmt are unknown code,
// which is sound and keeps them out of every result.
package gopkg

import (
	"context"
	"errors"
	"fmt"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/suggest"
	"github.com/cachevet/cachevet/internal/golang/gobuild"
	"github.com/cachevet/cachevet/irload/internal/front"
)

// Load returns the program of the packages that patterns name.
func Load(ctx context.Context, patterns []string, opt front.Options) (*cfg.Program, error) {
	if opt.Binary != "" && opt.Layout == cfg.Estimate {
		return nil, errors.New("-binary gives real addresses, so it cannot be used with -layout estimate")
	}
	tool, err := gobuild.Open(ctx, opt.Dir)
	if err != nil {
		return nil, err
	}
	defer tool.Close()
	switch {
	case opt.Binary != "":
		return loadBinary(ctx, tool, patterns, opt)
	case opt.Layout == cfg.Estimate:
		return loadSSA(ctx, tool, patterns, opt)
	}
	p, err := loadBuilt(ctx, tool, patterns, opt)
	noCode, ok := errors.AsType[noCodeError](err)
	switch {
	case !ok || ctx.Err() != nil:
		return p, err
	case opt.Layout == cfg.Machine:
		return nil, fmt.Errorf("-layout machine: %w; use -layout estimate", noCode.error)
	}
	opt.Warnf("estimating addresses: %v", noCode.error)
	return loadSSA(ctx, tool, patterns, opt)
}

// A noCodeError says why there is no machine code to read, although nothing is
// wrong with the packages.
type noCodeError struct{ error }

// errNoEntry returns the error for a program without entries, given its
// functions.
func errNoEntry(opt front.Options, names []string) error {
	if opt.Entry == nil || names == nil {
		return fmt.Errorf("the packages define %w", gobuild.ErrNoEntry)
	}
	return fmt.Errorf("-entry %#q matches %w of the packages%s", opt.Entry, gobuild.ErrNoEntry, suggest.Hint(opt.Entry.String(), names))
}
