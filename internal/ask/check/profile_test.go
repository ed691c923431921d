package check_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	pprof "github.com/google/pprof/profile"

	"github.com/cachevet/cachevet/internal/ask/check"
	"github.com/cachevet/cachevet/internal/ask/profile"
)

// encodeProfile returns a profile of samples such as "80 g:9 f:2": a time, and
// frames from the leaf outwards. A frame is a function and a line of a.c, or an
// address. The function f starts at line start.
func encodeProfile(t testing.TB, unit string, start int64, samples ...string) []byte {
	p := &pprof.Profile{SampleType: []*pprof.ValueType{{Type: "samples", Unit: "count"}, {Type: "cpu", Unit: unit}}}
	for _, text := range samples {
		words, s := strings.Fields(text), &pprof.Sample{Value: []int64{1, 0}}
		fmt.Sscan(words[0], &s.Value[1])
		for _, frame := range words[1:] {
			l := &pprof.Location{ID: uint64(len(p.Location) + 1)}
			if name, line, ok := strings.Cut(frame, ":"); ok {
				f := &pprof.Function{ID: l.ID, Name: name, Filename: "/built/elsewhere/a.c"}
				if name == "f" {
					f.StartLine = start
				}
				l.Line, p.Function = []pprof.Line{{Function: f}}, append(p.Function, f)
				fmt.Sscan(line, &l.Line[0].Line)
			} else {
				fmt.Sscan(frame, &l.Address)
			}
			p.Location, s.Location = append(p.Location, l), append(s.Location, l)
		}
		p.Sample = append(p.Sample, s)
	}
	var data bytes.Buffer
	if err := p.WriteUncompressed(&data); err != nil {
		t.Fatal(err)
	}
	return data.Bytes()
}

func TestProfile(t *testing.T) {
	const source = "void f() {\nwhile (a) g();\nwhile (b) g();\nwhile (c) g(); //cachevet:ignore rare\n}\nvoid g() {}"
	p := placed(t, "func f s e #1;s n 0x0+4 #2;n o call g #2;o s;o t;t m 0x4+4 #3;m p call g #3;p t;p u;u v 0x8+4 #4;v e call g #4;e u;"+
		"func g i o #6;i n 0x80+4 #6;n o 0x100+4 #6")
	for _, test := range []struct {
		name    string
		start   int64
		samples []string
		want    string
	}{
		{"by time, callees included", 1, []string{"20 f:2", "70 g:6 f:3", "10 other:3"}, "3 0.70, 2 0.20, 1 cold"},
		{"cold", 1, []string{"999 f:2", "1 f:3"}, "2 1.00, 2 cold"},
		{"a sample counts once", 1, []string{"50 f:2 g:6 f:2", "50 g:6"}, "2 0.50, 2 cold"},
		{"addresses only", 1, []string{"25 0x1", "75 0x80 0x8"}, "3 0.75, 2 0.25, 1 cold"},
		{"the source has moved", 11, []string{"10 f:13"}, "3 1.00, 2 cold, another build"},
		{"another program", 1, []string{"10 h:2", "10 0x9000"}, "no sample lies in this program"},
	} {
		prof, err := profile.Parse(encodeProfile(t, "nanoseconds", test.start, test.samples...))
		if err != nil {
			t.Fatal(err)
		}
		opt := check.Options{Profile: prof, Cold: 0.005, Whole: true, Sources: map[string][]byte{"a.c": []byte(source)}}
		r, err := check.Run(t.Context(), prepare(t, p, setup{}), opt)
		if err != nil {
			if !strings.Contains(err.Error(), test.want) {
				t.Errorf("%s: %v", test.name, err)
			}
			continue
		}
		var got string
		for _, f := range r.Findings {
			got += fmt.Sprintf("%d %.2f, ", f.Line, f.Hotspot.Share)
		}
		if got += fmt.Sprint(r.Summary.Cold, " cold"); strings.Contains(strings.Join(r.Notes, ""), "another build") {
			got += ", another build"
		}
		if got != test.want {
			t.Errorf("%s: got %q, want %q", test.name, got, test.want)
		}
	}
}

func TestIndirectRecursionHidesNoHotLoop(t *testing.T) {
	p := placed(t, "func f s e #1;s n a #2;n k call g #2;k m call choice #2;m s;m e;func choice i o #9;i o call f;i o call g;func g i o #6;i n b #6;n o c #6")
	p.Funcs[1].Synthetic = true
	prof, err := profile.Parse(encodeProfile(t, "nanoseconds", 1, "10 f:2"))
	if err != nil {
		t.Fatal(err)
	}
	if without, with := rules(run(t, p, setup{})), rules(run(t, p, setup{Profile: prof})); without != "hotspot:1" || !strings.Contains(with, "hotspot:2") {
		t.Errorf("got %q without a profile and %q with one", without, with)
	}
}

func TestBadProfiles(t *testing.T) {
	good := encodeProfile(t, "nanoseconds", 1, "1 f:1")
	for want, data := range map[string][]byte{
		"not a pprof profile": good[:len(good)/2],
		"not CPU time":        encodeProfile(t, "bytes", 1, "1 f:1"),
		"no samples":          encodeProfile(t, "nanoseconds", 1),
		"perf's own format":   []byte("PERFILE2"),
	} {
		if _, err := profile.Parse(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzProfile(f *testing.F) {
	f.Add(encodeProfile(f, "nanoseconds", 1, "1 f:1 0x4"))
	p := graph(f, "func f s;s n 0x0+4;n m 0x80+4;m s 0x100+4")
	f.Fuzz(func(t *testing.T, data []byte) {
		if prof, err := profile.Parse(data); err == nil {
			if r := run(t, p, setup{Profile: prof}); len(r.Findings) != 1 {
				t.Errorf("got %+v", r.Findings)
			}
		}
	})
}
