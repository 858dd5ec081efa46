package saml

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/protocol/decision"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

var noon = time.Date(2026, 3, 4, 12, 0, 0, 0, time.UTC)

const (
	query1 = `<s:Envelope xmlns:s="` + SpaceSOAP + `"><s:Body>` +
		`<p:Request xmlns:p="` + SpaceProtocol1 + `" xmlns="` + SpaceAssert1 + `" RequestID="1" MajorVersion="1" MinorVersion="1">` +
		`<p:AuthorizationDecisionQuery Resource="r"><Subject><NameIdentifier>alice</NameIdentifier></Subject><Action>read</Action>` +
		`</p:AuthorizationDecisionQuery></p:Request></s:Body></s:Envelope>`
	query2 = `<s:Envelope xmlns:s="` + SpaceSOAP + `"><s:Body>` +
		`<p:AuthzDecisionQuery xmlns:p="` + SpaceProtocol2 + `" xmlns="` + SpaceAssert2 + `" ID="1" Version="2.0" Resource="r">` +
		`<Subject><NameID>alice</NameID></Subject><Action>read</Action></p:AuthzDecisionQuery></s:Body></s:Envelope>`
)

// edit replaces each old text, which must be there, with the new one after it.
func edit(t *testing.T, doc string, pairs ...string) []byte {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		if !strings.Contains(doc, pairs[i]) {
			t.Fatalf("no %q in %s", pairs[i], doc)
		}
		doc = strings.ReplaceAll(doc, pairs[i], pairs[i+1])
	}
	return []byte(doc)
}

func header(block string) []string {
	return []string{"<s:Body>", "<s:Header>" + block + "</s:Header><s:Body>"}
}

func evidence(attributes string) []string {
	return []string{"</Action>", `</Action><Evidence xmlns:i="` + spaceInstance + `"><Assertion><AttributeStatement>` +
		attributes + `</AttributeStatement></Assertion></Evidence>`}
}

func TestBadQueries(t *testing.T) {
	long := func(n int) string { return strings.Repeat("x", n+1) }
	var manyParams string
	for i := range maxParams + 1 {
		manyParams += fmt.Sprintf(`<Attribute Name="%d"/>`, i)
	}
	typed := func(kind, text string) []string {
		return evidence(`<Attribute Name="n"><AttributeValue i:type="xs:` + kind + `">` + text + `</AttributeValue></Attribute>`)
	}
	for _, c := range []struct {
		doc   string
		edits []string
		want  string
	}{
		{"", nil, "fault Client: line 1: the document has no root"},
		{query1 + "x", nil, "fault Client"},
		{query1[:len(query1)-1], nil, "fault Client"},
		{"<!DOCTYPE a>" + query1, nil, "fault Client: line 1: a DOCTYPE"},
		{query1 + strings.Repeat(" ", MaxQuery), nil, "fault Client: the request is larger"},
		{"<a/>", nil, "fault Client: line 1: expected a SOAP Envelope"},
		{query1, []string{SpaceSOAP, "http://www.w3.org/2003/05/soap-envelope"}, "fault VersionMismatch"},
		{query1, []string{"s:Body", "s:Bod"}, "expected the SOAP Body"},
		{query1, []string{"</s:Body>", "</s:Body><s:Body/>"}, "<Body> in the namespace"},
		{query1, []string{"</s:Body>", "<a/></s:Body>"}, "does not belong"},
		{`<Envelope xmlns="` + SpaceSOAP + `"><Body/></Envelope>`, nil, "<Body> is empty"},
		{query1, header(`<h s:mustUnderstand="1"/>`), "fault MustUnderstand"},
		{query1, header(`<h s:mustUnderstand=" true " s:actor="http://schemas.xmlsoap.org/soap/actor/next"/>`), "fault MustUnderstand"},
		{query1, header(`<Security xmlns="` + SpaceSecurity + `" s:mustUnderstand="1"><UsernameToken/></Security>`), "fault MustUnderstand"},
		{query1, header(strings.Repeat("<h>", maxDepth) + strings.Repeat("</h>", maxDepth)), "more than 32 deep"},
		{query1, []string{SpaceProtocol1, "urn:other"}, "fault Client: line 1: expected a SAML 1 Request"},
		{query1, []string{SpaceAssert1, SpaceAssert2}, "fault Client: line 1: <Subject> in the namespace"},
		{query1, []string{"</Action>", "</Action><p:Action>write</p:Action>"}, "<Action> in the namespace"},
		{query1, []string{"</Subject>", "</Subject><Subject/>"}, "<Subject> in the namespace"},
		{query1, []string{"</Subject>", "<NameIdentifier>root</NameIdentifier></Subject>"}, "<NameIdentifier> in the namespace"},
		{query1, []string{"</p:Request>", "<p:AuthorizationDecisionQuery/></p:Request>"}, "does not belong"},
		{query1, []string{"alice", "al<b/>ice"}, "may hold only text"},
		{query1, []string{"alice", "al\xFFice"}, "not UTF-8"},
		{query1, []string{`Resource="r"`, `Resource="r" Resource="s"`}, "repeated"},
		{query1, []string{"alice", long(maxName)}, "fault Client: line 1: the subject's name is longer"},
		{query1, []string{`"r"`, `"` + long(maxResource) + `"`}, "the Resource is longer"},
		{query1, []string{"read", long(maxLabel)}, "the action is longer"},
		{query1, []string{"</Action>", "</Action>" + strings.Repeat("<Action>a</Action>", maxActions)}, "more than 256 actions"},
		{query2, evidence(manyParams), "more than 256 attributes"},
		{query2, []string{"</Action>", "</Action><Evidence/><Evidence/>"}, "more than one Evidence"},
		{query2, evidence(`<p:Attribute Name="n"/>`), "<Attribute> in the namespace"},

		{query1, []string{`MajorVersion="1"`, `MajorVersion="2"`}, "status VersionMismatch"},
		{query2, []string{`"2.0"`, `"2.1"`}, "status VersionMismatch"},
		{query1, []string{"AuthorizationDecisionQuery", "AttributeQuery"}, "status Requester/RequestDenied"},
		{query1, []string{` RequestID="1"`, ""}, "status Requester: the request has no id"},
		{query2, []string{` Resource="r"`, ""}, "status Requester: the query has no Resource"},
		{query2, []string{"<Action>read</Action>", ""}, "status Requester: the query has no Action"},
		{query2, []string{"read", " "}, "status Requester: an Action is empty"},
		{query2, []string{"<NameID>alice</NameID>", ""}, "status Requester: the query names no subject"},
		{query2, []string{"NameID", "EncryptedID"}, "status Requester: only a NameID"},
		{query1, []string{"<NameIdentifier>", `<NameIdentifier Format="` + FormatAnonymous + `">`}, "status Requester: a subject in the anonymous"},
		{query1, []string{`"r"`, `"` + anyResource + `"`}, "status Requester/RequestDenied: a wildcard resource"},
		{query1, []string{"<Action>", `<Action Namespace="` + wildcardSpace + `">`}, "status Requester/RequestDenied: a wildcard action"},
		{query2, evidence(`<Attribute/>`), "status Requester: an Attribute in the Evidence has no Name"},
		{query2, evidence(`<EncryptedAttribute/>`), "status Requester: encrypted"},
		{query2, typed("int", "1.5"), "status Requester: the attribute"},
		{query2, typed("long", "9223372036854775808"), "status Requester: the attribute"},
		{query2, typed("double", "NaN"), "status Requester: the attribute"},
		{query2, typed("boolean", "yes"), "status Requester: the attribute"},
		{query2, typed("dateTime", "today"), "status Requester: the attribute"},
	} {
		err := ReadQuery(edit(t, c.doc, c.edits...), new(Query))
		if !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%.100q: got %v, want %q", c.edits, err, c.want)
		}
	}
}

