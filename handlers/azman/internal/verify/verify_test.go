package verify

import (
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

func plan(t testing.TB, xml []byte, opts Options) (*azstore.Store, *Set) {
	t.Helper()
	store, err := azstore.Read("store.xml", xml)
	if err != nil {
		t.Fatal(err)
	}
	set, err := Plan(t.Context(), store, opts)
	if err != nil {
		t.Fatal(err)
	}
	return store, set
}

func example(t testing.TB) (*azstore.Store, *Set) {
	xml, err := os.ReadFile(testenv.Root(t, "examples/migration/store.xml"))
	if err != nil {
		t.Fatal(err)
	}
	return plan(t, xml, Options{})
}

// Wherever taking a role away changes what one SID may do, it should change the
// answer to some question.
func TestQuestionsNoticeAMissingRole(t *testing.T) {
	noticed := 0
	for seed := range uint64(12) {
		site := aztest.Random(seed, aztest.Options{})
		store, set := plan(t, site.XML, Options{AllMembers: true})
		var planned, every []aztest.Question
		for _, q := range set.Questions {
			planned = append(planned, aztest.Question{Application: q.Application, Scope: q.Scope, Action: q.Operation, SIDs: q.SIDs})
		}
		for _, q := range site.Questions() {
			if q.SIDs = q.SIDs[:min(1, len(q.SIDs))]; strings.HasPrefix(q.Action, "op") {
				every = append(every, q)
			}
		}
		answers := func(questions []aztest.Question) (effects []sdk.Effect) {
			for _, q := range questions {
				effects = append(effects, aztest.Naive(store, q, nil))
			}
			return effects
		}
		wantPlanned, wantEvery := answers(planned), answers(every)
		for c := range store.Containers() {
			if c.Kind == azstore.KindScope && !slices.ContainsFunc(planned, func(q aztest.Question) bool { return q.Scope == c.Name && q.Application == c.Owner.Name }) {
				t.Errorf("seed %d: nothing is asked in %s", seed, c.ID())
			}
			for _, role := range c.Roles {
				members := role.Members
				role.Members = azstore.Members{}
				if !slices.Equal(answers(planned), wantPlanned) {
					noticed++
				} else if !slices.Equal(answers(every), wantEvery) {
					t.Errorf("seed %d: no question notices the loss of %s", seed, role.ID())
				}
				role.Members = members
			}
		}
	}
	if noticed < 20 {
		t.Errorf("only %d losses were noticed", noticed)
	}
}

func TestQuestionsStraddleLimitsAndExclusions(t *testing.T) {
	_, set := example(t)
	all := string(set.Encode())
	for _, want := range []string{
		`"int:2000"`, `"int:2001"`, `"string:2000"`, `"string:2001"`, `"S-1-5-21-10-20-30-513","S-1-5-21-10-20-30-1103"`, `"scope":"LABS"`,
		"give --entry", "its rule cannot run here",
	} {
		if !strings.Contains(all, want) {
			t.Errorf("the questions lack %s", want)
		}
	}
}

func TestQuestionsFile(t *testing.T) {
	_, set := example(t)
	encoded := string(set.Encode())
	saved := text.Encoding{UTF16: true, BOM: true}.Encode([]byte(strings.ReplaceAll(encoded, "\n", "\r\n\r\n")))
	got, err := ReadQuestions(sdk.File{Data: saved})
	if err == nil {
		err = got.readMore(sdk.File{Data: set.EncodeMore()})
	}
	if err != nil || !reflect.DeepEqual(got, set) {
		t.Errorf("read back %+v, %v", got, err)
	}
	for _, bad := range []string{"", encoded[:strings.LastIndex(encoded, `{"number"`)], encoded[:len(encoded)-9],
		strings.Replace(encoded, "int:2000", "int:1", 1), strings.Replace(encoded, `"version":2`, `"version":3`, 1),
		strings.Replace(encoded, `"version":2`, `"version":1`, 1), strings.Replace(encoded, set.Binding.Store, hash(nil), 1),
		strings.Replace(encoded, "give --entry", "", 1)} {
		if _, err := ReadQuestions(sdk.File{Name: "q", Data: []byte(bad)}); err == nil || !strings.HasPrefix(err.Error(), "q:") {
			t.Errorf("%.50s: %v", bad, err)
		}
	}
}

const twoAnswers = "\"set\",\"question\",\"answer\",\"time\",\"rules\",\"detail\"\r\n" +
	"\"q1\",\"2\",\"error\",\"2027-01-31T09:30:00+01:00\",\"off\",\"Élément introuvable\"\r\n" +
	"\"q1\",\"1\",\"granted\",\"2027-01-31T09:30:00+01:00\",\"on\",\"\"\r\n"

func readTwo(data []byte) ([]Answer, error) {
	return ReadAnswers(sdk.File{Name: "a.csv", Data: data}, &Set{ID: "q1", Questions: make([]Question, 2)})
}

func TestAnswersAsWindowsSavesThem(t *testing.T) {
	for name, data := range map[string][]byte{
		"UTF-8 with a mark": []byte("\ufeff" + twoAnswers),
		"UTF-16":            text.Encoding{UTF16: true, BOM: true}.Encode([]byte(twoAnswers)),
		"a type line":       []byte("#TYPE System.Management.Automation.PSCustomObject\r\n" + twoAnswers),
		"a spreadsheet":     []byte(strings.NewReplacer(`"`, "", ",", ";", "granted", "Granted").Replace(twoAnswers) + ";;;;;\r\n"),
	} {
		got, err := readTwo(data)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if s := fmt.Sprintf("%v %v %v %s %s", got[0].Effect, got[1].Effect, got[1].RulesOff, got[1].Detail, got[0].Time.Format("15:04-07")); s != "Permit Failed true Élément introuvable 09:30+01" {
			t.Errorf("%s: %s", name, s)
		}
	}
}

func TestBadAnswers(t *testing.T) {
	for _, c := range [][3]string{
		{`"2"`, `"1"`, "a.csv:3: question 1 was already answered on line 2"},
		{`"2"`, `"3"`, "a.csv:2: there is no question"},
		{`"q1"`, `"q2"`, "a.csv:2: this answers the set"},
		{`,"off","Élément introuvable"`, "", `a.csv:2: the row has 4 of 6 cells, and ends before "rules"`},
		{",\"on\",\"\"\r\n", ",o", "a.csv:3: the file ends in the middle of this row"},
		{"granted", "yes", "a.csv:3: the answer"},
		{"+01:00", "", "a.csv:2: the time"},
		{twoAnswers[strings.LastIndex(twoAnswers, `"q1"`):], "", "only 1 of the 2"},
	} {
		if _, err := readTwo([]byte(strings.Replace(twoAnswers, c[0], c[1], 1))); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("got %v, want %s", err, c[2])
		}
	}
}

