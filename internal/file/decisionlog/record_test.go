package decisionlog

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/file/ijson"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

func sample() *Record {
	at := time.Date(2026, 3, 2, 10, 30, 0, 5000, time.UTC)
	return &Record{
		Version: 1, Kind: KindShadow, ID: "0123456789abcdef0123456789abcdef", Time: at, TraceID: "4bf92f3577b34da6a3ce929d0e0e4736",
		Caller: "gram", Local: true, Via: []string{"a", "b"}, Subject: "/O=Grid/CN=Zoë \"Z\"\n", Format: "x509", Anonymous: true,
		Resource: "https://node1.example.test/jobs",
		Params: Params{
			"text": sdk.String("5"), "int": sdk.Int(math.MaxInt64), "float": sdk.Float(5), "big": sdk.Float(1e300),
			"inf": sdk.Float(math.Inf(-1)), "bool": sdk.Bool(true), "time": sdk.Time(at), "null": {}, "bytes": sdk.String("\xff"),
			"list": sdk.List(sdk.Int(1), sdk.List(sdk.String("x")), sdk.List()),
		},
		Masked: []string{"pin"}, Chain: "main", Generation: 7, Took: 1500,
		Answers:     []Answer{{Action: "submit", Namespace: "ns", Decision: "Permit", Reason: "why", Handler: "rbac"}, {Action: "cancel", Decision: "Deny"}},
		Calls:       []Call{{"subjects", "a1b2c3d4e5f6", 900, true, "down"}, {Handler: "rbac"}},
		ShadowChain: "next", ShadowAnswers: []Answer{{Action: "submit", Decision: "Deny"}, {Action: "cancel", Decision: "Deny"}},
	}
}

// The stored line is what every later release must read.
func TestVersion1IsWrittenAndRead(t *testing.T) {
	stored, err := os.ReadFile("testdata/v1.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	if got := sample().Append(nil); !bytes.Equal(got, stored) {
		t.Errorf("wrote\n%swant\n%s", got, stored)
	}
	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	zipper.Write(stored) //nolint:errcheck // a buffer cannot fail
	zipper.Close()
	for name, data := range map[string][]byte{
		"plain":  stored,
		"gzip":   zipped.Bytes(),
		"bom":    text.Encoding{BOM: true}.Encode(stored),
		"utf-16": text.Encoding{UTF16: true, BOM: true}.Encode([]byte("\r\n" + strings.ReplaceAll(string(stored), "\n", "\r\n"))),
	} {
		reader, err := NewReader(name, bytes.NewReader(data))
		if err != nil {
			t.Fatal(err)
		}
		if got, err := reader.Next(); err != nil || !reflect.DeepEqual(got, sample()) {
			t.Errorf("%s: read %+v, %v", name, got, err)
		}
		if _, err := reader.Next(); !errors.Is(err, io.EOF) {
			t.Errorf("%s: after the record: %v", name, err)
		}
	}
}

func TestReaderNamesBadLinesAndGoesOn(t *testing.T) {
	good := string(sample().Append(nil))
	reader, _ := NewReader("log", strings.NewReader(good[:40]+"\n"+`{"v":2,"time":5}`+"\n{}\n"+`{"v":1,"kind":"decision"}`+"\n"+good))
	for _, want := range []string{"log:1: not a decision record", "log:2: the record has version 2", "log:3: not a decision", "log:4: the record lacks"} {
		_, err := reader.Next()
		if _, ok := errors.AsType[*LineError](err); !ok || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	if _, err := reader.Next(); err != nil {
		t.Error(err)
	}
}

func TestMaskHidesValuesEverywhere(t *testing.T) {
	params := Params{"PIN": sdk.Int(4711), "card.number": sdk.List(sdk.String(`4711"x`)), "cpus": sdk.Int(4)}
	record := &Record{
		Params: params, Answers: []Answer{{Reason: `4711 is wrong for "4711\"x"`}}, Calls: []Call{{Error: `bad 4711"x`}},
		ShadowChain: "next", ShadowAnswers: []Answer{{Reason: "4711"}},
	}
	NewMask([]string{"pin", "Card.*"}).Apply(record)
	line := string(record.Append(nil))
	if strings.Contains(line, "4711") || !strings.Contains(line, `"params":{"cpus":4},"masked":["PIN","card.number"]`) {
		t.Error(line)
	}
	if got := record.Answers[0].Reason; got != `*** is wrong for "***"` {
		t.Errorf("reason %q", got)
	}
	if len(params) != 3 {
		t.Error("the question's own parameters were changed")
	}
}

func TestMaskHidesAnObjectAndItsMembers(t *testing.T) {
	for pattern, want := range map[string]string{
		"card": "card card.kind card.number", "card.*": "card card.kind card.number", "card.number": "card card.number", "car": "",
	} {
		record := &Record{Params: Params{
			"card": sdk.String(`{"kind":"visa","number":"4711"}`), "card.kind": sdk.String("visa"), "card.number": sdk.String("4711"), "cards": sdk.Int(1),
		}}
		if NewMask([]string{pattern}).Apply(record); strings.Join(record.Masked, " ") != want {
			t.Errorf("%s hides %q, want %s", pattern, record.Masked, want)
		}
	}
}

func TestMaskKnowsAValueAsMessagesWriteIt(t *testing.T) {
	long := strings.Repeat("0123456789", 9)
	for written, value := range map[string]sdk.Value{
		long[:60]:               sdk.String(long),
		"12345678.5":            sdk.Float(12345678.5),
		"inner":                 sdk.List(sdk.List(sdk.String("inner"), sdk.String("other"))),
		"two lines":             sdk.String("two\nlines"),
		"the same start, short": sdk.List(sdk.String("the same start, but longer"), sdk.String("the same start, short"), sdk.String("")),
	} {
		record := &Record{Params: Params{"pin": value}, Answers: []Answer{{Reason: "bad: '" + written + "'"}}}
		if NewMask([]string{"pin"}).Apply(record); record.Answers[0].Reason != "bad: '***'" {
			t.Errorf("%q is left as %q", written, record.Answers[0].Reason)
		}
	}
}

func FuzzStringsStayText(f *testing.F) {
	for _, seed := range []string{"", "plain and long enough", "1234567\"9\\", "\x1b[2J\x7f\u009b\u2028 é \xff \ufdd0 12345678"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		encoded := ijson.AppendExact(nil, s)
		var back string
		if err := json.Unmarshal(encoded, &back); err != nil || back != string([]rune(s)) {
			t.Fatalf("%q became %s: %v", s, encoded, err)
		}
		if bytes.ContainsFunc(encoded, func(r rune) bool { return r < ' ' || r >= 0x7f && r < 0xa0 }) {
			t.Fatalf("a control character is left in %q", encoded)
		}
	})
}

func FuzzReader(f *testing.F) {
	f.Add(sample().Append(nil))
	f.Fuzz(func(t *testing.T, line []byte) {
		record, err := parse(line)
		if err != nil {
			return
		}
		written := record.Append(nil)
		again, err := parse(written)
		if err != nil || !bytes.Equal(again.Append(nil), written) {
			t.Fatalf("%s does not survive a second round: %v", written, err)
		}
	})
}

func BenchmarkAppend(b *testing.B) {
	record := sample()
	record.Params, record.ShadowChain = nil, ""
	var buf []byte
	for b.Loop() {
		buf = record.Append(buf[:0])
	}
}
