package sdktest

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// Request builds a request as the server would, with the canonical forms filled
// in. An empty subject is anonymous. The time is noon UTC on Monday, 5 January 2026.
// A resource that the server would refuse ends the test.
func Request(t testing.TB, subject, resourceName string, actions ...string) *sdk.Request {
	t.Helper()
	return new(Handler).Request(t, subject, resourceName, actions...)
}

// Request is [Request] for a site with the [Host.ExactPaths] that the handler was opened with.
func (h *Handler) Request(t testing.TB, subject, resourceName string, actions ...string) *sdk.Request {
	t.Helper()
	res, err := h.site.Parse(resourceName)
	if err != nil {
		t.Fatalf("the server would refuse the resource %q: %v", resourceName, err)
	}
	req := &sdk.Request{
		Caller:   sdk.Caller{Local: true},
		Subject:  sdk.Subject{Anonymous: true},
		Resource: res,
		Time:     time.Date(2026, time.January, 5, 12, 0, 0, 0, time.UTC),
	}
	if subject != "" {
		req.Subject = dn.Subject(subject, "")
	}
	for _, action := range actions {
		req.Actions = append(req.Actions, sdk.Action{Name: action})
	}
	return req
}

// Case is one question and the answer that it must get.
type Case struct {
	// Name defaults to the subject, action and resource.
	Name string

	// Subject, Resource and Action are given to [Handler.Request].
	Subject, Resource, Action string
	Params                    sdk.Params
	// Attributes stand for what earlier handlers added.
	Attributes sdk.Attributes
	Time       time.Time

	// Want is the verdict. An error counts as [sdk.Failed], and an enricher that
	// lets the request go on as [sdk.Abstain].
	Want sdk.Effect
	// WantReason must be part of the verdict's reason, or of the error.
	WantReason string
	// WantAttributes are all the attributes that an enricher must add.
	WantAttributes sdk.Attributes
}

// Run checks each case in a subtest.
func (h *Handler) Run(t *testing.T, cases []Case) {
	t.Helper()
	for _, c := range cases {
		if c.Name == "" {
			c.Name = strings.TrimSpace(c.Subject + " " + c.Action + " " + c.Resource)
		}
		t.Run(c.Name, func(t *testing.T) {
			t.Helper()
			req := h.Request(t, c.Subject, c.Resource, c.Action)
			req.Params, req.Attributes = c.Params, c.Attributes
			if !c.Time.IsZero() {
				req.Time = c.Time
			}
			if err := c.check(h.Handle(t.Context(), req)); err != nil {
				t.Error(err)
			}
		})
	}
}

func (c Case) check(result sdk.Result, err error) error {
	got := sdk.Verdict{Effect: sdk.Abstain}
	if err != nil {
		got = sdk.Verdict{Effect: sdk.Failed, Reason: err.Error()}
	} else if len(result.Verdicts) > 0 {
		got = result.Verdicts[0]
	}
	switch {
	case got.Effect != c.Want:
		return fmt.Errorf("got %v (%s), want %v", got.Effect, got.Reason, c.Want)
	case !strings.Contains(got.Reason, c.WantReason):
		return fmt.Errorf("the reason %q lacks %q", got.Reason, c.WantReason)
	case !maps.EqualFunc(result.Attributes, c.WantAttributes, slices.Equal):
		return fmt.Errorf("got attributes %q, want %q", result.Attributes, c.WantAttributes)
	}
	return nil
}
