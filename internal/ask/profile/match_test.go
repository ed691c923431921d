package profile

import "testing"

func TestLastName(t *testing.T) {
	for _, symbol := range []string{"run", "run.constprop.0", "a.com/p.(*T[...]).run.func1", "(*a.com/p.T[int]).run$1", "p.run-range1",
		"_ZN1n1TIiE3runEi", "n::T<int>::run(int) const", "n::T<int>::run<char>", "_ZN1a3run17h0123456789abcdefE"} {
		if got := lastName(symbol); got != "run" {
			t.Errorf("%s: got %q", symbol, got)
		}
	}
}
