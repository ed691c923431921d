// Package exact says what a program's instruction fetches do in a cache, over all paths and calling
// contexts.
//
// [Prepare] makes an [Analysis] of a program in a cache, which then answers any number of
// questions. [Analysis.Classify] gives each access a [Class]. For example, a loop that fetches the
// blocks a, b and c from an empty 2-way LRU set has three accesses that always miss. With 4 ways,
// each is definitely unknown: it misses in the first round and hits in the others. The [Result] can
// show a path for every hit or miss that it claims. [Analysis.Stay] tells which accesses miss twice
// during one stay in a loop, and [Analysis.Exist] asks about one block at one node.
//
// Every answer is exact for the graph, in which every path counts as feasible and returns match
// their calls. The problem is NP-complete for LRU and PSPACE-complete for the other policies, so
// work is limited by a budget of steps. What the budget leaves open is undecided, and never a
// guess. Results do not depend on the machine or on its number of cores. docs/engine.md describes
// the algorithms.
package exact
