package bizrule

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/vbscript"
	"github.com/azbridge/azbridge/sdk"
)

// vbScript is a compiled VBScript rule.
type vbScript struct{ program *vbscript.Program }

func compileVBScript(text string) (script, error) {
	program, err := vbscript.Compile(text, contextName)
	return vbScript{program}, vbError(err)
}

func vbError(err error) error {
	if e, ok := errors.AsType[*vbscript.Error](err); ok {
		return &Error{Line: e.Line, Cause: e.Cause, NeedsWindows: e.NeedsHost}
	}
	return err
}

func (s vbScript) uses() Uses {
	used := Uses{Clock: s.program.UsesClock}
	for _, call := range s.program.Calls {
		if call.Member == memberParameter {
			used.Parameters = addOnce(used.Parameters, call.Argument)
		}
	}
	for _, literal := range s.program.Literals {
		used.Literals = addOnce(used.Literals, literal)
	}
	return used
}

func (s vbScript) run(ctx context.Context, c *ruleContext) error {
	host := vbContext{c}
	return vbError(s.program.Run(ctx, host, host))
}

// vbContext is AzBizRuleContext as VBScript sees it.
type vbContext struct{ *ruleContext }

func (c vbContext) Now() time.Time { return c.now() }

func (c vbContext) Get(member string, args []vbscript.Value) (vbscript.Value, error) {
	if member == memberString && len(args) == 0 {
		return vbscript.String(c.message), nil
	}
	if member == memberParameter && len(args) == 1 {
		if name, ok := args[0].Text(); ok {
			v, err := c.parameter(name)
			if err != nil {
				return vbscript.Value{}, err
			}
			return c.value(v)
		}
	}
	return vbscript.Value{}, misuse("read", member)
}

func (c vbContext) Set(member string, value vbscript.Value) error {
	switch member {
	case memberString:
		if text, ok := value.Text(); ok {
			c.setMessage(text)
			return nil
		}
		return errors.New("the value given to BusinessRuleString is not text")
	case memberResult:
		if n, ok := value.Number(); ok {
			return c.setResult(sdk.Float(n))
		}
		text, _ := value.Text()
		return c.setResult(sdk.String(text))
	}
	return misuse("set", member)
}

func (c vbContext) value(v sdk.Value) (vbscript.Value, error) {
	switch v.Type {
	case sdk.TypeInt:
		return vbscript.Int(v.Int), nil
	case sdk.TypeFloat:
		return vbscript.Float(v.Float), nil
	case sdk.TypeBool:
		return vbscript.Bool(v.Bool), nil
	case sdk.TypeTime:
		clock := v.Time // a Date has no zone, so it can hold an hour that daylight saving skips
		if !v.IsWall() {
			clock = v.In(c.env.Time.Location())
		}
		date, ok := vbscript.Date(clock)
		if !ok {
			return date, fmt.Errorf("a parameter's year, %d, is outside VBScript's range of 100 to 9999", v.Time.Year())
		}
		return date, nil
	case sdk.TypeList:
		items := make([]vbscript.Value, len(v.List))
		for i, item := range v.List {
			var err error
			if items[i], err = c.value(item); err != nil {
				return vbscript.Value{}, err
			}
		}
		return vbscript.Array(items), nil
	}
	return vbscript.String(v.Str), nil
}
