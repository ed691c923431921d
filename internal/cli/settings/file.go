package settings

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/BurntSushi/toml"

	"github.com/cachevet/cachevet/internal/base/textfile"
)

// fileNames lists what a config file may be called.
var fileNames = []string{".cachevet.toml", "cachevet.toml"}

// Limits on a config file. The TOML parser's cost grows faster than the depth
// of keys and arrays, which no setting needs, so what could nest is counted.
const (
	maxConfig  = 1 << 20 // bytes
	maxNesting = 1000    // dots in a line, and opening brackets in all
)

// configPath returns the config file for dir, or "" if there is none. The
// search goes upwards, and ends at the root of a repository.
func configPath(named, dir string) (string, error) {
	switch named {
	case "none":
		return "", nil
	case "":
	default:
		return named, nil
	}
	abs, err := filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	for ; ; abs = filepath.Dir(abs) {
		var found []string
		for _, name := range fileNames {
			if path := filepath.Join(abs, name); exists(path) {
				found = append(found, path)
			}
		}
		switch {
		case len(found) > 1:
			return "", fmt.Errorf("two config files, %s: remove one", strings.Join(found, " and "))
		case len(found) == 1:
			return found[0], nil
		case exists(filepath.Join(abs, ".git")) || abs == filepath.Dir(abs):
			return "", nil
		}
	}
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func readConfig(path string) ([]assignment, error) {
	if path == "" {
		return nil, nil
	}
	text, err := textfile.Read(path, maxConfig)
	if err != nil {
		return nil, err
	}
	return parseConfig(path, text)
}

func parseConfig(path string, text []byte) ([]assignment, error) {
	brackets := 0
	for n, line := range textfile.Lines(text) {
		brackets += strings.Count(line, "[") + strings.Count(line, "{")
		if max(brackets, strings.Count(line, ".")) > maxNesting {
			return nil, fmt.Errorf("%s:%d: more than %d brackets, or dots in one line, which is the limit",
				path, n, maxNesting)
		}
	}
	var table map[string]toml.Primitive
	meta, err := toml.Decode(string(text), &table)
	if err != nil {
		return nil, configError(path, err)
	}
	var all []assignment
	seen := map[*option]bool{}
	for _, key := range meta.Keys() {
		e := &entry{key: key[0], dir: filepath.Dir(path), seen: seen}
		if err := meta.PrimitiveDecode(table[e.key], e); err != nil {
			return nil, configError(path, err)
		}
		all = append(all, e.values...)
	}
	return all, nil
}

func configError(path string, err error) error {
	parseErr, ok := errors.AsType[toml.ParseError](err)
	switch {
	case !ok:
		return fmt.Errorf("%s: %w", path, err)
	case parseErr.Position.Line == 0:
		return fmt.Errorf("%s: %s", path, parseErr.Message)
	}
	return fmt.Errorf("%s:%d: %s", path, parseErr.Position.Line, parseErr.Message)
}

// An entry decodes one key of the file. Errors get their line by being
// returned through the TOML decoder.
type entry struct {
	key, dir string
	seen     map[*option]bool
	values   []assignment
}

// UnmarshalTOML implements [toml.Unmarshaler].
func (e *entry) UnmarshalTOML(value any) error {
	if _, isTable := value.(map[string]any); isTable {
		return fmt.Errorf("%s is a table: write each setting at the top level, as ways = 4", e.key)
	}
	o, err := findOption(e.key)
	list, isList := value.([]any)
	switch {
	case err != nil:
		return err
	case e.seen[o]:
		return fmt.Errorf("%s is set twice", o.name)
	case o.form&flagOnly != 0:
		return fmt.Errorf("%s decides what is run, so it is taken only as the flag -%[1]s", o.name)
	case isList && o.form&repeated == 0:
		return fmt.Errorf("%s takes one value, not a list", o.name)
	case !isList:
		list = []any{value}
	}
	e.seen[o] = true
	for _, item := range list {
		var text string
		switch v := item.(type) {
		case string:
			text = v
		case int64, bool:
			text = fmt.Sprint(v)
		case float64:
			text = strconv.FormatFloat(v, 'f', -1, 64)
		default:
			return fmt.Errorf("%s takes a string, a number, true or false", o.name)
		}
		if o.form&filePath != 0 {
			text = e.rooted(text, o.form&(repeated|pathFirst) == repeated)
		}
		a, err := assign(o, text)
		if err != nil {
			return fmt.Errorf("%s = %q: %w", o.name, text, err)
		}
		e.values = append(e.values, a)
	}
	return nil
}

// rooted makes a path relative to the config file. If mayReplace is set, the path may
// be OLD=NEW, of which only NEW is a path on this machine.
func (e *entry) rooted(path string, mayReplace bool) string {
	if old, replacement, ok := strings.Cut(path, "="); ok && mayReplace {
		return old + "=" + e.rooted(replacement, false)
	}
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(e.dir, path)
}
