// Package profile reads CPU profiles, and says how much of a profile's time was
// spent in each loop of a program, its callees included.
//
// A sample counts for a loop if any frame of its stack is in the loop. A frame is
// matched by file and line where both sides have them, since that survives another
// layout. Failing that it is matched by address, and failing that by function. So
// with 70 samples of "g:6 called from f:3" and 30 of "f:2", a loop at f:3 has a
// share of 0.7.
package profile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"slices"

	pprof "github.com/google/pprof/profile"

	"github.com/cachevet/cachevet/internal/base/textfile"
)

// maxProfile limits a profile's size in bytes, also once it is uncompressed.
const maxProfile = 256 << 20

// A Profile is a CPU profile.
type Profile struct {
	Name    string // of its file
	samples []*pprof.Sample
	value   int // index of the measure among a sample's values
	total   int64
}

// Read reads a file in pprof's format. Its errors name the file.
func Read(name string) (*Profile, error) {
	f, err := textfile.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := textfile.ReadRaw(f, name, maxProfile)
	if err != nil {
		return nil, err
	}
	if z, err := gzip.NewReader(bytes.NewReader(data)); err == nil {
		data, err = textfile.ReadRaw(z, name, maxProfile)
		if err != nil {
			return nil, err
		}
	}
	p, err := Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	p.Name = name
	return p, nil
}

// Parse is like [Read], for the bytes of a file that is not compressed.
func Parse(data []byte) (*Profile, error) {
	if bytes.HasPrefix(data, []byte("PERFILE2")) {
		return nil, errors.New("this is perf's own format: convert it with pprof -proto")
	}
	parsed, err := pprof.ParseUncompressed(data)
	if err == nil {
		err = parsed.CheckValid()
	} else if !bytes.HasPrefix(data, []byte("\x1f\x8b")) {
		parsed, err = pprof.ParseData(data) // gperftools writes an older format
	}
	if err != nil {
		return nil, fmt.Errorf("not a pprof profile: %w", err)
	}
	p := &Profile{samples: parsed.Sample, value: -1}
	for i, t := range parsed.SampleType {
		switch {
		case t.Unit == "bytes" || slices.Contains([]string{"goroutine", "contentions", "threadcreate"}, t.Type):
			return nil, fmt.Errorf("this profile measures %s, and not CPU time", t.Type)
		case p.value < 0 || parsed.SampleType[p.value].Type != parsed.DefaultSampleType:
			p.value = i
		}
	}
	for _, s := range p.samples {
		p.total += max(s.Value[p.value], 0)
	}
	if p.total <= 0 {
		return nil, errors.New("the profile has no samples")
	}
	return p, nil
}
