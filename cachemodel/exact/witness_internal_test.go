package exact

import (
	"errors"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/irload"
)

// TestWitnessMustEndAsClaimed passes a real run off as the witness of other outcomes.
func TestWitnessMustEndAsClaimed(t *testing.T) {
	p, err := irload.Load(t.Context(), []string{"../../examples/loop.graph"}, irload.Options{})
	if err != nil {
		t.Fatal(err)
	}
	c := cachemodel.Config{Policy: cachemodel.LRU, Ways: 2, Sets: 1, Line: 64, Initial: cachemodel.Empty}
	r, err := Classify(t.Context(), p, c, Options{})
	if err != nil {
		t.Fatal(err)
	}
	first := r.Accesses[0].EdgeRef
	route := &flow.Route{Entry: first.Func, Start: &cachemodel.State{}, Steps: []flow.Step{{EdgeRef: first}}}
	if _, err := r.witness(route, 0, false); err != nil {
		t.Fatalf("the first fetch does miss: %v", err)
	}
	for access, hit := range []bool{true, false} {
		_, err := r.witness(route, access, hit)
		if !errors.Is(err, ErrInternal) || !strings.Contains(err.Error(), "does not end as claimed") {
			t.Errorf("as the witness of access %d with hit %v: %v", access, hit, err)
		}
	}
}
