package export

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azeval/live"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/cedar"
	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/sdk"
)

// Tally is how the export answered the questions of its check.
type Tally struct {
	// Agreed counts those that both permit, or neither.
	Agreed int
	// Permitted counts those of them that both permit.
	Permitted int
	// Refused counts those that the export refuses by one of its losses or notes, and the store might not.
	Refused int
	// Untried names the rules that decided no question, so that their boundaries are not checked.
	Untried []string
}

// checker compares the bytes of an export, in the cedar handler, with the store's evaluator.
type checker struct {
	*exporter
	ctx        context.Context
	conditions *live.Conditions
	// cautious is the store without the answers that hold whatever a failed condition
	// would have said. The export must permit exactly what this does.
	cautious   *azeval.Policy
	bare, full sdk.Handler // without the schema, and with it
}

func (x *exporter) check(ctx context.Context) (err error) {
	c := &checker{exporter: x, ctx: ctx, cautious: azeval.Compile(x.store), conditions: live.Prepare(x.policy, live.Options{Replacements: x.Replacements})}
	c.cautious.NeverSuppose()
	if c.bare, err = x.open(ctx, false); err != nil {
		return err
	}
	if c.full, err = x.open(ctx, true); err != nil {
		return err
	}
	for _, q := range c.questions() {
		if err := c.compare(q); err != nil {
			return err
		}
	}
	return nil
}

// open loads the export into the cedar handler.
func (e *Export) open(ctx context.Context, withSchema bool) (sdk.Handler, error) {
	files := map[string]sdk.File{"policies": {Name: PoliciesFile, Data: e.Policies}, "entities": {Name: EntitiesFile, Data: e.Entities}}
	if withSchema {
		files["schema"] = sdk.File{Name: SchemaFile, Data: e.Schema}
	}
	host, err := broker.New(broker.Options{Files: files})
	if err != nil {
		return nil, err
	}
	handler, err := cedar.Definition().Open(ctx, nil, host)
	if err != nil {
		return nil, fmt.Errorf("the cedar handler cannot load the export: %w", err)
	}
	return handler, nil
}

func (c *checker) compare(q question) error {
	var asked oracle
	req, actual := q.request(), c.ask(c.policy, q, &asked)
	wanted := actual
	if c.excludesByCondition {
		wanted = c.ask(c.cautious, q, new(oracle))
	}
	agreed := true
	for _, handler := range []sdk.Handler{c.bare, c.full} {
		result, err := handler.Handle(c.ctx, req)
		if err != nil {
			return err
		}
		got := result.Verdicts[0].Effect
		if got == sdk.Permit && wanted != sdk.Permit || got != sdk.Permit && wanted == sdk.Permit && c.fits(q.params, handler == c.full) {
			return fmt.Errorf("the export fails its own check, which is a fault in azbridge: for %s, the store says %s and the export %s", q, wanted, got)
		}
		agreed = agreed && (got == sdk.Permit) == (actual == sdk.Permit)
	}
	switch {
	case !agreed || actual == sdk.Failed && asked.lost:
		c.Refused++
	case actual == sdk.Permit:
		c.Permitted++
		fallthrough
	default:
		c.Agreed++
	}
	return nil
}

// fits reports whether parameters are as the notes say that they must be.
func (c *checker) fits(params sdk.Params, withSchema bool) bool {
	for name, v := range params {
		p, used := c.params[name]
		isWhole := v.Type == sdk.TypeFloat && v.Float == float64(int64(v.Float)) || v.Type == sdk.TypeString && withSchema && !p.verbatim && isDecimal(v.Str)
		if used && v.Type != sdk.TypeNull && v.Type != p.typ && (p.typ != sdk.TypeInt || !isWhole) {
			return false
		}
	}
	return true
}

func isDecimal(text string) bool {
	digits := strings.TrimPrefix(text, "-")
	return digits != "" && len(digits) < 19 && strings.Trim(digits, "0123456789") == ""
}

// ask returns the azman handler's answer if what is left out cannot be evaluated.
func (c *checker) ask(policy *azeval.Policy, q question, o *oracle) sdk.Effect {
	req := q.request()
	o.exporter, o.live = c.exporter, c.conditions.For(c.ctx, req)
	check, err := policy.Begin(live.Subject(req, c.CustomSIDsHoldEveryone), o)
	if err != nil {
		return sdk.Failed
	}
	defer check.End()
	applications, scope := q.applications, q.scope
	if c.Application != "" {
		applications = []string{c.Application}
	}
	if c.Scope != "" {
		scope = c.Scope
	}
	effects := make([]sdk.Effect, len(applications))
	for i, application := range applications {
		if at, refusal := policy.Target(application, scope); refusal != nil {
			effects[i] = refusal.Effect
		} else {
			effects[i] = check.Decide(at, q.action, azeval.EffectOnly).Effect
		}
	}
	switch {
	case len(q.sids) == 0 || len(effects) == 0 || slices.Contains(effects, sdk.Deny):
		return sdk.Deny
	case slices.Contains(effects, sdk.Failed):
		return sdk.Failed
	}
	return sdk.Permit
}

// oracle runs the rules that the export has, unless their answers are forced.
type oracle struct {
	exporter *exporter
	live     azeval.Oracle
	forced   map[*azstore.Rule]bool
	// lost is true once it has been asked about anything else.
	lost bool
}

var errLeftOut = errors.New("it is left out")

func (o *oracle) Ask(condition int) azeval.Answer {
	rule := o.exporter.policy.Conditions()[condition].Rule
	if yes, forced := o.forced[rule]; forced {
		return azeval.Answer{Yes: yes}
	} else if _, translated := o.exporter.rules[rule]; translated {
		return o.live.Ask(condition)
	}
	o.lost = true
	return azeval.Answer{Err: errLeftOut}
}
