package conformance

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/dn"
)

// Stranger asks about names that no policy is likely to know.
func Stranger() *sdk.Request {
	req := &sdk.Request{
		Caller:  sdk.Caller{Local: true},
		Actions: []sdk.Action{{Name: "conformance"}},
		Time:    time.Date(2026, time.January, 5, 12, 0, 0, 0, time.UTC),
	}
	setSubject(req, "/O=Conformance/CN=Nobody")
	setResource(canonical.Site{}, req, "https://conformance.example.test/nothing")
	return req
}

func setSubject(req *sdk.Request, name string) { req.Subject = dn.Subject(name, "") }

// setResource leaves req alone if the host would refuse the name.
func setResource(site canonical.Site, req *sdk.Request, name string) {
	if parsed, err := site.Parse(name); err == nil {
		req.Resource = parsed
	}
}

// about makes requests from the first few things that a handler lists.
func about(site canonical.Site, topic sdk.Topic, items []sdk.Item) []*sdk.Request {
	var requests []*sdk.Request
	for _, item := range items[:min(len(items), 3)] {
		req := Stranger()
		switch topic {
		case sdk.Subjects:
			setSubject(req, item.Name)
		case sdk.Resources:
			setResource(site, req, item.Name)
		case sdk.Actions:
			req.Actions[0].Name = item.Name
		default:
			return nil
		}
		requests = append(requests, req)
	}
	return requests
}

// ordinary returns the given requests and a stranger's, each also with one more action.
func ordinary(given []*sdk.Request) []*sdk.Request {
	var requests []*sdk.Request
	for _, req := range append(slices.Clip(given), Stranger()) {
		more := cloneRequest(req)
		more.Actions = append(more.Actions, sdk.Action{Name: "another", Namespace: "urn:example:conformance"})
		if len(req.Actions) > 0 {
			requests = append(requests, req)
		}
		requests = append(requests, more)
	}
	return requests
}

// odd returns base with one part at a time made strange. All of them are requests
// that the host could send.
func odd(site canonical.Site, base *sdk.Request, reads []sdk.Read) []*sdk.Request {
	var requests []*sdk.Request
	vary := func(change func(*sdk.Request)) {
		req := cloneRequest(base)
		change(req)
		requests = append(requests, req)
	}
	for _, text := range []string{
		" ", "*", "..", "a\x00b", "line\r\nbreak", `'"\ %s %00 <&> (|) ;--`, "Zoë 山田 \u202e 🙂", "CN=,=+", strings.Repeat("long ", 4000),
	} {
		vary(func(r *sdk.Request) { setSubject(r, text) })
		vary(func(r *sdk.Request) { setResource(site, r, text) })
		vary(func(r *sdk.Request) { r.Actions = []sdk.Action{{Name: text, Namespace: text}} })
		vary(func(r *sdk.Request) { r.Params = sdk.Params{text: sdk.String(text)} })
	}
	vary(func(r *sdk.Request) { r.Subject = sdk.Subject{Anonymous: true} })
	vary(func(r *sdk.Request) { r.Resource = sdk.Resource{} })
	vary(func(r *sdk.Request) { setResource(site, r, "https://example.test"+strings.Repeat("/deep", 30)) })
	if site.IsExact(base.Resource.Host) {
		vary(func(r *sdk.Request) { setResource(site, r, base.Resource.Canonical+"/Odd;v=1/%20E%CC%81%5C.") })
	}
	vary(func(r *sdk.Request) { r.Caller, r.Via = sdk.Caller{Name: "a caller"}, []string{"one", "two"} })
	vary(func(r *sdk.Request) { r.Actions = slices.Repeat(r.Actions, 2) })
	vary(func(r *sdk.Request) {
		for i := range 60 {
			r.Actions = append(r.Actions, sdk.Action{Name: "action" + strconv.Itoa(i)})
		}
	})
	vary(func(r *sdk.Request) { r.Time = time.Date(1601, 1, 1, 0, 0, 0, 0, time.FixedZone("", -12*3600)) })
	vary(func(r *sdk.Request) {
		r.Time = time.Date(9999, 12, 31, 23, 59, 59, 0, time.FixedZone("", 5*3600+45*60))
	})
	vary(func(r *sdk.Request) {
		r.Params = sdk.Params{
			"null": {}, "least": sdk.Int(math.MinInt64), "huge": sdk.Float(math.MaxFloat64), "no": sdk.Bool(false),
			"time": sdk.Time(r.Time), "nested": sdk.List(sdk.List(), sdk.List(sdk.String(""), sdk.Int(1))),
		}
	})
	vary(func(r *sdk.Request) { r.Attributes = nil })
	for _, read := range reads {
		name := strings.Replace(string(read.Name), "*", "odd", 1)
		for _, values := range [][]string{nil, {""}, {"one", "two"}} {
			vary(func(r *sdk.Request) {
				if r.Attributes == nil {
					r.Attributes = sdk.Attributes{}
				}
				r.Attributes[name] = values
			})
		}
	}
	return requests
}
