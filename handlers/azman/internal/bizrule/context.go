package bizrule

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

// The context object and its members. Members are matched in lower case.
const (
	contextName     = "AzBizRuleContext"
	memberResult    = "businessruleresult"
	memberString    = "businessrulestring"
	memberParameter = "getparameter"
)

// maxMessage is AzMan's limit on BusinessRuleString, in characters.
const maxMessage = 65536

// ruleContext is AzBizRuleContext for one run, apart from any language. Every
// error from it must end the script in a way that the script cannot catch.
type ruleContext struct {
	env     Env
	yes     bool
	message string
	basis   sdk.Basis
}

func (c *ruleContext) now() time.Time {
	c.basis |= sdk.OnTime
	return c.env.Time
}

func (c *ruleContext) parameter(name string) (sdk.Value, error) {
	c.basis |= sdk.OnParams
	if c.env.Param != nil {
		if v, ok := c.env.Param(name); ok {
			if !usable(v) {
				return v, fmt.Errorf("parameter %.100q is null or not a number", name)
			}
			if inexact(v) {
				return v, fmt.Errorf("parameter %.100q is a number of 2^53 or more, which a script would round; send it as text", name)
			}
			return v, nil
		}
	}
	return sdk.Value{}, fmt.Errorf("parameter %.100q is missing", name)
}

// usable reports whether comparing v means anything. Null and NaN would slip past
// a limit: null is below 500 in JScript, and neither is above it in VBScript.
func usable(v sdk.Value) bool {
	return v.Type != sdk.TypeNull && !math.IsNaN(v.Float) &&
		!slices.ContainsFunc(v.List, func(item sdk.Value) bool { return !usable(item) })
}

// maxExact is the first whole number that a double cannot tell from the next. Both
// languages hold numbers as doubles.
const maxExact = 1 << 53

// inexact reports whether v holds a number that could equal another caller's
// different one. A float that large has been rounded on its way here.
func inexact(v sdk.Value) bool {
	return v.Int >= maxExact || v.Int <= -maxExact || math.Abs(v.Float) >= maxExact || slices.ContainsFunc(v.List, inexact)
}

// setResult coerces as COM does for a BOOL, not by a language's idea of truth:
// the text "false" must not grant.
func (c *ruleContext) setResult(v sdk.Value) error {
	number := math.NaN()
	switch v.Type {
	case sdk.TypeBool:
		c.yes = v.Bool
		return nil
	case sdk.TypeFloat:
		number = v.Float
	case sdk.TypeString:
		text := strings.ToLower(strings.TrimSpace(v.Str))
		if text == "true" || text == "false" {
			c.yes = text == "true"
			return nil
		}
		if n, err := strconv.ParseFloat(text, 64); err == nil {
			number = n
		}
	}
	if math.IsNaN(number) || math.IsInf(number, 0) {
		return fmt.Errorf("the value given to BusinessRuleResult is neither true nor false")
	}
	c.yes = math.RoundToEven(number) != 0
	return nil
}

func (c *ruleContext) setMessage(s string) {
	if len(s) > maxMessage {
		s = fmt.Sprintf("%.*s", maxMessage, s) // which counts characters
	}
	c.message = s
}

func misuse(verb, member string) error {
	return fmt.Errorf("cannot %s %s.%.60s: a rule may set BusinessRuleResult, read or set BusinessRuleString, and call GetParameter(name)",
		verb, contextName, member)
}

func addOnce(list []string, s string) []string {
	const most = 1000
	if len(list) == most || slices.Contains(list, s) {
		return list
	}
	return append(list, s)
}