func TestNamesAreWhole(t *testing.T) {
	for _, edits := range [][]string{
		{"alice", "al<!-- -->ice"},
		{"alice", "a<![CDATA[lic]]><?p?>&#101;"},
		{"alice", "\r\n\t\talice\r\n\t"},
		header(`<h s:mustUnderstand="0"/><h s:mustUnderstand="1" s:actor="urn:another"/><h mustUnderstand="1"/>`),
	} {
		var q Query
		if err := ReadQuery(edit(t, query1, edits...), &q); err != nil || Unindent(q.Subject.Name) != "alice" {
			t.Errorf("%q: got %q, %v", edits, q.Subject.Name, err)
		}
	}
	for _, name := range []string{" alice", "alice ", "alice\n", "\nalice"} {
		if Unindent(name) != name {
			t.Errorf("%q was taken for %q", name, Unindent(name))
		}
	}
}

func TestEvidence(t *testing.T) {
	var q Query
	err := ReadQuery(edit(t, query2, evidence(`
		<Attribute Name="plain"><AttributeValue> 7 </AttributeValue></Attribute>
		<Attribute Name="int"><AttributeValue i:type="xsd:integer"> +7 </AttributeValue></Attribute>
		<Attribute Name="flag"><AttributeValue i:type="xs:boolean">1</AttributeValue></Attribute>
		<Attribute Name="when"><AttributeValue i:type="xs:dateTime">2026-03-04T12:00:00</AttributeValue></Attribute>
		<Attribute Name="nil"><AttributeValue i:nil="true"/></Attribute>
		<Attribute Name="nested"><AttributeValue> <NameID>x</NameID> </AttributeValue></Attribute>
		<Attribute Name="twice"><AttributeValue>a</AttributeValue></Attribute>
		<Attribute Name="twice"><AttributeValue>b</AttributeValue><AttributeValue/></Attribute>`)...), &q)
	want := sdk.Params{
		"plain": sdk.String(" 7 "), "int": sdk.Int(7), "flag": sdk.Bool(true), "when": sdk.Time(noon), "nil": {},
		"nested": sdk.String("x"), "twice": sdk.List(sdk.String("a"), sdk.String("b"), sdk.String("")),
	}
	if err != nil || !reflect.DeepEqual(q.Params, want) {
		t.Errorf("got %v, %v", q.Params, err)
	}
}

