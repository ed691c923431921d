package ir

import (
	"fmt"
	"math/rand/v2"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/internal/base/testenv"
)

// randomType returns a type, and the indices of some member of it.
func randomType(r *rand.Rand, depth int) (typ, indices string) {
	if depth == 0 || r.IntN(4) == 0 {
		plain := strings.Split("i1|i8|i16|i24|i32|i48|i64|i128|i200|half|float|double|fp128|ptr|ptr addrspace(270)|<2 x i8>|<3 x float>|<4 x ptr>|{}", "|")
		return plain[r.IntN(len(plain))], ""
	}
	count := 1 + r.IntN(4)
	chosen, members := r.IntN(count), make([]string, count)
	for i := range members {
		var inner string
		if members[i], inner = randomType(r, depth-1); i == chosen {
			indices = fmt.Sprintf(", i32 %d%s", i, inner)
		}
	}
	list := strings.Join(members, ", ")
	return []string{fmt.Sprintf("[%d x %s]", count, members[chosen]), "{" + list + "}", "<{" + list + "}>"}[r.IntN(3)], indices
}

// The offsets of members are those that LLVM computes.
func TestOffsetsAgainstLLVM(t *testing.T) {
	for seed, layout := range []string{
		"", "e-m:e-p270:32:32-p271:32:32-p272:64:64-i64:64-i128:128-f80:128-n8:16:32:64-S128",
		"e-m:e-p:32:32-i128:128-f64:32:64-f80:32-n8:16:32-S128", "e-m:e-p:32:32-Fi8-i64:64-v128:64:128-a:0:32-n32-S64",
		"e-P1-p:16:8-i8:8-i16:8-i32:8-i64:8-f32:8-f64:8-n8-a:8",
	} {
		r, text := rand.New(rand.NewPCG(uint64(seed), 0)), fmt.Sprintf("target datalayout = %q\n@g = external global i8\n", layout)
		for i := range 200 {
			typ, indices := randomType(r, 3)
			text += fmt.Sprintf("define ptr @f%d() { ret ptr getelementptr (%s, ptr @g, i32 1%s) }\n", i, typ, indices)
		}
		cmd := exec.Command(testenv.Tool(t, "opt-19"), "-S", "-passes=instcombine")
		cmd.Stdin = strings.NewReader(text)
		out, err := cmd.Output()
		folded := regexp.MustCompile(`ret ptr (?:@g|.*\(i8, ptr @g, i\d+ (\d+)\))\n`).FindAllStringSubmatch(string(out), -1)
		if err != nil || len(folded) != 200 {
			t.Fatalf("opt folded %d addresses: %v", len(folded), err)
		}
		m := parse(t, text)
		for i, f := range m.Funcs {
			if got := fmt.Sprint(f.Instrs[0].Args[0].Offset); got != folded[i][1] && got+folded[i][1] != "0" {
				t.Errorf("%q: %s is at %s, want %s", layout, m.Source(&f.Instrs[0]), got, folded[i][1])
			}
		}
	}
}

func TestAddressesInConstants(t *testing.T) {
	m := parse(t, `@g = external global i8
@t = global {i8, <{i8, ptr}>, [2 x i64], <2 x ptr>, ptr, i32} {i8 1, <{i8, ptr}> <{i8 0, ptr @g}>,
  [2 x i64] [i64 0, i64 ptrtoint (ptr getelementptr (i32, ptr @g, i64 -3) to i64)], <2 x ptr> splat (ptr @t),
  ptr inttoptr (i64 64 to ptr), i32 trunc (i64 ptrtoint (ptr @g to i64) to i32)}`)
	want := []Address{{2, 0, 0}, {20, 0, -12}, {32, 1, 0}, {40, 1, 0}, {48, Absolute, 64}, {56, Computed, 0}}
	if got := m.Lookup("t").Initial; !slices.Equal(got.Addresses, want) || !got.Numbers || !m.Lookup("g").InExpr {
		t.Errorf("@t holds %v, want %v", got, want)
	}
}
