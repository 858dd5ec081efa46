package access

import (
	"bytes"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey/surveytest"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
	"github.com/azbridge/azbridge/sdk"
)

func TestListsAgreeWithAskingOneByOne(t *testing.T) {
	type answer struct {
		decision    string
		conditional bool
	}
	kinds := map[answer]int{}
	for seed := range uint64(25) {
		g := surveytest.Open(t, testsite.Random(t, seed, seed))
		want, who, what := map[[3]string]answer{}, map[[3]string]answer{}, map[[3]string]answer{}
		note := func(into map[[3]string]answer) func(*report, error) {
			return func(r *report, err error) {
				if err != nil || !r.Complete {
					t.Fatalf("seed %d: %v %v", seed, err, r)
				}
				for _, row := range r.Rows {
					into[[3]string{row.Subject, row.Resource, row.Action}] = answer{row.Decision, row.Conditional}
				}
			}
		}
		s, questions := survey.New(g, host.Question{Time: time.Now()}), testsite.RandomQuestions()
		for _, q := range questions {
			if ruling := surveytest.Ask(t, g, q); ruling.Decision != host.Deny || ruling.RestsOn&sdk.OnParams != 0 {
				want[q] = answer{ruling.Decision.String(), ruling.RestsOn != 0}
				kinds[want[q]]++
			}
			if q[0] == questions[0][0] {
				note(who)(whoCan(t.Context(), s, q[1], sdk.Action{Name: q[2]}, nil))
			}
			if q[1] == questions[0][1] && q[2] == questions[0][2] {
				note(what)(whatCan(t.Context(), s, q[0], nil, nil))
			}
		}
		if !maps.Equal(who, want) || !maps.Equal(what, want) {
			t.Fatalf("seed %d:\nwho-can  %v\nwhat-can %v\nasking   %v", seed, who, what, want)
		}
	}
	if kinds[answer{"Permit", false}] == 0 || kinds[answer{"Permit", true}] == 0 || kinds[answer{"Indeterminate", true}] == 0 {
		t.Errorf("the stores did not exercise every kind of answer: %v", kinds)
	}
}

func TestAnOutageIsNoCondition(t *testing.T) {
	down := surveytest.Handler("down", sdk.Decide, 0, func(*sdk.Request) sdk.Result {
		return sdk.Result{Verdicts: []sdk.Verdict{{RestsOn: sdk.OnParams | sdk.OnQuery, Reason: "connection refused"}}}
	})
	g := surveytest.Open(t, testsite.Campus(t, testsite.Config+"  old: {builtin: down, limits: {timeout: 1m}}\nchains: {main: {decide: [old]}}"), down)
	r, err := whoCan(t.Context(), survey.New(g, host.Question{Time: time.Now()}), "anything", sdk.Action{Name: "read"}, nil)
	if err != nil || r.Rows[0].Conditional || !strings.Contains(strings.Join(r.Gaps, "\n"), "connection refused") {
		t.Error(err, r)
	}
}

func TestAPartialListNeverLooksWhole(t *testing.T) {
	open := surveytest.Handler("open", sdk.Decide, 0, func(req *sdk.Request) sdk.Result { return sdk.All(req, sdk.Permit, "=anyone\x1b") })
	g := surveytest.Open(t, testsite.Campus(t, testsite.Config+`  old: {builtin: open, limits: {timeout: 1m}}
chains: {main: {enrich: [subjects, resources], decide: [old, rbac], combine: any}}`), open)
	r, err := whoCan(t.Context(), survey.New(g, host.Question{Time: time.Now()}), "anything", sdk.Action{Name: "read"}, nil)
	if err != nil || r.Complete {
		t.Fatal(err, r)
	}
	var table, csv bytes.Buffer
	if r.writeTable(&table, bySubject) != nil || r.writeCSV(&csv) != nil {
		t.Fatal("writing failed")
	}
	for out, parts := range map[*bytes.Buffer][]string{
		&table: {"INCOMPLETE: old cannot list its subjects", survey.OtherSubject, survey.Anonymous, `=anyone\x1b`},
		&csv:   {"INCOMPLETE,,,old cannot list its subjects", "'=anyone"},
	} {
		for _, part := range parts {
			if !strings.Contains(out.String(), part) {
				t.Errorf("no %q in\n%s", part, out)
			}
		}
	}
}

func TestListsFollowShares(t *testing.T) {
	open := surveytest.Handler("open", sdk.Decide, sdk.InputActions, func(req *sdk.Request) sdk.Result { return sdk.All(req, sdk.Permit, "") })
	config := testsite.Config + "  open: {builtin: open}\n" + testsite.Chain + "  new: {decide: [open]}\nroutes: [{share: 0.0001%, chain: new}, {chain: main}]"
	s := survey.New(surveytest.Open(t, testsite.Campus(t, config), open), host.Question{Time: time.Now()})
	r, err := whoCan(t.Context(), s, "https://data.biology.campus.test/genomes", sdk.Action{Name: "Delete"}, nil)
	if err != nil || len(r.Rows) != 3 || r.Rows[2].Subject != survey.OtherSubject {
		t.Errorf("want two curators, and the strangers in the share: %+v, %v", r, err)
	}
}
