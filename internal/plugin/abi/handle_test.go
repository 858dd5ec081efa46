package abi

import (
	"bytes"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

func TestTheHandWrittenCodeKnowsEveryField(t *testing.T) {
	proto, err := os.ReadFile("abi.proto")
	if err != nil {
		t.Fatal(err)
	}
	for name, known := range map[string]int{
		"Call": 8, "Request": 10, "Caller": 2, "Subject": 5, "Resource": 4, "Action": 2, "Time": 5, "Param": 2, "Attribute": 2, "Result": 5, "Verdict": 6,
	} {
		message := regexp.MustCompile(`(?ms)^message ` + name + ` \{.*?^\}`).Find(proto)
		if n := len(regexp.MustCompile(`\w = \d+\b`).FindAll(message, -1)); n != known {
			t.Errorf("%s has %d fields in abi.proto, and handle.go knows %d", name, n, known)
		}
	}
}

// generated is a request as the generated code reads it.
func generated(r *Request) *sdk.Request {
	out := &sdk.Request{
		Actions:    each(r.Actions, func(a *Action) sdk.Action { return sdk.Action{Name: a.Name, Namespace: a.Namespace} }),
		Time:       r.Time.sdk(),
		Params:     toParams(r.Params),
		Attributes: toAttributes(r.Attributes),
		Via:        r.Via,
		Explain:    r.Explain,
		Terse:      r.Terse,
	}
	if c := r.Caller; c != nil {
		out.Caller = sdk.Caller{Name: c.Name, Local: c.Local}
	}
	if s := r.Subject; s != nil {
		out.Subject = sdk.Subject{Name: s.Name, Format: s.Format, Canonical: s.Canonical, IsDN: s.IsDn, Anonymous: s.Anonymous}
	}
	if res := r.Resource; res != nil {
		out.Resource = sdk.Resource{Name: res.Name, Canonical: res.Canonical, Host: res.Host, Path: res.Path}
	}
	return out
}

func handleCall(r *sdk.Request) []byte {
	return Marshal(&Call{TimeoutUs: 2_000_000, Method: &Call_Handle{Handle: FromRequest(r)}})
}

func fullRequest() *sdk.Request {
	return &sdk.Request{
		Caller:     sdk.Caller{Name: "c", Local: true},
		Subject:    sdk.Subject{Name: strings.Repeat("n", 200), Format: "f", Canonical: "c", IsDN: true, Anonymous: true},
		Resource:   sdk.Resource{Name: "n", Canonical: "c", Host: "h", Path: []string{"a", "", "c"}},
		Actions:    []sdk.Action{{Name: "a", Namespace: "n"}, {}},
		Time:       time.Unix(-5, 7).In(time.FixedZone("X", -3600)),
		Params:     sdk.Params{"p": sdk.List(sdk.Int(-1), sdk.String("s"))},
		Attributes: sdk.Attributes{"a": {"1", "2"}, "b": {"3", "4", "5", "6", "7"}, "none": nil},
		Via:        []string{"v"},
		Explain:    true,
		Terse:      true,
	}
}

func FuzzReadHandle(f *testing.F) {
	full := handleCall(fullRequest())
	for n := range len(full) + 1 {
		f.Add(full[:n])
	}
	f.Add(handleCall(&sdk.Request{}))
	f.Add(Marshal(&Call{Method: &Call_Handle{Handle: &Request{Time: &Time{Seconds: 1, Location: "Local"}}}}))
	f.Add([]byte("\x22\x17\x78\x01\x7a\x01x\x7d1234\x7912345678\x80\x01\x01\x48\x01")) // fields of a later version
	f.Add([]byte("\x22\x02\x10\x01"))                                                  // a subject that is a number
	f.Add([]byte("\x22\x0d\x42\x01a\x1a\x03\x22\x01b\x42\x01c\x50\x01"))               // a list in two parts
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := ReadHandle(data)
		var call Call
		if call.UnmarshalVTUnsafe(data) != nil || call.GetHandle() == nil {
			if got != nil {
				t.Fatalf("read %+v from what is no call to Handle", got)
			}
			return
		}
		if got == nil {
			// The generated code also takes groups and repeated methods, which no host writes.
			if bytes.Equal(Marshal(&call), data) && !hasGroup(data) {
				t.Fatalf("refused a sound call: %v", err)
			}
			return
		}
		want := generated(call.GetHandle())
		if got.Location != "" {
			want.Time = want.Time.Local()
		}
		// As text, NaN equals itself.
		same := reflect.DeepEqual(&got.Request, want) || len(want.Params) > 0 && fmt.Sprint(got.Request) == fmt.Sprint(*want)
		if !same || got.TimeoutUs != call.TimeoutUs || got.Location != call.GetHandle().Time.GetLocation() {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	})
}

// hasGroup is true for any byte that could start one.
func hasGroup(data []byte) bool {
	return slices.ContainsFunc(data, func(b byte) bool { return b&7 == 3 })
}

func TestARequestArrivesWholeAndItsListsAreItsOwn(t *testing.T) {
	first, err := ReadHandle(handleCall(fullRequest()))
	if err != nil {
		t.Fatal(err)
	}
	r := first.Request
	for _, list := range [][]string{r.Resource.Path, r.Attributes["a"], r.Attributes["b"], r.Via} {
		_ = append(list, "appended")
	}
	if _, err := ReadHandle(handleCall(&sdk.Request{Actions: []sdk.Action{{Name: "other"}}, Via: []string{"other"}})); err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(&r, fullRequest()) {
		t.Errorf("got %+v", r)
	}
}

func FuzzResultReply(f *testing.F) {
	f.Add(byte(0), byte(0), "", "", "", byte(0))
	for extra := range byte(8) {
		f.Add(byte(sdk.Permit), byte(200), strings.Repeat("r", 127+int(extra)), "message", "role", extra)
	}
	f.Fuzz(func(t *testing.T, effect, basis byte, reason, message, missing string, extra byte) {
		r := sdk.Result{Verdicts: []sdk.Verdict{{Effect: sdk.Effect(effect), RestsOn: sdk.Basis(basis), Reason: reason, Message: message, Missing: missing}, {}}}
		switch extra {
		case 1:
			r.Verdicts = nil
		case 2:
			r.Verdicts[1].Trace = []sdk.Step{{}}
		case 3:
			r.Trace = []sdk.Step{{}}
		case 4:
			r.Items = []sdk.Item{{}}
		case 5:
			r.Attributes = sdk.Attributes{"a": nil}
		case 6:
			r.Spans = true
		}
		if got, want := ResultReply(&r), Marshal(&Reply{Result: FromResult(r)}); !bytes.Equal(got, want) {
			t.Errorf("got %x, want %x", got, want)
		}
	})
}
