package bizrule

import (
	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/plain"
)

// Outline returns a rule as plain comparisons. An error says why it cannot run, or what
// else it does.
func Outline(language, text string) ([]plain.Statement, error) {
	rule, err := Compile(language, text)
	if err != nil {
		return nil, err
	}
	if vb, ok := rule.script.(vbScript); ok {
		return vb.program.Outline(memberParameter)
	}
	// The tree that was compiled is rewritten, so the text is parsed again.
	return outlineJScript(unixText(text))
}
