package suggest

import "testing"

func TestClosest(t *testing.T) {
	names := []string{"fifo", "pseudo-rr", "cortex-a76"}
	for typed, want := range map[string]string{
		"FIOF": "fifo", "psuedo_rr": "pseudo-rr", "a76": "cortex-a76", "random": "", "": "",
	} {
		if got := Closest(typed, names); got != want {
			t.Errorf("Closest(%q) = %q, want %q", typed, got, want)
		}
	}
}
