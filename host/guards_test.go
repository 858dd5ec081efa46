package host_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/sdk"
)

// only makes a definition declare some kinds and no others.
func only(def sdk.Definition, kinds ...sdk.Kind) sdk.Definition {
	def.Manifest.Kinds, def.Manifest.Writes = kinds, nil
	return def
}

// passes says what each letter of [scripted] counts as under "guard": A to go on, D or F.
func passes(handler string, letter byte) byte {
	if handler[0] == 'd' {
		return map[byte]byte{'P': 'A', 'A': 'D', 'D': 'D', 'F': 'F'}[letter]
	} else if letter == 'P' {
		return 'F'
	}
	return letter
}

func TestAddingAGuardNeverTurnsARefusalIntoAPermit(t *testing.T) {
	// g1 declares itself a guard, g2 a guard and a decider, and the others are deciders. d1 to d3 may stand in both places.
	names := []string{"g1", "g2", "d1", "d2", "d3", "d4", "d5"}
	config, random := "handlers:\n", rand.New(rand.NewPCG(17, 3))
	var builtins []sdk.Definition
	for _, name := range names {
		kinds := map[string][]sdk.Kind{"g1": {sdk.Guard}, "g2": {sdk.Decide, sdk.Guard}}[name]
		if kinds == nil {
			kinds = []sdk.Kind{sdk.Decide}
		}
		config, builtins = config+fmt.Sprintf("  %s: {builtin: %[1]s}\n", name), append(builtins, only(scripted(name), kinds...))
	}
	type pair struct {
		combine string
		guards  [2][]string
	}
	pairs := make([]pair, 90)
	config += "routes: [{chain: c0-0}]\nchains:\n"
	for n := range pairs {
		random.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
		had := slices.Clone(names[1 : 1+random.IntN(3)])
		pairs[n] = pair{[]string{"first", "any", "all"}[n%3], [2][]string{had, slices.Insert(slices.Clone(had), random.IntN(len(had)+1), names[0])}}
		for side, guards := range pairs[n].guards {
			config += fmt.Sprintf("  c%d-%d: {guard: [%s], decide: [d1, d2, d3], combine: %s}\n", n, side, strings.Join(guards, ", "), pairs[n].combine)
		}
	}
	r, seen := newRig(t, config, builtins...), map[[2]host.Decision]int{}
	for round := range 9000 {
		n, scripts := round%len(pairs), map[string]string{}
		q := host.Question{Params: sdk.Params{}, Actions: []sdk.Action{{Name: "0"}, {Name: "1"}, {Name: "2"}}, Terse: random.IntN(2) == 0}
		for _, name := range names {
			choices := map[byte]string{'g': "AAAAAADF", 'd': "PPPPDAF"}[name[0]]
			for range q.Actions {
				scripts[name] += string(choices[random.IntN(len(choices))])
			}
			if odd := random.IntN(15); odd < 2 {
				scripts[name] = []string{"E", "PPP"}[odd]
			}
			q.Params[name] = sdk.String(scripts[name])
		}
		var rulings [2][]host.Ruling
		for side, guards := range pairs[n].guards {
			q.Chain = fmt.Sprintf("c%d-%d", n, side)
			rulings[side] = r.decide(q).Rulings
			for i, ruling := range rulings[side] {
				want := expected(pairs[n].combine, map[string]string{"d1": scripts["d1"], "d2": scripts["d2"], "d3": scripts["d3"]}, i)
				for _, guard := range slices.Backward(guards) {
					if counts := passes(guard, strings.Replace(scripts[guard], "E", "FFF", 1)[i]); counts != 'A' {
						want = map[byte]host.Decision{'D': host.Deny, 'F': host.Indeterminate}[counts]
					}
				}
				if ruling.Decision != want {
					t.Fatalf("%v under guard, then %s of %v, action %d: got %+v, want %v", guards, pairs[n].combine, scripts, i, ruling, want)
				}
			}
		}
		for i := range q.Actions {
			seen[[2]host.Decision{rulings[0][i].Decision, rulings[1][i].Decision}]++
			if rulings[1][i].Decision == host.Permit && rulings[0][i].Decision != host.Permit {
				t.Fatalf("%+v with %v: the guard granted action %d", pairs[n], scripts, i)
			}
		}
	}
	if len(seen) != 7 {
		t.Errorf("the cases cover too little: %v", seen)
	}
}

// narrowed declares two kinds, and describes itself as one.
type narrowed struct {
	sdk.Handler
	kind sdk.Kind
}

func (n narrowed) Describe(context.Context) (sdk.Description, error) {
	return sdk.Description{Kinds: []sdk.Kind{n.kind}}, nil
}

func TestWhatADeciderUnderGuardTellsTheCaller(t *testing.T) {
	said := sdk.Verdict{Reason: "its words", Message: "for you", Missing: "scope", RestsOn: sdk.OnTime}
	for _, c := range []struct {
		effect, then sdk.Effect
		describes    sdk.Kind
		want         host.Ruling
	}{
		{sdk.Permit, sdk.Permit, sdk.Decide, host.Ruling{Decision: host.Permit, RestsOn: sdk.OnTime, Handler: "local", Reason: "local"}},
		{sdk.Permit, sdk.Abstain, sdk.Decide, host.Ruling{Decision: host.Deny, RestsOn: sdk.OnTime, Reason: "no handler decided: local"}},
		{sdk.Deny, sdk.Permit, sdk.Decide, host.Ruling{Decision: host.Deny, RestsOn: sdk.OnTime, Handler: "vo", Reason: "the guard vo refuses: its words", Message: "for you", Missing: "scope"}},
		{sdk.Abstain, sdk.Permit, sdk.Decide, host.Ruling{Decision: host.Deny, RestsOn: sdk.OnTime, Handler: "vo", Reason: "the guard vo must permit it, and abstains: its words"}},
		{sdk.Failed, sdk.Permit, sdk.Decide, host.Ruling{RestsOn: sdk.OnTime, Handler: "vo", Reason: "its words"}},
		{sdk.Abstain, sdk.Permit, sdk.Guard, host.Ruling{Decision: host.Permit, RestsOn: sdk.OnTime, Handler: "local", Reason: "local"}},
		{sdk.Permit, sdk.Permit, sdk.Guard, host.Ruling{Handler: "vo", Reason: "vo: returned Permit, but a guard may only deny or abstain"}},
	} {
		said.Effect = c.effect
		result := sdk.Result{Verdicts: []sdk.Verdict{said}}
		vo := only(define("vo", nil), sdk.Guard, sdk.Decide)
		vo.Open = func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) {
			return narrowed{sdk.HandlerFunc(func(context.Context, *sdk.Request) (sdk.Result, error) { return result, nil }), c.describes}, nil
		}
		r := newRig(t, "handlers: {vo: {builtin: vo}, local: {builtin: local}}\nchains: {main: {guard: [vo], decide: [local]}}", vo, answering("local", c.then))
		a := r.decide(host.Question{Explain: true})
		if call := a.Calls[0]; a.Rulings[0] != c.want || call.Kind != sdk.Guard || call.Guarding != (c.describes == sdk.Decide) {
			t.Errorf("%+v: got %+v, after %+v", c, a.Rulings[0], call)
		}
		if v := result.Verdicts[0]; v.Effect != c.effect || v.Reason != said.Reason {
			t.Errorf("%+v: the handler's result was changed to %+v", c, v)
		}
	}
}
