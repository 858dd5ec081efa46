package policytest

import (
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

const (
	cleanYAML = `version: 1
time: 2027-01-31T09:30:00Z
params: {Project: "007"}
names: {al: "CN=Alice,O=Grid"}
tests:
  - {subject: al, resource: jobs, actions: [submit], params: {Cores: 4}, expect: Permit}
`
	cleanCSV = `subject,resource,action,expect,time,param Project,param Cores:int
"CN=Alice,O=Grid",jobs,submit,Permit,2027-01-31T09:30:00Z,007,4
`
)

func TestTablesAsPeopleSaveThem(t *testing.T) {
	want := test{
		subjects: []string{"CN=Alice,O=Grid"}, resources: []string{"jobs"}, actions: []string{"submit"}, expect: host.Permit,
		shared: sdk.Params{"Project": sdk.String("007"), "Cores": sdk.Int(4)},
	}
	windows := func(s string) string {
		return string(text.Encoding{UTF16: true, BOM: true}.Encode([]byte(strings.ReplaceAll(s, "\n", "\r\n"))))
	}
	for name, content := range map[string]string{
		"clean.yaml": cleanYAML, "windows.yml": windows(cleanYAML), "clean.csv": cleanCSV, "windows.CSV": windows(cleanCSV),
		"case.yaml": strings.NewReplacer("expect: Permit", "Expect: PERMIT", "subject", "Subjects").Replace(cleanYAML),
		"excel.csv": "Access tests\n\nUser; Resource ;ACTION;Expected;Time;PARAM:Project;Param Cores:INT;Notes\n;;;;;;;\nCN=Alice,O=Grid;jobs; submit;allow;2027-01-31T10:30:00+01:00;007;4;why\n",
	} {
		s, err := parseSuite(name, []byte(content))
		if err != nil {
			t.Error(err)
			continue
		}
		got := *s.tests[0]
		got.shared, got.own = got.params(), nil
		onTime := got.time.Equal(time.Date(2027, 1, 31, 9, 30, 0, 0, time.UTC))
		if got.line, got.time, got.shortNames = 0, (time.Time{}), nil; len(s.tests) != 1 || !onTime || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v", name, s.tests)
		}
	}
}

func TestBadTablesNameTheLine(t *testing.T) {
	for _, c := range []struct{ clean, old, new, want string }{
		{cleanYAML, "version: 1\n", "", `t.yaml:1: the key "version" is missing`},
		{cleanYAML, "version: 1", "version: 2", "t.yaml:1: this release reads version 1"},
		{cleanYAML, "expect: Permit", "expcet: Permit", `t.yaml:6: unknown key "expcet" (did you mean "expect"?)`},
		{cleanYAML, ", expect: Permit", "", `t.yaml:6: the test has no "expect"`},
		{cleanYAML, "Permit", "Permit, expect: Deny", `t.yaml:6: "expect" is given twice`},
		{cleanYAML, "Permit", "Deny, only: true", `t.yaml:6: "only" goes with`},
		{cleanYAML, "[submit]", "[]", "t.yaml:6: the test has no action"},
		{cleanYAML, `"007"`, "010", `t.yaml:3: "010" is not a plain number`},
		{cleanYAML, `"007"`, "089", `t.yaml:3: "089" is not a plain number`},
		{cleanYAML, `"007"`, "123456789012345678901", `t.yaml:3: "123456789012345678901" is not a plain number`},
		{cleanYAML, `"007"`, "&loop [*loop]", "t.yaml:3: lists are nested"},
		{cleanYAML, "2027-01-31T09:30:00Z", "31/01/2027", "t.yaml:2: time: want a time"},
		{cleanYAML, "tests:\n", "tests: [\n", "t.yaml:5: "},
		{cleanYAML, "Permit}\n", "Permit}\n---\ntests: []\n", "t.yaml:7: a second YAML document"},
		{cleanYAML, "  - ", "\t- ", "t.yaml:6: found character that cannot start any token (indent with spaces"},
		{cleanYAML, cleanYAML, "", "t.yaml: the file has no tests"},
		{cleanCSV, "time", "tyme", `t.csv:1: unknown column "tyme" (did you mean "time"?)`},
		{cleanCSV, "param Project", "param Cores", `t.csv:2: the parameter "Cores" is in two columns`},
		{cleanCSV, "Permit", "maybe", "t.csv:2: expect: want Permit, Deny or Indeterminate"},
		{cleanCSV, ",4", ",four", `t.csv:2: param Cores:int: "four" is not`},
		{cleanCSV, `"CN=Alice,O=Grid"`, "", "t.csv:2: the test has no subject"},
	} {
		name, _, _ := strings.Cut(c.want, ":")
		if _, err := parseSuite(name, []byte(strings.Replace(c.clean, c.old, c.new, 1))); err == nil || !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

func TestTooManyRowsAreRefusedUnparsed(t *testing.T) {
	table := []byte(strings.Repeat("a,r,x,no\n", 2*maxQuestions))
	var err error
	if made := testing.AllocsPerRun(1, func() { _, err = parseSuite("t.csv", table) }); !errors.Is(err, errTooMany) || made > 100 {
		t.Errorf("%v, after %v allocations", err, made)
	}
	if rows := roughRows([]byte("a,\"b\nc\nd\"\n,,\n\ne")); rows != 2 {
		t.Errorf("%d rows", rows)
	}
}

func FuzzTable(f *testing.F) {
	f.Add([]byte(cleanYAML))
	f.Add([]byte(cleanCSV))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, name := range []string{"t.yaml", "t.csv"} {
			if s, err := parseSuite(name, data); err != nil && !strings.HasPrefix(err.Error(), name+":") || err == nil && len(s.tests) == 0 {
				t.Fatalf("%s: %v", name, err)
			}
		}
	})
}
