package conformance

import (
	"context"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/sdk"
)

// flawed is a guard that denies by a directory, with at most one flaw.
type flawed struct {
	flaw   string
	host   sdk.Host
	opened context.Context
	shared *state
}

type state struct {
	calls, inside atomic.Int32
	closed        atomic.Bool
}

func (h *flawed) Handle(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	abstain := sdk.All(req, sdk.Abstain, "")
	defer h.shared.inside.Add(-1)
	switch inside := h.shared.inside.Add(1); {
	case h.flaw == "one verdict":
		return sdk.Result{Verdicts: abstain.Verdicts[:1]}, nil
	case h.flaw == "permits":
		return sdk.All(req, sdk.Permit, ""), nil
	case h.flaw == "changes the request":
		req.Actions[0].Name = "changed"
	case h.flaw == "reads a file late":
		if _, err := h.host.File("f"); err != nil {
			return sdk.Result{}, err
		}
	case h.flaw == "keeps Open's context":
		ctx = h.opened
	case h.flaw == "drops the deadline":
		ctx = context.Background()
	case h.flaw == "panics" && req.Subject.Anonymous:
		panic("no name")
	case h.flaw == "counts" && h.shared.calls.Add(1) > 2,
		h.flaw == "explains differently" && req.Explain,
		h.flaw == "shares a connection" && h.shared.closed.Load():
		return abstain, nil
	case h.flaw == "races":
		if time.Sleep(2 * time.Millisecond); inside > 1 {
			return abstain, nil
		}
	}
	if _, err := h.host.Search(ctx, sdk.Search{Directory: "d"}); err != nil {
		if h.flaw == "fails open" {
			return abstain, nil
		}
		if h.flaw == "says no when it cannot tell" {
			return sdk.All(req, sdk.Deny, "down"), nil
		}
		return sdk.Result{}, err
	}
	if h.flaw == "says no when it cannot tell" {
		return abstain, nil
	}
	return sdk.All(req, sdk.Deny, "listed"), nil
}

func (h *flawed) Close() error {
	h.shared.closed.Store(true)
	return nil
}

func (h *flawed) Describe(context.Context) (sdk.Description, error) {
	if h.flaw == "requires what it does not read" {
		return sdk.Description{Requires: []string{"x"}}, nil
	}
	return sdk.Description{}, nil
}

func definition(flaw string) sdk.Definition {
	shared := &state{}
	def := sdk.Definition{Manifest: sdk.Manifest{Name: "flawed", Version: "1", Kinds: []sdk.Kind{sdk.Guard}}}
	def.Open = func(ctx context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
		var err error
		if flaw != "ignores settings" {
			err = config.Decode(&struct{}{})
		}
		if flaw == "needs the directory to open" {
			_, err = host.Search(ctx, sdk.Search{Directory: "d"})
		}
		return &flawed{flaw: flaw, host: host, opened: ctx, shared: shared}, err
	}
	if flaw == "has no version" {
		def.Manifest.Version = ""
	}
	return def
}

func TestEachCheckFindsItsFlaw(t *testing.T) {
	host, _ := broker.New(broker.Options{Files: map[string]sdk.File{"f": {}}, Directories: []broker.Directory{{
		Name: "d", Search: func(ctx context.Context, _ sdk.Search) ([]sdk.Entry, error) { return nil, ctx.Err() },
	}}})
	for flaw, want := range map[string]string{
		"none":                           "",
		"has no version":                 "manifest: ",
		"needs the directory to open":    "open: a handler must open while",
		"ignores settings":               "unknown setting: ",
		"requires what it does not read": "describe and list: ",
		"one verdict":                    "result shape: ",
		"permits":                        "result shape: ",
		"changes the request":            "result shape: ",
		"reads a file late":              "result shape: it could not answer",
		"keeps Open's context":           "result shape: it could not answer",
		"counts":                         "same answers: ",
		"explains differently":           "same answers: ",
		"panics":                         "odd input: ",
		"races":                          "concurrency: ",
		"fails open":                     "outage: ",
		"says no when it cannot tell":    "outage: ",
		"drops the deadline":             "deadlines: ",
		"shares a connection":            "lifecycle: ",
	} {
		t.Run(flaw, func(t *testing.T) {
			t.Parallel()
			first := ""
			for outcome := range Run(t.Context(), Target{Definition: definition(flaw), Host: host, Timeout: 3 * time.Second}) {
				if outcome.Err != nil {
					first = outcome.Check + ": " + outcome.Err.Error()
					break
				}
			}
			if !strings.HasPrefix(first, want) || want == "" && first != "" {
				t.Errorf("the first failure is %q, want %q", first, want)
			}
		})
	}
}

func TestAGuardThatNeverRefusedIsPointedOut(t *testing.T) {
	host, _ := broker.New(broker.Options{Directories: []broker.Directory{{
		Name: "d", Search: func(context.Context, sdk.Search) ([]sdk.Entry, error) { return nil, nil },
	}}})
	for flaw, want := range map[string]bool{"none": false, "says no when it cannot tell": true} {
		got := false
		for outcome := range Run(t.Context(), Target{Definition: definition(flaw), Host: host, Timeout: time.Minute}) {
			got = got || strings.Contains(outcome.Note, "no question reached a refusal")
		}
		if got != want {
			t.Errorf("%s: pointed out is %v", flaw, got)
		}
	}
}
