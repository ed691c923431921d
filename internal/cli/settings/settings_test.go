package settings

import (
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// resolve returns the settings for a directory two levels below a config file.
func resolve(t *testing.T, config, args string) (s *Settings, root string, err error) {
	root = t.TempDir()
	dir := filepath.Join(root, "a", "b")
	if err := os.MkdirAll(dir, 0o777); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(root, fileNames[0]), []byte(config), 0o666); err != nil {
		t.Fatal(err)
	}
	var f Flags
	fs := flag.NewFlagSet("", flag.ContinueOnError)
	fs.SetOutput(io.Discard)
	f.Register(fs, AllGroups)
	if err := fs.Parse(strings.Fields(args)); err != nil {
		return nil, root, err
	}
	s, err = f.Resolve(dir)
	return s, root, err
}

func TestCache(t *testing.T) {
	for _, c := range []struct{ config, args, want string }{
		{"", "", "{lru 8 64 64 any}"},
		{"", "-ways 4", "{lru 4 128 64 any}"},
		{"", "-ways 3", "{lru 3 64 64 any}"},
		{"", "-size 4K -line 32 -policy Round-Robin", "{fifo 8 16 32 any}"},
		{"", "-size 4KiB -sets 8", "{lru 8 8 64 any}"},
		{"", "-size 1.5kb -ways 2 -initial EMPTY", "{lru 2 12 64 empty}"},
		{"", "-sets 010", "{lru 8 10 64 any}"},
		{"", "-policy fifo -cpu PowerPC-750", "{fifo 8 128 32 any}"},
		{"", "-cpu arm926 -size 4096", "{fifo 4 32 32 any}"},
		{"cpu = 'e500'\ninitial = 'empty'", "", "{plru 8 128 32 empty}"},
		{"\uFEFFWays = 2\r\nsize = '1K'\r\n", "", "{lru 2 8 64 any}"},
		{"ways = 2\nsize = 1024", "-sets 3", "{lru 2 3 64 any}"},
		{"ways = 2\npolicy = 'nmru'\ninitial = 'empty'", "-cpu kvx", "{lru 4 64 64 empty}"},
		{"cpu = 'e500'", "-ways 4", "{plru 4 256 32 any}"},
		{"cpu = 'e500'", "-config none", "{lru 8 64 64 any}"},

		{"", "-policy plru -ways 6", "plru needs a power of two"},
		{"", "-size 1000", "must be a multiple of 512"},
		{"", "-size 4K -sets 4", "-sets and -size disagree"},
		{"", "-size 1G -ways 1 -line 1", "a cache has 1 to 16777216"},
		{"", "-ways 0", "from 1 to 64"},
		{"", "-ways 65", "from 1 to 64"},
		{"", "-line 48", "a line is a power of two"},
		{"", "-size 32X", "want a size"},
		{"", "-cpu cortex-a67", `did you mean "cortex-a76"`},
		{"", "-policy fiof", `did you mean "fifo"`},
		{"", "-base 0100", "want an address"},
		{"", "-targets f", "want SITE="},
		{"", "-config missing.toml", "missing.toml: "},
		{"\nwasy = 2", "", `.toml:2: unknown setting "wasy" (did you mean "ways"?)`},
		{"\n\nways = 100", "", `.toml:3: ways = "100": want`},
		{"cpu = e500", "", ".toml:1: "},
		{"ways = 2\nWays = 4", "", ".toml:2: ways is set twice"},
		{"ways = [2]", "", "takes one value"},
		{"[cache]\nways = 2", "", "cache is a table"},
		{"cache.ways = 2", "", "cache is a table"},
		{"llc = './evil'", "", "only as the flag -llc"},
		{"policy = 'plru'", "-ways 3", "with the settings of"},
		{"a = " + strings.Repeat("[", 100000), "", "which is the limit"},
	} {
		s, _, err := resolve(t, c.config, c.args)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(s.Cache)
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%.40q with %q: got %s, want %s", c.config, c.args, got, c.want)
		}
	}
}

func TestBudget(t *testing.T) {
	for text, want := range map[string]int64{
		"1": 1, "500M": 5e8, "1e9": 1e9, "2.5g": 25e8, "10_000": 1e4, "1E+3": 1000, "1e15": 1e15,
		"0": 0, "-1": 0, "1.5": 0, "1e16": 0, "1e99": 0, "5s": 0, "": 0, "NaN": 0,
	} {
		var got, again int64
		if err := parseSteps(&got, text); got != want || (err == nil) != (want != 0) {
			t.Errorf("-budget %q = %d, %v", text, got, err)
		}
		if want != 0 && (parseSteps(&again, Steps(want)) != nil || again != want) {
			t.Errorf("Steps(%d) = %s", want, Steps(want))
		}
	}
}

