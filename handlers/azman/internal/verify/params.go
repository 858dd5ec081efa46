package verify

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule"
	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/scriptlimit"
	"github.com/azbridge/azbridge/sdk"
)

// How many combinations of values are tried on a rule, and how many that give
// each of yes and no become questions.
const (
	maxTries   = 2000
	maxOutcome = 6
)

// maxOriginal bounds the questions that a replaced rule's own literals add.
const maxOriginal = 200

// trials are the parameters with which to ask about one rule.
type trials struct {
	sets []sdk.Params
	// clean are those on which the rule does not fail.
	clean []sdk.Params
	// passing makes the rule say yes, if anything was found that does.
	passing sdk.Params
	// saying has the first parameters on which it said yes, and no.
	saying map[bool]sdk.Params
	gap    string
}

// passing returns parameters under which all the rules may say yes.
func (p *planner) passing(rules []heldRule) sdk.Params {
	params := sdk.Params{}
	for _, r := range rules {
		maps.Copy(params, p.trialsOf(r.rule).passing)
	}
	return params
}

// paramSets varies one rule's parameters at a time, and ends with none at all.
func (p *planner) paramSets(rules []heldRule) []sdk.Params {
	var sets []sdk.Params
	for _, r := range rules {
		for _, trial := range p.trialsOf(r.rule).sets {
			sets = append(sets, merged(p.passing(rules), trial))
		}
	}
	return append(sets, nil)
}

func (p *planner) trialsOf(rule *azstore.Rule) *trials {
	if p.trials[rule] == nil {
		running := cmp.Or(p.opts.Replacements[rule.Hash()], rule)
		if compiled, err := bizrule.Compile(running.Language, running.Text); err == nil {
			p.trials[rule] = p.search(compiled)
			if running != rule {
				p.trials[rule].addOriginal(skim(rule), compiled.Uses())
			}
		} else {
			p.trials[rule] = p.guess(rule)
		}
	}
	return p.trials[rule]
}

// skim finds parameters and literals in the text of a rule that may not compile.
func skim(rule *azstore.Rule) (uses bizrule.Uses) {
	for _, match := range regexp.MustCompile(`(?i)GetParameter\s*\(\s*["']([^"']+)`).FindAllStringSubmatch(rule.Text, -1) {
		uses.Parameters = union(uses.Parameters, match[1:])
	}
	literal := `"([^"\n]*)"|\b(\d+(?:\.\d+)?)\b`
	if language(rule) != "vbscript" {
		literal += `|'([^'\n]*)'`
	}
	for _, match := range regexp.MustCompile(literal).FindAllStringSubmatch(rule.Text, -1) {
		uses.Literals = append(uses.Literals, strings.Join(match[1:], ""))
	}
	return uses
}

// addOriginal tries the literals of the rule that is replaced, since the replacement
// cannot suggest a value that its author forgot.
func (t *trials) addOriginal(original, replacement bizrule.Uses) {
	added := 0
	for _, value := range candidates(original) {
		for _, name := range union(original.Parameters, replacement.Parameters) {
			if added++; added > maxOriginal {
				t.gap = cmp.Or(t.gap, "the rule that is replaced has more literals than are tried; cover the rest with \"azbridge test\"")
				return
			}
			t.sets = append(t.sets, merged(t.passing, sdk.Params{name: value}))
		}
	}
}

// guess gives a rule that cannot run here a value for each parameter that it names.
func (p *planner) guess(rule *azstore.Rule) *trials {
	params := sdk.Params{}
	for _, name := range skim(rule).Parameters {
		params[name] = sdk.String("1")
	}
	maps.Copy(params, p.opts.Params)
	return &trials{sets: []sdk.Params{params}, passing: params,
		gap: "its rule cannot run here, so it is asked with one set of parameters; give --replace, or real values with --param"}
}

