package authzen

import (
	"encoding/json"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

const (
	who  = `"subject":{"type":"user","id":"alice"}`
	what = `"resource":{"type":"doc","id":"d1"}`
	how  = `"action":{"name":"read"}`
	all  = who + "," + what + "," + how
)

func read(body string) (*Request, sdk.Params, error) {
	var q Request
	if err := firstOf(q.Parse(body, Single), q.Check("")); err != nil {
		return nil, nil, err
	}
	params, err := q.Params()
	return &q, params, err
}

func TestParams(t *testing.T) {
	_, got, err := read(`{` + who + `,"unknown":[{}],"resource":{"type":"doc","id":"d1","properties":{"ownerID":"bob"}},
		"action":{"name":"read","properties":null},
		"context":{"n":7,"f":1.0,"big":18446744073709551617,"ok":true,"nil":null,"list":["a",{"x":1}],"geo":{"city":"Bern"}}}`)
	want := sdk.Params{
		"subject.type": sdk.String("user"), "resource.type": sdk.String("doc"), "resource.properties.ownerID": sdk.String("bob"),
		"n": sdk.Int(7), "f": sdk.Float(1), "big": sdk.String("18446744073709551617"), "ok": sdk.Bool(true), "nil": {},
		"list": sdk.List(sdk.String("a"), sdk.String(`{"x":1}`)), "geo": sdk.String(`{"city":"Bern"}`), "geo.city": sdk.String("Bern"),
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %v, %v\nwant %v", got, err, want)
	}
}

func TestBadRequests(t *testing.T) {
	var many strings.Builder
	for i := range MaxParams + 1 {
		many.WriteString(`"` + sdk.Int(int64(i)).String() + `":1,`)
	}
	for body, want := range map[string]string{
		`[]`:                                                   "the body must be an object, not an array",
		`{` + what + `,` + how + `}`:                           "subject is missing",
		`{` + who + `,` + what + `}`:                           "action is missing",
		`{"subject":"alice"}`:                                  "subject must be an object, not a string",
		`{"subject":{"id":"a"}}`:                               "subject.type is missing",
		`{"subject":{"type":"u"}}`:                             "subject.id is missing",
		`{"Subject":{}}`:                                       "subject is missing",
		`{"action":{"name":5}}`:                                "action.name must be a string, not a number",
		`{` + all + `,` + who + `}`:                            `"subject" is repeated`,
		`{` + all + `,"context":[]}`:                           "context must be an object",
		`{` + all + `,"context":{"subject.type":"admin"}}`:     `both make the parameter "subject.type"`,
		`{` + all + `,"context":{"a.b":1,"a":{"b":2}}}`:        `both make the parameter "a.b"`,
		`{` + all + `,"context":{` + many.String() + `"z":1}}`: "more than 256 parameters",
		`{` + all + `,"context":{"` + strings.Repeat("n", 257) + `":1}}`:              "longer than 256",
		`{` + all + `,"context":{"l":[` + strings.Repeat("1,", MaxListItems) + `1]}}`: "more than 1024 items",
		`{"subject":{"id":"` + strings.Repeat("n", 8193) + `"}}`:                      "subject.id is longer than 8192",
		`{"context":{"a":{"b":{"c":{"d":"` + strings.Repeat("n", 900_000) + `"}}}}}`:  "more than 2 MiB",
	} {
		if _, _, err := read(body); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.100s: got %v, want %q", body, err, want)
		}
	}
}

