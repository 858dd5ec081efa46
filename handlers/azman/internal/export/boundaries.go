package export

import (
	"maps"
	"math"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule"
	"github.com/azbridge/azbridge/sdk"
)

// trials are the parameters with which to ask about one rule.
type trials struct {
	names []string
	// usual has a set that makes the rule say yes and one that makes it say no, if they were found.
	usual []sdk.Params
	// boundaries are those with one parameter changed, and mixed are random.
	boundaries, mixed []sdk.Params
}

// The limits on the combinations that are tried on a rule, and on its boundaries.
const mixtures, maxBoundaries = 300, 2000

func (a *asker) trialsOf(rule *azstore.Rule) *trials {
	if a.trials[rule] != nil {
		return a.trials[rule]
	}
	running := a.running(rule)
	compiled, _ := bizrule.Compile(running.Language, running.Text) // it was translated
	values := valuesAround(compiled.Uses().Literals)
	t := &trials{names: a.rules[rule].reads}
	a.trials[rule] = t
	if len(t.names) == 0 {
		t.usual, t.boundaries = []sdk.Params{nil}, []sdk.Params{nil}
		return t
	}
	found := map[bool]bool{}
	for range mixtures {
		params := sdk.Params{}
		for _, name := range t.names {
			params[name] = pick(a, values[a.params[name].typ])
		}
		if len(t.names) > 1 {
			t.mixed = append(t.mixed, params)
		}
		if len(found) == 2 {
			continue
		}
		result := compiled.Run(a.ctx, bizrule.Env{Param: func(name string) (sdk.Value, bool) { v, ok := params[name]; return v, ok }})
		if !found[result.Yes] {
			found[result.Yes], t.usual = true, append(t.usual, params)
		}
	}
	for _, usual := range t.usual[:min(len(t.usual), len(t.names))] {
		for _, name := range t.names {
			without := maps.Clone(usual)
			delete(without, name)
			t.boundaries = append(t.boundaries, without)
			for _, typ := range []sdk.Type{sdk.TypeInt, sdk.TypeFloat, sdk.TypeString, sdk.TypeBool, sdk.TypeList, sdk.TypeNull} {
				for _, v := range values[typ] {
					changed := maps.Clone(usual)
					changed[name], t.boundaries = v, append(t.boundaries, changed)
				}
			}
		}
	}
	if len(t.boundaries) > maxBoundaries {
		a.Shuffle(len(t.boundaries), func(i, j int) { t.boundaries[i], t.boundaries[j] = t.boundaries[j], t.boundaries[i] })
		t.boundaries = t.boundaries[:maxBoundaries]
	}
	return t
}

// valuesAround returns, by type, the values at and beside some literals, and those at which
// the languages' numbers overflow.
func valuesAround(literals []string) map[sdk.Type][]sdk.Value {
	values, seen := map[sdk.Type][]sdk.Value{}, map[string]bool{}
	add := func(all ...sdk.Value) {
		for _, v := range all {
			if key := show(v); !seen[key] {
				seen[key], values[v.Type] = true, append(values[v.Type], v)
			}
		}
	}
	for _, literal := range append([]string{"0"}, literals...) {
		number, err := strconv.ParseFloat(literal, 64)
		if add(sdk.String(literal)); err != nil || !(math.Abs(number) < 1<<53) {
			add(sdk.String(strings.ToUpper(literal)), sdk.String(strings.ToLower(literal)), sdk.String(literal+" "))
			continue
		}
		for _, signed := range []float64{number, -number} {
			whole := int64(math.Floor(signed))
			for n := whole - 1; n <= whole+1; n++ {
				add(sdk.Int(n), sdk.String(strconv.FormatInt(n, 10)))
			}
			add(sdk.Float(signed), sdk.Float(signed-0.5), sdk.Float(signed+0.5))
		}
		add(sdk.List(sdk.Float(number)))
	}
	for _, edge := range []int64{1 << 15, 1 << 31, 1 << 53} {
		add(sdk.Int(edge-1), sdk.Int(edge), sdk.Int(-edge+1), sdk.Int(-edge), sdk.Int(-edge-1))
	}
	add(sdk.Bool(true), sdk.Bool(false), sdk.String("true"), sdk.String("false"), sdk.String(""), sdk.Value{})
	return values
}
