package finding

// A Rule is a kind of finding. Its text is a stable id.
type Rule string

const (
	RuleHotspot      Rule = "hotspot"
	RuleUndecided    Rule = "undecided"
	RuleResident     Rule = "resident"
	RuleLines        Rule = "lines"
	RuleHit          Rule = "hit"
	RuleDirective    Rule = "directive"
	RuleUnusedIgnore Rule = "unused-ignore"
	RuleClass        Rule = "class"
)

// A RuleDoc describes a rule to people.
type RuleDoc struct {
	Rule              Rule
	Short, Full, Help string
}

// Rules describes every rule.
var Rules = []RuleDoc{
	{RuleHotspot, "A loop misses the instruction cache again and again",
		"On some path, a fetch in this loop or in its callees misses twice during one stay in the loop.",
		"Place the functions that share the overfull sets next to each other, or shrink the loop. To accept " +
			"it, write //cachevet:ignore REASON above the loop."},
	{RuleUndecided, "The analysis ran out of budget",
		"The budget ran out before this code was shown either to miss repeatedly or not to.",
		"Raise -budget, or narrow the program with -entry."},
	{RuleResident, "A //cachevet:resident directive does not hold",
		"Something in this loop or function can miss twice in one stay, or the opposite could not be proved.",
		"Remove the conflict that the message names, or the call to unknown code."},
	{RuleLines, "A //cachevet:lines directive does not hold",
		"The own code of this loop or function spans more cache lines than the directive allows.",
		"Align or shrink the code, or raise the number."},
	{RuleHit, "A //cachevet:hit directive does not hold",
		"A fetch of this statement can miss, or the opposite could not be proved.",
		"Run cachevet explain -at FILE:LINE for a path on which it misses."},
	{RuleDirective, "A cachevet directive cannot be checked",
		"The directive is misspelt, misplaced, or attached to no code that an entry reaches.",
		"Write //cachevet:resident, //cachevet:lines N, //cachevet:hit or //cachevet:ignore REASON directly " +
			"above the code."},
	{RuleUnusedIgnore, "A //cachevet:ignore directive ignores nothing",
		"There is no finding in the loop or function that this directive is attached to.",
		"Remove the directive."},
	{RuleClass, "The classes of a function's accesses changed",
		"Between two results of cachevet classify, accesses of this function became more or less likely to miss.",
		"Run cachevet explain -at FILE:LINE for a path on which one misses."},
}

// IsDirective reports whether r is about a directive. Such a finding always
// fails a check.
func (r Rule) IsDirective() bool { return r != RuleHotspot && r != RuleUndecided && r != RuleClass }
