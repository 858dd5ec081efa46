// Package bizrule runs Authorization Manager's scripts, in VBScript or JScript,
// against an AzBizRuleContext. A run says yes, says no or cannot be evaluated, and
// leaves nothing behind for the next.
package bizrule

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/scriptlimit"
	"github.com/azbridge/azbridge/sdk"
)

// MaxText is the most bytes that a rule may have. AzMan allows 65,536 characters.
const MaxText = 256 << 10

// MaxFile is the largest file that is worth reading as a rule, in any encoding.
const MaxFile = 1 << 20

// Rule is a compiled script. It is safe for concurrent use.
type Rule struct {
	script script
}

// script is a rule in one of the languages.
type script interface {
	run(ctx context.Context, c *ruleContext) error
	uses() Uses
}

// Uses is what a rule's text shows it to read.
type Uses struct {
	// Parameters are the names that it gives GetParameter as literals.
	Parameters []string
	// Literals are its numbers and strings, as text, in order.
	Literals []string
	Clock    bool
}

// Env is what a run may read.
type Env struct {
	// Time is the script's "now", and its location is the script's time zone.
	Time time.Time
	// Param answers GetParameter. Nil means that there are no parameters.
	Param func(name string) (sdk.Value, bool)
}

// Result is what became of a run.
type Result struct {
	// Yes is the last BusinessRuleResult. It is false if Err is set.
	Yes bool
	// Err, an [*Error], says why the rule cannot be evaluated.
	Err error
	// Message is the last BusinessRuleString.
	Message string
	// RestsOn has OnRule, with OnTime and OnParams if the run read those.
	RestsOn sdk.Basis
}

// Error is a fault in compiling or running a rule.
type Error struct {
	// Line counts from the rule's first line, which is 1. It is 0 if unknown.
	Line  int
	Cause error
	// NeedsWindows is true if the rule reaches for COM or a host's object.
	NeedsWindows bool
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.Cause.Error()
	}
	return "line " + strconv.Itoa(e.Line) + " of the script: " + e.Cause.Error()
}

func (e *Error) Unwrap() error { return e.Cause }

// Compile parses a rule. The language is "VBScript" or "JScript", in any case.
// An error is an [*Error].
func Compile(language, text string) (*Rule, error) {
	if len(text) > MaxText {
		return nil, &Error{Cause: fmt.Errorf("the script has %d bytes, and the limit is %d", len(text), MaxText)}
	}
	text = unixText(text)
	var s script
	var err error
	switch strings.ToLower(strings.TrimSpace(language)) {
	case "vbscript":
		s, err = compileVBScript(text)
	case "jscript", "javascript":
		s, err = compileJScript(text)
	default:
		err = &Error{Cause: fmt.Errorf("the script's language is %.40q, not VBScript or JScript", language)}
	}
	if err != nil {
		return nil, err
	}
	return &Rule{script: s}, nil
}

func unixText(text string) string {
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimPrefix(text, "\ufeff"))
}

// Uses returns what the rule's text shows it to read.
func (r *Rule) Uses() Uses { return r.script.uses() }

// Run runs the rule from top to bottom, until ctx ends or a limit is reached.
func (r *Rule) Run(ctx context.Context, env Env) Result {
	c := &ruleContext{env: env, basis: sdk.OnRule}
	err := scriptlimit.Stopped(ctx)
	if err == nil {
		err = r.script.run(ctx, c)
	}
	if err != nil {
		if _, ok := errors.AsType[*Error](err); !ok {
			err = &Error{Cause: err}
		}
		return Result{Err: err, Message: c.message, RestsOn: c.basis}
	}
	return Result{Yes: c.yes, Message: c.message, RestsOn: c.basis}
}
