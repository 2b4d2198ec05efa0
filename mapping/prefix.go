package mapping

import (
	"regexp"
	"regexp/syntax"
)

// matchesSomethingAfter reports whether a text that begins with start, and goes on, can match an
// anchored expression. Package regexp cannot tell, so this follows the expression's automaton through start.
func matchesSomethingAfter(expression *regexp.Regexp, start string) bool {
	parsed, _ := syntax.Parse(expression.String(), syntax.Perl) // it has compiled
	program, _ := syntax.Compile(parsed.Simplify())
	waiting := waitingForRune(program, []uint32{uint32(program.Start)})
	for _, r := range start {
		var next []uint32
		for _, instruction := range waiting {
			if instruction.MatchRune(r) {
				next = append(next, instruction.Out)
			}
		}
		waiting = waitingForRune(program, next)
	}
	return len(waiting) > 0
}

// waitingForRune returns the instructions that read a character, and that some others lead to without reading one.
func waitingForRune(program *syntax.Prog, from []uint32) (waiting []*syntax.Inst) {
	visited := map[uint32]bool{}
	for ; len(from) > 0; from = from[1:] {
		if visited[from[0]] {
			continue
		}
		visited[from[0]] = true
		switch instruction := &program.Inst[from[0]]; instruction.Op {
		case syntax.InstAlt, syntax.InstAltMatch:
			from = append(from, instruction.Out, instruction.Arg)
		case syntax.InstCapture, syntax.InstEmptyWidth, syntax.InstNop:
			from = append(from, instruction.Out)
		case syntax.InstRune, syntax.InstRune1, syntax.InstRuneAny, syntax.InstRuneAnyNotNL:
			waiting = append(waiting, instruction)
		case syntax.InstMatch, syntax.InstFail:
		}
	}
	return waiting
}
