package settings

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/internal/ask/check"
	"github.com/cachevet/cachevet/internal/ask/profile"
	"github.com/cachevet/cachevet/internal/base/suggest"
)

// Check holds the options of "cachevet check" and of the analyzer.
type Check struct {
	Profile  string
	Baseline string
	// Unknown asks for hotspots that rest only on unknown code.
	Unknown                         bool
	FailOnHotspots, FailOnUndecided bool

	cold *float64
}

// Cold returns the share of a profile's time below which a loop is dropped.
func (c Check) Cold() float64 {
	if c.cold == nil {
		return 0.005
	}
	return *c.cold
}

// CheckOptions returns the options of a check that s asks for, with its profile read.
func (s *Settings) CheckOptions() (opt check.Options, err error) {
	opt = check.Options{
		SourceRoots: s.SourceRoots, Unknown: s.Check.Unknown, Undecided: s.Check.FailOnUndecided, Cold: s.Check.Cold(),
	}
	if s.Check.Profile != "" {
		opt.Profile, err = profile.Read(s.Check.Profile)
	}
	return opt, err
}

var checkOptions = []option{
	{"profile", CheckGroup, filePath, "rank hotspots by the time in this pprof `file`, and drop cold code",
		func(s *Settings, v string) error { s.Check.Profile = v; return nil }},
	{"cold", CheckGroup, single, "with -profile, drop loops with less than this `percentage` of the time (default 0.5)",
		setCold},
	{"baseline", CheckGroup, filePath, "report only what changed since this JSON `file` was written",
		func(s *Settings, v string) error { s.Check.Baseline = v; return nil }},
	{"unknown-code", CheckGroup, boolean, "also report hotspots that rest only on unknown code",
		func(s *Settings, v string) error { return parseBool(&s.Check.Unknown, v) }},
	{"fail-on", CheckGroup, repeated, "`kinds` that fail besides broken directives: hotspots, undecided, or " +
		"both with a comma", setFailOn},
}

func setCold(s *Settings, text string) error {
	percent, err := strconv.ParseFloat(strings.TrimSuffix(strings.TrimSpace(text), "%"), 64)
	if err != nil || !(percent >= 0 && percent <= 100) {
		return errors.New("want a percentage from 0 to 100")
	}
	s.Check.cold = new(percent / 100)
	return nil
}

func setFailOn(s *Settings, list string) error {
	for kind := range strings.SplitSeq(list, ",") {
		switch suggest.Fold(kind) {
		case "hotspots", "hotspot":
			s.Check.FailOnHotspots = true
		case "undecided":
			s.Check.FailOnUndecided = true
		case "all":
			s.Check.FailOnHotspots, s.Check.FailOnUndecided = true, true
		case "directives", "directive", "": // these always fail
		default:
			return fmt.Errorf("unknown kind %q%s: want hotspots, undecided, all or directives",
				kind, suggest.Hint(kind, []string{"hotspots", "undecided", "directives"}))
		}
	}
	return nil
}