// search runs a rule on the values around its literals, to find both outcomes.
func (p *planner) search(rule *bizrule.Rule) *trials {
	uses, t := rule.Uses(), &trials{saying: map[bool]sdk.Params{}}
	choices := make([][]sdk.Value, len(uses.Parameters))
	for i, name := range uses.Parameters {
		if given, ok := p.opts.Params[name]; ok {
			choices[i] = append(choices[i], given)
		}
		choices[i] = append(choices[i], candidates(uses)...)
	}
	// The questions must not depend on when they are drawn up: a Wednesday at noon.
	noon := time.Date(2027, time.January, 6, 12, 0, 0, 0, time.UTC)
	var kept [3]int // by no, yes and failed
	for n := range maxTries {
		params, ok := combination(uses.Parameters, choices, n, p.opts.Params)
		if !ok || kept[0]+kept[1] == 2*maxOutcome {
			break
		}
		result := rule.Run(p.ctx, bizrule.Env{Time: noon, Param: func(name string) (sdk.Value, bool) {
			v, ok := params[name]
			return v, ok
		}})
		outcome, most := 0, maxOutcome
		if result.Err != nil {
			outcome, most = 2, 1
		} else if result.Yes {
			outcome = 1
		}
		if kept[outcome] < most {
			if kept[outcome]++; n == 0 || outcome == 1 && kept[1] == 1 {
				t.passing = params
			}
			if t.sets = append(t.sets, params); result.Err == nil {
				t.clean = append(t.clean, params)
			}
			if result.Err == nil && kept[outcome] == 1 {
				t.saying[result.Yes] = params
			}
		}
		if _, runaway := errors.AsType[scriptlimit.Exceeded](result.Err); runaway {
			break
		}
	}
	switch {
	case slices.ContainsFunc(uses.Parameters, func(name string) bool { return strings.HasPrefix(name, "attr:") }):
		t.gap = `its rule reads attributes, which no question has; cover it with "azbridge test"`
	case uses.Clock:
		t.gap = "its rule reads the clock, which AzMan cannot be told; run the script again at other times"
	case kept[1] == 0 && (kept[2] > 0 || len(choices) > 0):
		t.gap = "no parameters were found that make its rule say yes; give some with --param"
	case kept[0] == 0 && len(choices) > 0:
		t.gap = "no parameters were found that make its rule say no; give some with --param"
	}
	return t
}

// combination returns the nth way to give each name one of its choices. With
// more ways than tries, they are spread over all the names.
func combination(names []string, choices [][]sdk.Value, n int, base sdk.Params) (sdk.Params, bool) {
	ways := 1.0
	for _, c := range choices {
		ways *= float64(len(c))
	}
	if float64(n) >= ways {
		return nil, false
	}
	params := merged(base, nil)
	index := uint64(n)
	if ways > maxTries {
		index *= 0x9e3779b97f4a7c15
	}
	for i, name := range names {
		size := uint64(len(choices[i]))
		params[name], index = choices[i][index%size], index/size
	}
	return params, true
}

// candidates are the values at and beside a rule's literals, with numbers also as text.
func candidates(uses bizrule.Uses) []sdk.Value {
	var numbers, texts []sdk.Value
	for _, literal := range uses.Literals {
		n, err := strconv.ParseFloat(literal, 64)
		switch {
		case slices.Contains(uses.Parameters, literal) || len(literal) > 64:
		case err != nil || !(math.Abs(n) < math.MaxInt32):
			texts = append(texts, sdk.String(literal), sdk.String(otherCase(literal)))
		default:
			for _, near := range []float64{n - 1, n, n + 1} {
				v := sdk.Float(near)
				if near == math.Trunc(near) {
					v = sdk.Int(int64(near))
				}
				numbers = append(numbers, v, sdk.String(v.String()))
			}
		}
	}
	all := slices.Concat(numbers, texts, []sdk.Value{sdk.Int(0), sdk.Int(1), sdk.Bool(true), sdk.Bool(false), sdk.String("other")})
	// A sentence is more likely a BusinessRuleString than a value to compare with.
	return slices.DeleteFunc(all, func(v sdk.Value) bool { return strings.Count(v.Str, " ") > 3 })
}