// dialects returns one awkward query in each dialect. The first two are plain.
func dialects() []Query {
	queries := []Query{
		{Version: V11}, {Version: V20, Issuer: "pep", Destination: "https://pdp.example.test/saml"}, {Version: V10},
		{Version: V10, OGSA: true, Wrapped: true}, {Version: V10, OGSA: true, Simple: true, Recipient: "urn:me"},
	}
	for i := range queries {
		q := &queries[i]
		q.Subject = Subject{Name: " /O=A&B <\"x\">/CN=Jürgen\r\n\t'😀", Format: FormatDN, Qualifier: "q"}
		if q.Version != V20 {
			q.Subject.Methods = []string{confirmedByPKI}
		}
		q.Resource = "https://node.example.test/a?b=1&c=%20"
		q.Actions = []sdk.Action{{Name: "read", Namespace: "urn:a"}, {Name: "wri<te", Namespace: "urn:a"}, {Name: "read", Namespace: "urn:b"}}
		q.Params = sdk.Params{
			"s": sdk.String(" <&>\r\n"), "i": sdk.Int(math.MinInt64), "f": sdk.Float(1e21), "b": sdk.Bool(false), "t": sdk.Time(noon),
			"null": {}, "none": sdk.List(), "one": sdk.List(sdk.Int(1)), "deep": sdk.List(sdk.List(sdk.String(""), sdk.Value{}), sdk.Int(2)),
		}
	}
	return queries
}

func TestQueriesSurviveTheWire(t *testing.T) {
	var sent [][]byte
	for _, q := range dialects() {
		data, err := AppendQuery(nil, &q, noon)
		var got Query
		if err = errors.Join(err, ReadQuery(data, &got)); err != nil || !reflect.DeepEqual(got, q) {
			t.Errorf("%v\n got %+v\nwant %+v", err, got, q)
		}
		sent = append(sent, data)
	}
	testenv.CheckSAMLSchema(t, sent[:2]...)
}

func TestUnsendableQueries(t *testing.T) {
	for name, change := range map[string]func(*Query){
		"NUL in the name":  func(q *Query) { q.Subject.Name = "alice\x00" },
		"layout":           func(q *Query) { q.Subject.Name = "\nalice\n" },
		"bad UTF-8":        func(q *Query) { q.Resource = "\xFF" },
		"no action":        func(q *Query) { q.Actions = nil },
		"bad list item":    func(q *Query) { q.Params["x"] = sdk.List(sdk.String("\x01")) },
		"infinity":         func(q *Query) { q.Params["x"] = sdk.Float(math.Inf(1)) },
		"simple, not OGSA": func(q *Query) { q.Simple = true },
	} {
		q := dialects()[0]
		change(&q)
		if data, err := AppendQuery(nil, &q, noon); err == nil {
			t.Errorf("%s: wrote %s", name, data)
		}
	}
}

// FuzzReadQuery checks that every input gets an answer that a client can read,
// and that the answer gives back exactly what was asked.
func FuzzReadQuery(f *testing.F) {
	f.Add([]byte(query1))
	f.Add([]byte(query2))
	for _, q := range dialects() {
		data, _ := AppendQuery(nil, &q, noon)
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var q Query
		var reply []byte
		refusal := ReadQuery(data, &q)
		if fault, ok := errors.AsType[*Fault](refusal); ok {
			reply = AppendFault(nil, fault)
		} else if status, ok := errors.AsType[*Status](refusal); ok {
			q.ID = "1" // its lack may be the objection
			reply = AppendStatus(nil, &q, &stamp, status)
		} else {
			reply = AppendReply(nil, &q, &stamp, slices.Repeat([]Ruling{{Decision: decision.Permit, Reason: "yes"}}, len(q.Actions)))
		}
		got, err := ReadReply(reply, &q, noon, 0)
		if reflect.TypeOf(err) != reflect.TypeOf(refusal) || err == nil && got.Rulings[0] != (Ruling{Decision: decision.Permit, Reason: "yes"}) {
			t.Fatalf("%v became %v, %v\n%s", refusal, got, err, reply)
		}
	})
}

func BenchmarkReadQuery(b *testing.B) {
	own := Query{
		Version: V10, OGSA: true, Simple: true, Resource: "https://node1.cs.example.test:8443/wsrf/services/Counter",
		Subject: Subject{Name: "/C=US/O=Grid/OU=Test/CN=Alice Example", Format: FormatDN, Methods: []string{confirmedByPKI}},
		Actions: []sdk.Action{{Name: "add", Namespace: OperationSpace}},
	}
	data, _ := AppendQuery(nil, &own, noon)
	for name, data := range map[string][]byte{"own": data, "gt4": testenv.ReadSample(b, "saml/captured/gt4-simple.request.xml")} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			b.ReportAllocs()
			var q Query
			for b.Loop() {
				if err := ReadQuery(data, &q); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
