package exact

import (
	"fmt"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
)

// Proof says in a sentence which argument shows access i to be always-hit,
// always-miss or unreachable. For other classes it returns "".
func (r *Result) Proof(i int) string {
	switch r.Accesses[i].Class {
	case Unreachable:
		return "No path from an entry gets here."
	case AlwaysHit:
		return r.hitProof(r.basis.Facts[i].Proof)
	case AlwaysMiss:
		return r.missProof(r.basis.Facts[i].Proof)
	}
	return ""
}

func (r *Result) hitProof(proof search.Proof) string {
	must := r.Cache.Traits().Must
	switch {
	case proof == search.ByNoEviction:
		return "Every path has fetched this block before, and its set starts empty and has room for all its blocks."
	case proof == search.ByDistance && must == 1:
		return "On every path, the last fetch from this set was of the same block."
	case proof == search.ByDistance:
		return fmt.Sprintf("Every path has fetched this block, and fewer than %d other blocks of its set since, "+
			"which is too few to evict it.", must)
	case proof == search.ByLifetime:
		return fmt.Sprintf("Every path has loaded this block, and fewer than %d other blocks of its set can have "+
			"missed since, which is too few to evict it.", r.Cache.Ways)
	}
	return searchProof(proof, "misses")
}

func (r *Result) missProof(proof search.Proof) string {
	may := r.Cache.Traits().May
	switch {
	case proof == search.ByNoEviction, proof == search.ByDistance && may == cachemodel.Unbounded:
		return "No path has fetched this block before, and the cache starts empty."
	case proof == search.ByDistance:
		blocks := "blocks were"
		if may == 1 {
			blocks = "block was"
		}
		return fmt.Sprintf("On every path the block was never loaded, or at least %d other %s fetched from its set "+
			"since it could have been, which always evicts it.", may, blocks)
	}
	return searchProof(proof, "hits")
}

// searchProof describes a complete search that never came upon the refuted outcome.
func searchProof(proof search.Proof, refuted string) string {
	if proof == search.ByEnumeration {
		return "Every state that the cache can be in here was explored, and it " + refuted + " in none of them."
	}
	return "Every path was explored, tracking this block and those that decide its fate while the others did as " +
		"they liked, and it " + refuted + " on none of them."
}
