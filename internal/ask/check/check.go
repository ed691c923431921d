// Package check asks the questions of "cachevet check" and of the analyzer, and
// gathers their findings in one report. It checks the directives (package assert),
// and then looks for hotspots (package hotspot), ranked by a profile if there is one
// (package profile).
package check

import (
	"context"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/assert"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/ask/hotspot"
	"github.com/cachevet/cachevet/internal/ask/profile"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/ask/sources"
	"github.com/cachevet/cachevet/internal/base/display"
)

// Options adjusts a check. The zero value is ready to use.
type Options struct {
	// Unknown, Undecided and Cold are those of [hotspot.Options].
	Unknown, Undecided bool
	Cold               float64
	// Profile, if not nil, ranks the hotspots and drops the cold ones.
	Profile *profile.Profile
	// Whole says that the program is all that was profiled, and not one package
	// of it. A profile without a sample in it is then an error.
	Whole bool
	// Sources, if not nil, holds the user's own files, by the names that
	// positions give them. Only their directives are checked, and only loops
	// of their functions are reported. If it is nil, every file that a
	// position names is read, and every loop is reported.
	Sources map[string][]byte
	// SourceRoots says where to look for files, as -source-root does.
	SourceRoots []string
}

// Run checks the directives of s and finds its hotspots.
func Run(ctx context.Context, s *ask.Subject, opt Options) (*finding.Report, error) {
	r := &finding.Report{
		Header: schema.NewHeader(s.Program.CFG, s.Caches[0].Config), Kind: finding.KindCheck,
		Unknown: opt.Unknown, Profiled: opt.Profile != nil, Notes: []string{}, Findings: []finding.Finding{},
	}
	if len(s.Caches) > 1 {
		r.Cache.Policy = schema.AllPolicies
	}
	files := sources.New(s.Program, opt.Sources, opt.SourceRoots)
	hasCode := func(name string) bool { return files.Files[name] != nil }
	if len(opt.Sources) > 0 && len(files.Files) > 0 && !slices.ContainsFunc(files.Names(), hasCode) {
		r.Notef("The program has no code from the packages' own files, so no loop was looked at.")
	}
	loops := hotspot.Options{Files: files, Unknown: opt.Unknown, Undecided: opt.Undecided, Cold: opt.Cold}
	if opt.Profile != nil {
		loops.Times = opt.Profile.Match(s.WithoutGuesses(true).Program, files)
		if opt.Whole && loops.Times.IsEmpty() {
			return nil, fmt.Errorf("%s: no sample lies in this program: the profile is of another one",
				opt.Profile.Name)
		}
		if loops.Times.Moved != nil {
			r.Notef("The profile is of another build, so its times may be misplaced: in it, %s start on other lines.",
				display.Some(loops.Times.Moved, 3))
		}
	}
	directives, err := assert.Check(ctx, s, files, r)
	if err != nil {
		return nil, err
	}
	loops.Ignored = directives.Ignores
	if err := hotspot.Find(ctx, s, loops, r); err != nil {
		return nil, err
	}
	directives.Finish()
	r.Finish()
	return r, nil
}