func TestFileValues(t *testing.T) {
	const config = "binary = 'out/app'\nbudget = 1e9\nsource-root = ['src', '/ci=lib']\ntargets = ['f=g,h']\nno_go_assumptions = true"
	s, root, err := resolve(t, config, "-targets 0x10=k -targets 0x10=l")
	if err != nil {
		t.Fatal(err)
	}
	if s.Load.Binary != filepath.Join(root, "out", "app") || s.Budget != 1e9 || !s.Load.NoGoAssumptions ||
		!slices.Equal(s.SourceRoots, []string{filepath.Join(root, "src"), "/ci=" + filepath.Join(root, "lib")}) ||
		fmt.Sprint(s.Load.Targets) != "map[0x10:[k l]]" {
		t.Errorf("got %+v", s)
	}
}

func TestLibraryPaths(t *testing.T) {
	s, root, err := resolve(t, "sysroot = 'rootfs'\nlibrary = ['lib/a.so=0x7000', 'b.so']\nload-map = 'maps'", "")
	if err != nil {
		t.Fatal(err)
	}
	libraries := []string{filepath.Join(root, "lib", "a.so") + "=0x7000", filepath.Join(root, "b.so")}
	if s.Load.Sysroot != filepath.Join(root, "rootfs") || s.Load.LoadMap != filepath.Join(root, "maps") ||
		!slices.Equal(s.Load.Libraries, libraries) {
		t.Errorf("got %+v", s.Load)
	}
}

func TestDeclarations(t *testing.T) {
	const config = "no-return = ['a, pair<b, c>::d', 'operator<']\nharmless = 'x'\ntargets-from = ['a=b.log', 'c.log=0x1000']\n" +
		"no-evidence = 'types'"
	s, root, err := resolve(t, config, "-harmless y,z")
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(s.declared.NoReturn, []string{"a", "pair<b, c>::d", "operator<"}) ||
		!slices.Equal(s.declared.Harmless, []string{"y", "z"}) || !s.Load.NoTypes || s.Load.NoFlow ||
		s.Runs[0] != (Run{Path: filepath.Join(root, "a=b.log")}) ||
		s.Runs[1].Path != filepath.Join(root, "c.log") || *s.Runs[1].bias != 0x1000 {
		t.Errorf("got %+v", s)
	}
}

func TestSearchEndsAtRepository(t *testing.T) {
	_, root, _ := resolve(t, "ways = 2", "")
	if err := os.Mkdir(filepath.Join(root, "a", ".git"), 0o777); err != nil {
		t.Fatal(err)
	}
	if s, err := new(Flags).Resolve(filepath.Join(root, "a", "b")); err != nil || s.File != "" {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestPolicies(t *testing.T) {
	for args, want := range map[string][3]int{ // caches, warnings, assumptions
		"-policy all": {5, 0, 0}, "-policy ALL -ways 6 -sets 1": {4, 1, 0}, "-policy all -policy lru": {1, 0, 0},
		"-cpu e500": {1, 0, 0}, "-cpu a76": {1, 0, 1}, "-cpu a76 -policy all": {5, 0, 0},
	} {
		s, _, err := resolve(t, "", args)
		if err != nil {
			t.Fatal(err)
		}
		if got := [3]int{len(s.Caches()), len(s.Warnings), len(s.Assumptions())}; got != want {
			t.Errorf("%s: got %v, want %v", args, got, want)
		}
	}
}

func FuzzConfig(f *testing.F) {
	f.Add("cpu = 'e500'\nsize = \"4K\"\nways = 2\nbudget = 1e9\ntargets = ['f=g']\nentry = 'a|b'\n")
	f.Add("[a.b]\nc = {d = [1]}")
	f.Fuzz(func(t *testing.T, text string) {
		all, err := parseConfig("f.toml", []byte(text))
		if err != nil && !strings.HasPrefix(err.Error(), "f.toml:") {
			t.Fatalf("the error does not name the file: %v", err)
		}
		if s, err := (&Flags{given: all, config: "none"}).Resolve("."); err == nil && s.Cache.Validate() != nil {
			t.Fatalf("a bad cache was accepted: %v", s.Cache)
		}
	})
}