func FuzzFiles(f *testing.F) {
	f.Add([]byte(twoAnswers))
	f.Add([]byte(`{"version":1}` + "\n" + `{"sids":["S-1-1-0"],"params":[{"name":"a","value":"int:1"}]}`))
	_, set := example(f)
	set.Questions = set.Questions[:2]
	set.ID = set.digest()
	f.Add(set.Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		if set, err := ReadQuestions(sdk.File{Data: data}); err == nil && set.digest() != set.ID {
			t.Fatal("edited questions were read")
		}
		answers, err := readTwo(data)
		if err == nil && slices.ContainsFunc(answers, func(a Answer) bool { return a.Effect != sdk.Permit && a.Effect != sdk.Deny && a.Effect != sdk.Failed }) {
			t.Fatal("a question has no answer")
		}
	})
}

func TestGuestIsAskedAboutWithoutAuthenticatedUsers(t *testing.T) {
	const guest = "S-1-5-21-1-2-3-501"
	_, set := plan(t, []byte(`<AzAdminManager><AzApplication Name="A"><AzOperation Guid="o" Name="o"><OperationID>1</OperationID></AzOperation>
<AzRole Name="R"><OperationLink>o</OperationLink><Member>`+guest+`</Member></AzRole></AzApplication></AzAdminManager>`), Options{})
	if got := set.Questions[0].SIDs; !slices.Equal(got, []string{guest, "S-1-1-0"}) {
		t.Errorf("got %q", got)
	}
}
