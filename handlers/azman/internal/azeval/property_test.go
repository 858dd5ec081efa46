package azeval_test

import (
	"errors"
	"math/rand/v2"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/sdk"
)

// oracle answers by a condition's text, and records what it was asked.
type oracle struct {
	policy *azeval.Policy
	says   aztest.Oracle
	asked  []string
}

func (o *oracle) Ask(index int) azeval.Answer {
	condition := o.policy.Conditions()[index]
	text, basis := condition.Filter, sdk.OnQuery
	if condition.Rule != nil {
		text, basis = condition.Rule.Text, sdk.OnRule
	}
	o.asked = append(o.asked, condition.Label)
	effect := o.says(text)
	_, message, _ := strings.Cut(text, "' ")
	if effect == sdk.Failed {
		return azeval.Answer{Yes: true, Err: errors.New("it broke"), RestsOn: basis}
	}
	return azeval.Answer{Yes: effect == sdk.Permit, Message: message, RestsOn: basis}
}

func read(t testing.TB, xml []byte) *azstore.Store {
	t.Helper()
	store, err := azstore.Read("store.xml", xml)
	if err != nil {
		t.Fatal(err)
	}
	return store
}

// decide asks the earlier actions first, in the same check.
func decide(t testing.TB, o *oracle, q aztest.Question, detail azeval.Detail, earlier ...string) sdk.Verdict {
	t.Helper()
	at, refusal := o.policy.Target(q.Application, q.Scope)
	if refusal != nil {
		return *refusal
	}
	check, err := o.policy.Begin(azeval.Subject{Name: "Alice", SIDs: q.SIDs}, o)
	if err != nil {
		t.Fatal(err)
	}
	defer check.End()
	for _, action := range earlier {
		check.Decide(at, action, detail)
	}
	return check.Decide(at, q.Action, detail)
}

func TestCompiledEqualsNaive(t *testing.T) {
	effects := map[sdk.Effect]int{}
	for seed := range uint64(300) {
		site := aztest.Random(seed, aztest.Options{Rules: seed%4 != 0, Queries: seed%3 != 0})
		store := read(t, site.XML)
		if len(store.Findings) > 0 {
			t.Fatalf("seed %d: %v", seed, store.Findings)
		}
		o := &oracle{policy: azeval.Compile(store), says: aztest.Literal}
		for _, q := range site.Questions() {
			got, want := decide(t, o, q, azeval.WithReason), aztest.Naive(site.Store, q, nil)
			if got.Effect != want || got.Reason == "" {
				t.Fatalf("seed %d, %+v: got %v (%s), want %v", seed, q, got.Effect, got.Reason, want)
			}
			if terse := decide(t, o, q, azeval.EffectOnly); terse.Effect != want || terse.RestsOn != got.RestsOn {
				t.Fatalf("seed %d, %+v: got %+v with no reason, and %+v with one", seed, q, terse, got)
			}
			effects[want]++
		}
	}
	if len(effects) != 3 {
		t.Errorf("the stores gave only %v", effects)
	}
}

// A verdict that rests on nothing must survive any change in the scripts and
// queries, and one that fails must never take the place of the opposite answer.
func TestRestsOnAndFailures(t *testing.T) {
	for seed := range uint64(60) {
		site := aztest.Random(seed, aztest.Options{Rules: true, Queries: true})
		policy := azeval.Compile(read(t, site.XML))
		for _, q := range site.Questions() {
			base := decide(t, &oracle{policy: policy, says: aztest.Literal}, q, azeval.EffectOnly)
			for _, all := range []sdk.Effect{sdk.Permit, sdk.Deny, sdk.Failed} {
				got := decide(t, &oracle{policy: policy, says: func(string) sdk.Effect { return all }}, q, azeval.EffectOnly)
				if got.Effect != base.Effect && (base.RestsOn == 0 || all == sdk.Failed && got.Effect != sdk.Failed) {
					t.Fatalf("seed %d, %+v: %+v became %v when every condition said %v", seed, q, base, got.Effect, all)
				}
			}
		}
	}
}

func TestExplainingAndBatchingChangeNothing(t *testing.T) {
	for seed := range uint64(40) {
		site := aztest.Random(seed, aztest.Options{Rules: true, Queries: true})
		policy := azeval.Compile(read(t, site.XML))
		ids := map[string]bool{"": true}
		for _, item := range policy.Items() {
			ids[item.ID] = true
		}
		for _, q := range site.Questions() {
			terse, full := &oracle{policy: policy, says: aztest.Literal}, &oracle{policy: policy, says: aztest.Literal}
			a, b := decide(t, terse, q, azeval.EffectOnly), decide(t, full, q, azeval.WithTrace)
			if a.Effect != b.Effect || a.RestsOn != b.RestsOn || !slices.Equal(terse.asked, full.asked) {
				t.Fatalf("seed %d, %+v: terse %+v asked %q; explained %+v asked %q", seed, q, a, terse.asked, b, full.asked)
			}
			if batched := decide(t, full, q, azeval.WithTrace, "op3", "task0", "op1"); !reflect.DeepEqual(batched, b) {
				t.Fatalf("seed %d, %+v: alone %+v, in a batch %+v", seed, q, b, batched)
			}
			marked := map[sdk.Outcome]bool{}
			for _, step := range b.Trace {
				if marked[step.Outcome] = true; !ids[step.ID] {
					t.Fatalf("seed %d: the step %+v is not in the listing", seed, step)
				}
			}
			if b.Trace != nil && (b.Effect == sdk.Deny && !marked[sdk.Broken] && !marked[sdk.Unknown] || b.Effect == sdk.Failed && !marked[sdk.Unknown]) {
				t.Fatalf("seed %d, %+v: no failing link in %+v", seed, q, b)
			}
		}
	}
}

// Links are pointed at nothing, or at other objects, which also makes cycles.
func TestDamagedStores(t *testing.T) {
	link, guid := regexp.MustCompile(`Link>[0-9a-f-]{36}`), regexp.MustCompile(`Guid="([0-9a-f-]{36})`)
	for seed := range uint64(120) {
		site := aztest.Random(seed, aztest.Options{Queries: true})
		random, guids, dangleOnly := rand.New(rand.NewPCG(seed, 1)), guid.FindAllSubmatch(site.XML, -1), seed%2 == 0
		store := read(t, link.ReplaceAllFunc(site.XML, func(old []byte) []byte {
			switch {
			case random.IntN(12) != 0:
				return old
			case dangleOnly:
				return []byte("Link>gone")
			default:
				return append([]byte("Link>"), guids[random.IntN(len(guids))][1]...)
			}
		}))
		o := &oracle{policy: azeval.Compile(store), says: aztest.Literal}
		for _, q := range site.Questions() {
			got := decide(t, o, q, azeval.Detail(seed%3)).Effect
			if want := aztest.Naive(store, q, nil); got != want {
				t.Fatalf("seed %d, %+v: got %v, want %v", seed, q, got, want)
			}
			if dangleOnly && got == sdk.Permit && aztest.Naive(site.Store, q, nil) != sdk.Permit {
				t.Fatalf("seed %d, %+v: a dangling link widened access", seed, q)
			}
		}
	}
}
