package telemetry_test

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host/internal/servertest"
	"github.com/azbridge/azbridge/host/internal/telemetry"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
	"github.com/azbridge/azbridge/sdk"
)

// obedient answers by one letter of the action: Permit, Deny or Indeterminate.
func obedient(name string, letter int) sdk.Definition {
	handle := func(_ context.Context, req *sdk.Request) (sdk.Result, error) {
		return sdk.All(req, map[byte]sdk.Effect{'P': sdk.Permit, 'D': sdk.Deny, 'I': sdk.Failed}[req.Actions[0].Name[letter]], name+" says so"), nil
	}
	return sdk.Definition{
		Manifest: sdk.Manifest{Name: name, Version: "1", Kinds: []sdk.Kind{sdk.Decide}},
		Open:     func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) { return sdk.HandlerFunc(handle), nil },
	}
}

// startCutOver has moved "alice" and not "bob". An action is the old side's letter and the new side's.
func startCutOver(t *testing.T) (s *servertest.Server, log string) {
	path := testsite.Campus(t, testsite.Config+`  old: {builtin: old}
  next: {builtin: next}
chains:
  main: {decide: [old], shadow: new}
  new: {decide: [next], shadow: main}
routes: [{share: 20%, chain: new}, {chain: main}]
decision_log: {path: log}
`)
	return servertest.Start(t, path, builtins(obedient("old", 0), obedient("next", 1))...), beside(path, "log")
}

func TestEachSidesFailuresAreCountedApart(t *testing.T) {
	s, log := startCutOver(t)
	cases := []struct{ action, label string }{{"PP", "agreed"}, {"PD", "disagreed"}, {"IP", "old_failed"}, {"PI", "failed"}, {"II", "both_failed"}}
	pairs := [][2]string{{"main", "new"}, {"new", "main"}, {decisionlog.Reported, "new"}}
	for i, c := range cases {
		for range i + 1 {
			stays, _ := s.Ask("bob", "r", c.action, "")
			moved, _ := s.Ask("alice", "r", c.action, "")
			if stays != (c.action[0] == 'P') || moved != (c.action[1] == 'P') {
				t.Errorf("%s: permitted %v outside the share and %v in it", c.action, stays, moved)
			}
			s.Ask("alice", "r", c.action, `"azbridge.old":`+map[byte]string{'P': `"Permit"`, 'I': `"Indeterminate"`}[c.action[0]])
		}
		for _, pair := range pairs {
			awaitMetrics(t, s, fmt.Sprintf(`azbridge_shadow_requests_total{chain=%q,result=%q,shadow=%q} %d`, pair[0], c.label, pair[1], i+1))
		}
	}
	var status struct {
		Decisions map[string]map[string]int
		Shadows   []telemetry.ShadowTotals
	}
	if err := json.Unmarshal([]byte(s.Get("/status").Body), &status); err != nil {
		t.Fatal(err)
	}
	const want = "{map[main:map[Deny:0 Indeterminate:8 Permit:7] new:map[Deny:2 Indeterminate:9 Permit:4]] " +
		"[{main new main {1 2 3 4 5} 0} {new main main {1 2 3 4 5} 0} {(caller) new (caller) {1 2 3 4 5} 0}]}"
	if got := fmt.Sprint(status); got != want {
		t.Errorf("/status has %s", got)
	}
	for page, parts := range map[string][]string{
		"":                                       {"the first 20%", "Indeterminate 9"},
		"decisions?chain=new":                    {"by new", "alice"},
		"shadow?result=old_failed":               {"<small>old side failed", "<b>IP</b>", "The caller's own system", "Explain main"},
		"try?subject=alice&resource=r&action=PD": {"position is 17.1265%", "through chain new"},
	} {
		if body := s.Get("/console/" + page).Body; slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(body, part) }) || strings.Contains(body, "<small>new side failed") {
			t.Errorf("/console/%s lacks one of %q: %s", page, parts, body)
		}
	}
	s.Stop()

	logged := map[string]int{}
	for _, r := range readLog(t, log) {
		if r.Kind == decisionlog.KindShadow {
			logged[fmt.Sprint(r.Answers[0].Action, " ", r.Result, " ", r.OldChain)]++
		}
	}
	if got := fmt.Sprint(logged); got != "map[II both_failed (caller):5 II both_failed main:10 IP old_failed (caller):3 IP old_failed main:6 "+
		"PD disagreed (caller):2 PD disagreed main:4 PI new_failed (caller):4 PI new_failed main:8]" {
		t.Errorf("the log has %s", got)
	}
}

func TestAnOutageDoesNotWashOutADisagreement(t *testing.T) {
	s, _ := startCutOver(t)
	s.Ask("bob", "the needle", "PD", `"azbridge.old":"Deny"`)
	s.Ask("bob", "a hay", "PD", `"azbridge.old":"Indeterminate"`)
	for range telemetry.RingSize {
		s.Ask("bob", "r", "PD", `"azbridge.old":"Indeterminate"`)
	}
	if body := s.Get("/console/shadow?q=hay").Body; !strings.Contains(body, "on a hay") {
		t.Error("a failure that has left memory is not found in the log")
	}
	if body := s.Get("/console/shadow").Body; !strings.Contains(body, "on the needle") {
		t.Error(body)
	}
}
