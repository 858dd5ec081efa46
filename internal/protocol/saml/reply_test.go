package saml

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/protocol/decision"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

var stamp = Stamp{Issuer: "pdp", Issued: noon.Add(-time.Minute), Expires: noon.Add(time.Minute)}

// TestMixedAnswers tries every mix of three decisions in every dialect.
func TestMixedAnswers(t *testing.T) {
	firstDecision := regexp.MustCompile(`Decision="(\w+)"`)
	var plain [][]byte
	for dialect, q := range dialects() {
		q.ID = "_1"
		for mix := range decision.Decision(27) {
			rulings := []Ruling{{Decision: mix % 3, Reason: "a: <b>"}, {Decision: mix / 3 % 3, Reason: ""}, {Decision: mix / 9, Reason: "ü"}}
			whole := decision.And(decision.And(rulings[0].Decision, rulings[1].Decision), rulings[2].Decision)
			data := AppendReply(nil, &q, &stamp, rulings)
			if first := firstDecision.FindSubmatch(data)[1]; string(first) != whole.String() || (whole == decision.Permit) != (mix == 26) {
				t.Errorf("%v: a client that reads one statement sees %s", rulings, first)
			}
			if q.Simple {
				rulings[0].Decision, rulings[1].Decision, rulings[2].Decision = whole, whole, whole
			}
			if got, err := ReadReply(data, &q, noon, 0); err != nil || !slices.Equal(got.Rulings, rulings) || got.Issuer != "pdp" {
				t.Errorf("%v came back as %v, %v\n%s", rulings, got, err, data)
			}
			if dialect < 2 {
				plain = append(plain, data, AppendStatus(nil, &q, &stamp, &Status{StatusRequester, DetailDenied, "no"}))
			}
		}
	}
	testenv.CheckSAMLSchema(t, append(plain, AppendFault(nil, TooLarge()))...)
}

func TestAdviceIsValidAndChangesNoDecision(t *testing.T) {
	words := "<a>\r\n\té"
	rulings := []Ruling{
		{Decision: decision.Permit, Extra: &Extra{Message: words, Listed: true, Items: []sdk.Item{{Kind: "role", Name: `"R"`, Facts: sdk.Attributes{"id": {"1", "2"}}}}}},
		{Decision: decision.Deny, Extra: &Extra{Missing: "scope"}}, {Decision: decision.Deny, Extra: &Extra{Message: words}},
	}
	for _, q := range dialects()[:2] {
		q.ID = "_1"
		data := AppendReply(nil, &q, &stamp, rulings)
		testenv.CheckSAMLSchema(t, data)
		if got, err := ReadReply(data, &q, noon, 0); err != nil || got.Rulings[0].Decision != decision.Permit || got.Rulings[2].Decision != decision.Deny {
			t.Errorf("got %v, %v", got, err)
		}
		for _, want := range []string{
			`Action="0" Message="&lt;a&gt;&#xD;&#xA;&#x9;&#xE9;"><a:List Count="1"><a:Item Kind="role" Name="&quot;R&quot;"><a:Fact Name="id" Value="1"/><a:Fact`,
			`Action="1" Missing="scope">`, `Action="2" MessageOf="0">`,
		} {
			if !strings.Contains(string(data), want) {
				t.Errorf("no %s in %s", want, data)
			}
		}
	}
}

func TestMissingRulingsGrantNothing(t *testing.T) {
	for _, q := range dialects() {
		if data := AppendReply(nil, &q, &stamp, []Ruling{{Decision: decision.Permit}}); strings.Contains(string(data), "Permit") {
			t.Errorf("%s", data)
		}
	}
}

