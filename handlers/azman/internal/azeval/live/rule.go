package live

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule"
	"github.com/azbridge/azbridge/sdk"
)

// attributePrefix makes GetParameter read an attribute. A caller's parameter with
// such a name is never seen, so a caller cannot pose as an enricher.
const attributePrefix = "attr:"

// CheckRule says why a script can never run here, if it cannot.
func CheckRule(rule *azstore.Rule) error {
	_, err := bizrule.Compile(rule.Language, rule.Text)
	return err
}

// prepareRule also returns the advice that goes with its warning, if any.
func prepareRule(rule *azstore.Rule, opts Options) (p prepared, advice string) {
	hash := rule.Hash()
	replacement := opts.Replacements[hash]
	if replacement != nil {
		rule = replacement
	}
	p.basis = sdk.OnRule
	if opts.RulesOff != "" {
		p.err = errors.New(opts.RulesOff)
	} else if p.rule, p.err = bizrule.Compile(rule.Language, rule.Text); p.err != nil && replacement == nil {
		advice = fmt.Sprintf("; to replace it, add its hash %s to rules.replace", hash)
	}
	return p, advice
}

func (o *oracle) run(rule *bizrule.Rule) azeval.Answer {
	// Unless it is set, the limit is half of what is left, so that a runaway script
	// leaves time to try other ways and to answer the other actions.
	ctx, limit := o.ctx, o.timeout
	if deadline, ok := ctx.Deadline(); ok && limit == 0 {
		limit = time.Until(deadline) / 2
	}
	if limit != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, limit)
		defer cancel()
	}
	now := o.req.Time
	if o.zone != nil {
		now = now.In(o.zone)
	}
	result := rule.Run(ctx, bizrule.Env{Time: now, Param: o.parameter})
	// A rule can take a missing value for none, and go on.
	if o.unknown != "" {
		result, o.unknown = bizrule.Result{Err: fmt.Errorf("%s is not known in full for this subject", o.unknown)}, ""
	}
	return azeval.Answer{Yes: result.Yes, Err: result.Err, Message: result.Message, RestsOn: result.RestsOn | sdk.OnRule}
}

// parameter gives an attribute with one value as text, and one with more as a list.
func (o *oracle) parameter(name string) (sdk.Value, bool) {
	attribute, isAttribute := strings.CutPrefix(name, attributePrefix)
	if !isAttribute {
		value, ok := o.req.Params[name]
		return value, ok
	}
	if o.req.Attributes.Unknown(attribute) {
		o.unknown = attribute
	}
	var values []sdk.Value
	for _, value := range o.req.Attributes[attribute] {
		values = append(values, sdk.String(value))
	}
	if len(values) == 1 {
		return values[0], true
	}
	return sdk.List(values...), len(values) > 0
}
