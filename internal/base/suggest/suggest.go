// Package suggest matches what a user typed against a list of names.
package suggest

import "strings"

// Fold returns the form in which names are compared: lower case, without
// spaces, hyphens, underscores or dots.
func Fold(name string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune(" \t-_.", r) {
			return -1
		}
		return r
	}, strings.ToLower(name))
}

// Closest returns the name that typed most likely misspells, or "" if none
// is near.
func Closest(typed string, names []string) string {
	t := Fold(typed)
	best, bestDist := "", min(1+len(t)/4, 3)+1
	for _, name := range names {
		n := Fold(name)
		if len(t) > len(n)+bestDist {
			continue
		}
		d := distance(t, n)
		if len(t) >= 3 && strings.Contains(n, t) {
			d = min(d, 1)
		}
		if d < bestDist {
			best, bestDist = name, d
		}
	}
	return best
}

// Hint returns ` (did you mean "name"?)` for the closest name, or "".
func Hint(typed string, names []string) string {
	if name := Closest(typed, names); name != "" {
		return ` (did you mean "` + name + `"?)`
	}
	return ""
}

// distance counts the insertions, deletions, replacements and swaps of
// neighbours that turn a into b.
func distance(a, b string) int {
	before, prev, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range prev {
		prev[j] = j
	}
	for i := 1; i <= len(a); i++ {
		row[0] = i
		for j := 1; j <= len(b); j++ {
			replace := prev[j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			row[j] = min(replace, prev[j]+1, row[j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], before[j-2]+1)
			}
		}
		before, prev, row = prev, row, before
	}
	return prev[len(b)]
}