func TestReplyChecks(t *testing.T) {
	conditions := func(inside string) []string {
		return []string{`12:01:00Z"/>`, `12:01:00Z">` + inside + `</saml:Conditions>`}
	}
	for _, v := range []Version{V11, V20} {
		q := Query{
			Version: v, ID: "_1", Issuer: "pep", Subject: Subject{Name: "alice", Format: "urn:f"},
			Resource: "urn:r", Actions: []sdk.Action{{Name: "read", Namespace: "urn:a"}},
		}
		good := string(AppendReply(nil, &q, &stamp, []Ruling{{Decision: decision.Permit, Reason: "why"}}))
		statement := regexp.MustCompile(`<saml:Auth.*Statement>`).FindString(good)
		restriction := map[Version]string{V11: "saml:AudienceRestrictionCondition>", V20: "saml:AudienceRestriction>"}[v]
		audience := func(name string) []string {
			return conditions("<" + restriction + "<saml:Audience>" + name + "</saml:Audience></" + restriction)
		}
		for _, c := range []struct {
			edits []string
			want  string
		}{
			{nil, "Permit why"},
			{[]string{` Namespace="urn:a"`, ""}, "Permit"},
			{audience("pep"), "Permit"},
			{[]string{statement, statement + strings.Replace(statement, "Permit", "Deny", 1)}, "Deny"},
			{[]string{statement, strings.Replace(statement, "Permit", "Indeterminate", 1) + statement}, "Indeterminate"},
			{[]string{statement, "<saml:Advice><Obligations> </Obligations>Obligation</saml:Advice>" + statement}, "Permit why.."},
			{[]string{statement, `<saml:Advice><Obligations><Obligation ObligationId="urn:o"/></Obligations></saml:Advice>` + statement}, "why.urn:o"},
			{[]string{statement, statement + "<saml:Statement><Obligations>log it</Obligations></saml:Statement>"}, "why.Obligations"},
			{[]string{"<soap:Body>", "<soap:Header><Obligations><a/></Obligations></soap:Header><soap:Body>"}, "why.a"},
			{[]string{` Decision=`, ` xmlns:i="` + spaceInstance + `" i:type="ObligatedStatement" Decision=`}, "why.ObligatedStatement"},
			{[]string{`"_1"`, `"_2"`}, "InResponseTo"},
			{[]string{` InResponseTo="_1"`, ""}, "InResponseTo"},
			{[]string{"alice", "alice<!---->2"}, "another subject"},
			{[]string{"urn:f", "urn:g"}, "another subject"},
			{[]string{regexp.MustCompile(`<saml:Subject>.*</saml:Subject>`).FindString(good), ""}, "no subject"},
			{[]string{"urn:r", "urn:s"}, "another resource"},
			{[]string{">read<", ">write<"}, "no decision on"},
			{[]string{"urn:a", "urn:b"}, "no decision on"},
			{[]string{statement, ""}, "no decision on"},
			{[]string{statement, "<saml:Advice>" + statement + "</saml:Advice>"}, "no decision on"},
			{[]string{"Permit", "permit"}, "not a decision"},
			{[]string{"12:01:00Z", "12:00:00Z"}, "expired"},
			{[]string{"2026-03-04T12:01:00Z", "soon"}, "not a time"},
			{[]string{`NotBefore="2026-03-04T11:59`, `NotBefore="2026-03-04T12:59`}, "not valid until"},
			{[]string{`Instant="2026`, `Instant="2027`}, "in the future"},
			{audience("another"), "another audience"},
			{conditions("<saml:Condition/>"), "cannot be checked"},
			{[]string{":Success", ":Responder"}, "SAML status Responder: why"},
			{[]string{`Code Value="`, `Code Value="x`}, "SAML status"},
			{[]string{"</soap:Body>", "<a/></soap:Body>"}, "does not belong"},
			{[]string{"</soap:Envelope>", ""}, "cut short"},
		} {
			reply, err := ReadReply(edit(t, good, c.edits...), &q, noon, 0)
			got := fmt.Sprint(err)
			if err == nil {
				got = reply.Rulings[0].Decision.String() + " " + reply.Rulings[0].Reason + "." + reply.Obligation + "."
			}
			if !strings.Contains(got, c.want) {
				t.Errorf("version %d, %.80q: got %s, want %s", v, c.edits, got, c.want)
			}
		}
	}
}

// TestAcceptedReplies reads, as a client, the replies that real clients took.
func TestAcceptedReplies(t *testing.T) {
	for _, name := range []string{
		"esg-orp", "gt4-anonymous", "gt4-full", "gt4-samlsigned", "gt4-simple", "gt4-wssecurity", "ndg-saml", "ndg-saml-anonymous", "opensaml1.1b",
	} {
		var q Query
		if err := ReadQuery(testenv.ReadSample(t, "saml/captured/"+name+".request.xml"), &q); err != nil {
			t.Fatal(name, err)
		}
		reply, err := ReadReply(testenv.ReadSample(t, "saml/accepted/"+name+".accepted.xml"), &q, time.Date(2026, 12, 24, 20, 0, 0, 0, time.UTC), time.Hour)
		if err != nil || reply.Rulings[0].Decision != decision.Permit {
			t.Errorf("%s: %v, %v", name, reply, err)
		}
	}
}

// FuzzReadReply checks that no reply permits without naming what was asked.
func FuzzReadReply(f *testing.F) {
	queries := dialects()
	for i := range queries {
		queries[i].ID = "_1"
		f.Add(uint8(i), AppendReply(nil, &queries[i], &stamp, []Ruling{{Decision: decision.Deny, Reason: "a"}, {Decision: decision.Indeterminate, Reason: "b"}, {Decision: decision.Deny, Reason: "c"}}))
		f.Add(uint8(i), AppendReply(nil, &queries[i], &stamp, []Ruling{{Decision: decision.Permit, Reason: "a"}, {Decision: decision.Permit, Reason: "b"}, {Decision: decision.Permit, Reason: "c"}}))
	}
	f.Add(uint8(0), AppendFault(nil, TooLarge()))
	f.Fuzz(func(t *testing.T, dialect uint8, data []byte) {
		q := queries[int(dialect)%len(queries)]
		if _, err := ReadReply(data, &q, noon, 0); err != nil {
			return
		}
		q.Subject.Name += "x"
		if reply, err := ReadReply(data, &q, noon, 0); err == nil {
			t.Fatalf("one reply answers for two subjects: %v", reply)
		}
	})
}

func BenchmarkAppendReply(b *testing.B) {
	var q Query
	if err := ReadQuery(testenv.ReadSample(b, "saml/captured/gt4-simple.request.xml"), &q); err != nil {
		b.Fatal(err)
	}
	rulings := []Ruling{{Decision: decision.Permit, Reason: `CN=Alice is in group "Physicists", assigned role "Job Submitter", whose task "Run jobs" includes "add"`}}
	b.ReportAllocs()
	var out []byte
	for b.Loop() {
		out = AppendReply(out[:0], &q, &stamp, rulings)
	}
}
