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
			t.Errorf("%s has %d fields in abi.proto, and the hand-written code knows %d", name, n, known)
		}
	}
}

// fromRequest is a request as the generated code would write it.
func fromRequest(r *sdk.Request) *Request {
	out := &Request{
		Actions:    each(r.Actions, func(a sdk.Action) *Action { return &Action{Name: a.Name, Namespace: a.Namespace} }),
		Time:       fromTime(r.Time),
		Params:     fromParams(r.Params),
		Attributes: fromAttributes(r.Attributes),
		Via:        r.Via,
		Explain:    r.Explain,
		Terse:      r.Terse,
	}
	if out.Time != nil {
		out.Time.Location = locationOf(r.Time)
	}
	if c := r.Caller; c != (sdk.Caller{}) {
		out.Caller = &Caller{Name: c.Name, Local: c.Local}
	}
	if s := r.Subject; s != (sdk.Subject{}) {
		out.Subject = &Subject{Name: s.Name, Format: s.Format, Canonical: s.Canonical, IsDn: s.IsDN, Anonymous: s.Anonymous}
	}
	if res := r.Resource; res.Name != "" || res.Canonical != "" || res.Host != "" || len(res.Path) > 0 {
		out.Resource = &Resource{Name: res.Name, Canonical: res.Canonical, Host: res.Host, Path: res.Path}
	}
	return out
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
	return HandleCall(2_000_000, r)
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
		sameAsGenerated(t, got.TimeoutUs, want)
	})
}

// sameAsGenerated compares HandleCall with the generated code, but for the order within maps.
func sameAsGenerated(t *testing.T, timeoutUs uint64, r *sdk.Request) {
	t.Helper()
	data := HandleCall(timeoutUs, r)
	got, want := &Call{}, &Call{TimeoutUs: timeoutUs, Method: &Call_Handle{Handle: fromRequest(r)}}
	if err := got.UnmarshalVTUnsafe(data); err != nil || got.GetHandle() == nil || !bytes.Equal(Marshal(got), data) {
		t.Fatalf("wrote %x: %v", data, err)
	}
	for _, r := range []*Request{got.GetHandle(), want.GetHandle()} {
		slices.SortFunc(r.Params, func(a, b *Param) int { return strings.Compare(a.Name, b.Name) })
		slices.SortFunc(r.Attributes, func(a, b *Attribute) int { return strings.Compare(a.Name, b.Name) })
	}
	if !bytes.Equal(Marshal(got), Marshal(want)) {
		t.Fatalf("wrote %x, want %x", Marshal(got), Marshal(want))
	}
}

func TestALargeRequestInAZoneIsWrittenAsTheGeneratedCodeWould(t *testing.T) {
	zone, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	r := fullRequest()
	r.Time, r.Attributes["many"] = time.Date(2027, 1, 4, 12, 0, 0, 0, zone), slices.Repeat([]string{"S-1-9-1"}, 300_000)
	sameAsGenerated(t, 0, r)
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
