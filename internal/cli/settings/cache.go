package settings

import (
	"cmp"
	"fmt"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/base/suggest"
)

// parts holds what was said about the cache. Zero is not said.
type parts struct {
	policy                 *cachemodel.Policy
	ways, line, sets, size int64
}

var cacheOptions = []option{
	{"cpu", CacheGroup, single, "start from the cache of this `preset`; \"cachevet cpus\" lists them", setCPU},
	{"policy", CacheGroup, single, "replacement `policy`: lru, fifo, plru, nmru, pseudo-rr, or all (default lru)",
		setPolicy},
	{"ways", CacheGroup, single, "`number` of lines in a set (default 8)",
		func(s *Settings, v string) error { return parseCount(&s.parts.ways, v, cachemodel.MaxWays) }},
	{"line", CacheGroup, single, "`bytes` in a line (default 64)",
		func(s *Settings, v string) error { return parseSize(&s.parts.line, v, cachemodel.MaxLine) }},
	{"sets", CacheGroup, single, "`number` of sets, in place of -size",
		func(s *Settings, v string) error { return parseCount(&s.parts.sets, v, cachemodel.MaxSets) }},
	{"size", CacheGroup, single, "capacity in `bytes`, as 32K, 32KiB or 32768 (default 32K)",
		func(s *Settings, v string) error { return parseSize(&s.parts.size, v, maxSize) }},
	{"initial", CacheGroup, single, "`state` in which each entry starts: any or empty (default any)",
		func(s *Settings, v string) error { return s.Cache.Initial.UnmarshalText([]byte(v)) }},
	{"budget", CacheGroup, single, "`steps` allowed for each set, as 500M or 1e9 (default " + Steps(exact.DefaultBudget) + ")",
		func(s *Settings, v string) error { return parseSteps(&s.Budget, v) }},
}

const maxSize = cachemodel.MaxWays * cachemodel.MaxSets * cachemodel.MaxLine

func setCPU(s *Settings, name string) error {
	cpu, err := cachemodel.FindCPU(name)
	if err != nil {
		return fmt.Errorf(`%w: "cachevet cpus" lists the presets`, err)
	}
	s.CPU = &cpu
	return nil
}

func setPolicy(s *Settings, name string) error {
	s.AllPolicies = suggest.Fold(name) == "all"
	if s.AllPolicies {
		s.parts.policy = new(cachemodel.LRU)
		return nil
	}
	s.parts.policy = new(cachemodel.Policy)
	if err := s.parts.policy.UnmarshalText([]byte(name)); err != nil {
		return fmt.Errorf("%w, or all", err)
	}
	return nil
}

// buildCache lays the parts over the preset. The capacity stays when only the
// ways or the line change, if it can.
func (s *Settings) buildCache() error {
	base, p := cachemodel.Default(), s.parts
	if s.CPU != nil {
		base = s.CPU.Cache
	}
	c := base
	c.Initial = s.Cache.Initial
	c.Policy = *cmp.Or(p.policy, &c.Policy)
	c.Ways, c.Line = cmp.Or(int(p.ways), c.Ways), cmp.Or(int(p.line), c.Line)
	if err := c.Validate(); err != nil {
		return err
	}
	perSet := int64(c.Ways * c.Line)
	size := cmp.Or(p.size, p.sets*perSet, base.Size())
	shape := fmt.Sprintf("%s of %d-byte lines", display.Count(c.Ways, "way"), c.Line)
	switch {
	case size%perSet != 0 && p.size != 0:
		return fmt.Errorf("a size of %s does not divide into sets with %s: it must be a multiple of %d",
			display.Bytes(size), shape, perSet)
	case size%perSet != 0:
		s.Warnings = append(s.Warnings, fmt.Sprintf("%s does not divide into sets with %s; using %s (-sets "+
			"or -size chooses)",
			display.Bytes(size), shape, display.Count(c.Sets, "set")))
	case p.sets != 0 && p.sets != size/perSet:
		return fmt.Errorf("-sets and -size disagree: %s with %s make %s, not %s",
			display.Count(int(p.sets), "set"), shape, display.Bytes(p.sets*perSet), display.Bytes(size))
	case size/perSet > cachemodel.MaxSets:
		return fmt.Errorf("a size of %s makes %d sets: a cache has 1 to %d",
			display.Bytes(size), size/perSet, cachemodel.MaxSets)
	default:
		c.Sets = int(size / perSet)
	}
	s.Cache = c
	if s.AllPolicies && len(s.Caches()) < len(cachemodel.Policies()) {
		s.Warnings = append(s.Warnings, fmt.Sprintf("-policy all leaves out plru, which cannot have %d ways", c.Ways))
	}
	return nil
}

// Caches returns the caches to analyse: s.Cache, or with AllPolicies its
// geometry under each policy that can have it.
func (s *Settings) Caches() []cachemodel.Config {
	if !s.AllPolicies {
		return []cachemodel.Config{s.Cache}
	}
	var all []cachemodel.Config
	for _, policy := range cachemodel.Policies() {
		c := s.Cache
		c.Policy = policy
		if c.Validate() == nil {
			all = append(all, c)
		}
	}
	return all
}

// Assumptions says what a result takes for granted about the preset.
func (s *Settings) Assumptions() []string {
	if s.CPU == nil {
		return nil
	}
	var all []string
	if !s.CPU.PolicyDocumented && s.parts.policy == nil {
		all = append(all, fmt.Sprintf("The policy of %s is assumed to be %v; -policy all shows what holds "+
			"under each of the five.",
			s.CPU.Name, s.Cache.Policy))
	}
	if s.CPU.Note != "" {
		all = append(all, s.CPU.Note)
	}
	return all
}
