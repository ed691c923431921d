package settings

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/internal/base/display"
)

// maxSteps lets the engine add and multiply budgets without overflow.
const maxSteps = 1_000_000_000_000_000

var (
	sizeUnits = map[string]int64{
		"": 1, "b": 1, "byte": 1, "bytes": 1,
		"k": 1 << 10, "kb": 1 << 10, "ki": 1 << 10, "kib": 1 << 10,
		"m": 1 << 20, "mb": 1 << 20, "mi": 1 << 20, "mib": 1 << 20,
		"g": 1 << 30, "gb": 1 << 30, "gi": 1 << 30, "gib": 1 << 30,
	}
	stepUnits = map[string]int64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "b": 1e9, "t": 1e12}

	quantity = regexp.MustCompile(`^(0x[0-9a-f]{1,16}|[0-9]{1,30}(?:\.[0-9]{1,30})?(?:e\+?[0-9]{1,2})?) *([a-z]*)$`)
)

// parseQuantity reads a whole number from 1 to limit, perhaps with a unit.
func parseQuantity(dst *int64, text string, units map[string]int64, limit int64) bool {
	m := quantity.FindStringSubmatch(strings.ToLower(strings.ReplaceAll(strings.TrimSpace(text), "_", "")))
	if m == nil {
		return false
	}
	n, ok := new(big.Rat).SetString(m[1])
	if !ok {
		return false
	}
	n.Mul(n, big.NewRat(units[m[2]], 1))
	if !n.IsInt() || n.Sign() <= 0 || n.Cmp(big.NewRat(limit, 1)) > 0 {
		return false
	}
	*dst = n.Num().Int64()
	return true
}

func parseCount(dst *int64, text string, limit int64) error {
	if !parseQuantity(dst, text, map[string]int64{"": 1}, limit) {
		return fmt.Errorf("want a whole number from 1 to %d", limit)
	}
	return nil
}

func parseSize(dst *int64, text string, limit int64) error {
	if !parseQuantity(dst, text, sizeUnits, limit) {
		return fmt.Errorf("want a size such as 64, 32K or 32KiB, from 1 byte to %s", display.Bytes(limit))
	}
	return nil
}

func parseSteps(dst *int64, text string) error {
	if !parseQuantity(dst, text, stepUnits, maxSteps) {
		return errors.New("want a number of steps such as 20000, 500M or 1e9, from 1 to 1e15")
	}
	return nil
}

// ParseAddress reads an address, in decimal or after 0x.
func ParseAddress(text string) (*uint64, error) {
	// A leading zero is more likely hexadecimal from a map file than octal.
	padded := len(text) > 1 && text[0] == '0' && text[1] != 'x' && text[1] != 'X'
	addr, err := strconv.ParseUint(text, 0, 64)
	if err != nil || padded {
		return nil, errors.New("want an address such as 0x8000000")
	}
	return &addr, nil
}

func parseBool(dst *bool, text string) (err error) {
	*dst, err = strconv.ParseBool(text)
	if err != nil {
		return errors.New("want true or false")
	}
	return nil
}

// Steps returns a budget as -budget takes it, such as "500M".
func Steps(n int64) string {
	for _, unit := range []string{"t", "g", "m", "k"} {
		if size := stepUnits[unit]; n >= size && n%size == 0 {
			return strconv.FormatInt(n/size, 10) + strings.ToUpper(unit)
		}
	}
	return strconv.FormatInt(n, 10)
}