func TestBatchItemsReplaceDefaultsWhole(t *testing.T) {
	var q Request
	err := q.Parse(`{"evaluations":[{},{"context":{"b":2}},{"subject":{"id":"bob"}},7],`+all+`,"context":{"a":1}}`, Batch)
	if err != nil {
		t.Fatal(err)
	}
	first, _ := q.Items[0].Params()
	second, _ := q.Items[1].Params()
	if first["a"].Int != 1 || second["b"].Int != 2 || len(second) != 3 || q.Items[1].Subject.ID != "alice" {
		t.Errorf("got %v and %v", first, second)
	}
	for i, bad := range []bool{false, false, true, true} {
		if err := q.Items[i].Check(""); (err != nil) != bad {
			t.Errorf("item %d: %v", i, err)
		}
	}
	if err := new(Request).Parse(`{"evaluations":[`+strings.Repeat("{},", MaxEvaluations)+`{}]}`, Batch); err == nil {
		t.Error("an overlong batch passed")
	}
	heavy := `{"context":{"a":"` + strings.Repeat("a", 1<<19) + `"},"evaluations":[` + strings.Repeat("{},", 32) + `{}]}`
	if err := new(Request).Parse(heavy, Batch); err == nil || !strings.Contains(err.Error(), "16 MiB") {
		t.Errorf("a batch that repeats a large default: %v", err)
	}
}

func TestANullInABatchTakesNoDefault(t *testing.T) {
	for _, member := range []string{"subject", "resource", "action", "context"} {
		var q Request
		if err := q.Parse(`{"evaluations":[{"`+member+`":null},{}],`+all+`,"context":{"a":1}}`, Batch); err != nil {
			t.Fatal(err)
		}
		if err := q.Items[0].Check(""); err == nil || !strings.HasPrefix(err.Error(), member+" is null") || q.Items[1].Check("") != nil {
			t.Errorf("%s: got %v, and for the next item %v", member, err, q.Items[1].Check(""))
		}
	}
	var q Request
	if err := q.Parse(`{"subject":null,"evaluations":[{`+all+`,"context":null}]}`, Batch); err != nil || q.Items[0].Check("") != nil {
		t.Errorf("nulls that hide no default: %v, %v", err, q.Items[0].Check(""))
	}
}

func TestCostCoversWhatARequestHolds(t *testing.T) {
	repeat := func(item string, n int) string { return strings.Repeat(item+",", n-1) + item }
	var members []string
	for i := range MaxParams - 1 {
		members = append(members, `"`+sdk.Int(int64(i)).String()+`":1`)
	}
	for _, item := range []string{
		`{}`, `7`, `{` + all + `}`, `{"context":{"a":[` + repeat("1", 130) + `]}}`, `{"context":{"a":[` + repeat("[[1]]", 50) + `]}}`,
		`{"context":{"` + strings.Repeat("n", 250) + `":{` + strings.Join(members, ",") + `}}}`,
	} {
		body := `{"evaluations":[` + repeat(item, 400) + `]}`
		var q Request
		if err := q.Parse(body, Batch); err != nil {
			t.Fatal(err)
		}
		held := len(body) + cap(q.Items)*int(reflect.TypeFor[Evaluation]().Size())
		var add func(sdk.Value)
		add = func(v sdk.Value) {
			held += len(v.Str) + cap(v.List)*int(reflect.TypeFor[sdk.Value]().Size())
			for _, item := range v.List {
				add(item)
			}
		}
		for _, e := range q.Items {
			held += cap(e.context.properties) * int(reflect.TypeFor[param]().Size())
			for _, p := range e.context.properties {
				held += len(p.name)
				add(p.value)
			}
		}
		if cost := Cost([]byte(body)); cost < held {
			t.Errorf("%.40s: it holds %d bytes, and counts for %d", item, held, cost)
		}
	}
}

func TestQueryRefusesWhatJSONWouldAlter(t *testing.T) {
	for _, q := range []Query{{Subject: "al\xffice"}, {Params: sdk.Params{"x": sdk.Float(math.NaN())}}} {
		if _, err := q.Marshal(); err == nil {
			t.Errorf("%+v passed", q)
		}
	}
}

func TestParseDecision(t *testing.T) {
	for body, want := range map[string]Decision{
		`{"decision":true,"x":1}`: {Permit: true},
		`{"decision":true,"context":{"obligations":[ ],"obligation":null}}`:      {Permit: true},
		`{"decision":true,"context":{"obligations":[{}]}}`:                       {Permit: true, Obligation: "[{}]"},
		`{"decision":true,"context":{"Obligation":"mfa","obligations":[]}}`:      {Permit: true, Obligation: `"mfa"`},
		`{"obligations":{"a":1},"decision":true}`:                                {Permit: true, Obligation: `{"a":1}`},
		`{"decision":false,"context":{"reason":"no"}}`:                           {Message: "no"},
		`{"decision":true,"context":{"error":"down"}}`:                           {Status: 500, Message: `"down"`},
		`{"decision":true,"context":{"error":{"status":0}}}`:                     {Status: 500},
		string(Decision{Permit: true, Status: 503, Message: "a\"b"}.Append(nil)): {Status: 503, Message: "a\"b"},
	} {
		if got, err := ParseDecision(body); err != nil || got != want {
			t.Errorf("%s: got %+v, %v", body, got, err)
		}
	}
	for _, body := range []string{``, `{}`, `true`, `{"decision":"true"}`, `{"decision":true`, `{"decision":false,"decision":true}`} {
		if got, err := ParseDecision(body); err == nil || got.Permit {
			t.Errorf("%s: got %+v, %v", body, got, err)
		}
	}
}

// A question that is read, forwarded and read again must not change.
func FuzzRequestSurvivesForwarding(f *testing.F) {
	f.Add(`{` + all + `}`)
	f.Add(`{` + all + `,"context":{"a":{"b":[1,2.0,null,{"c":"é"}]},"action.properties.x":true},"evaluations":[{}],"page":{"limit":1}}`)
	f.Fuzz(func(t *testing.T, body string) {
		_, _ = new(Request).Parse(body, Batch), new(Request).Parse(body, Search)
		if d, err := ParseDecision(body); d.Permit && (err != nil || d.Status != 0) {
			t.Fatalf("a permit with a failure: %+v, %v", d, err)
		}
		q, params, err := read(body)
		if err != nil || len(params) > MaxParams {
			return
		}
		sent, err := Query{Subject: q.Subject.ID, Resource: q.Resource.ID, Action: q.Action.ID, Params: params}.Marshal()
		if err != nil {
			t.Fatal(err)
		}
		again, paramsAgain, err := read(string(sent))
		if err != nil || again.Subject.ID != q.Subject.ID || again.Resource.ID != q.Resource.ID || again.Action.ID != q.Action.ID ||
			!reflect.DeepEqual(params, paramsAgain) {
			t.Fatalf("%s: got %v, %v; want %v", sent, paramsAgain, err, params)
		}
	})
}

// BenchmarkParse reports how many times faster an evaluation is read than by encoding/json.
func BenchmarkParse(b *testing.B) {
	const body = `{"subject":{"type":"user","id":"/C=US/O=Grid/OU=People/CN=User 4711"},"action":{"name":"createManagedJob"},` +
		`"resource":{"type":"service","id":"https://node17.cs.example.test/wsrf/services/JobFactory"}}`
	const round = 100
	var ours, theirs time.Duration
	for b.Loop() {
		start := time.Now()
		for range round {
			var q Request
			if err := firstOf(q.Parse(body, Single), q.Check("")); err != nil {
				b.Fatal(err)
			}
		}
		middle := time.Now()
		for range round {
			var q struct {
				Subject, Resource, Action struct{ Type, ID, Name string }
			}
			if err := json.Unmarshal([]byte(body), &q); err != nil {
				b.Fatal(err)
			}
		}
		ours, theirs = ours+middle.Sub(start), theirs+time.Since(middle)
	}
	b.ReportMetric(float64(ours.Nanoseconds())/float64(b.N*round), "ns/op")
	b.ReportMetric(float64(theirs)/float64(ours), "x-encoding/json")
}
