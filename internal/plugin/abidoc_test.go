package plugin

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"log/slog"
	"os"
	"regexp"
	"testing"

	"github.com/azbridge/azbridge/internal/plugin/abi"
	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/internal/plugin/guest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

// transcript joins the host's end to a guest's, and compares what passes between
// them with the worked bytes in the reference.
type transcript struct {
	t     *testing.T
	guest *guest.Guest
	want  map[string][]byte
	topic string
}

func (tr *transcript) passes(name string, data []byte) []byte {
	if want, ok := tr.want[name]; ok && !bytes.Equal(data, want) {
		tr.t.Errorf("%s is % x, but docs/abi.md has % x", name, data, want)
	}
	delete(tr.want, name)
	return data
}

func (tr *transcript) Do(_ context.Context, call *Call) (Answer, error) {
	// The real call has a little less than the time allowed.
	var decoded abi.Call
	if err := decoded.UnmarshalVTUnsafe(call.Body); err != nil {
		return Answer{}, err
	}
	decoded.TimeoutUs = uint64(call.Allowed.Microseconds())
	return call.Read(tr.passes(tr.topic+"-reply", tr.guest.Serve(tr.passes(tr.topic+"-call", abi.Marshal(&decoded)))))
}

func TestTheWorkedBytesAreWhatIsSent(t *testing.T) {
	page, err := os.ReadFile(testenv.Root(t, "docs", "abi.md"))
	if err != nil {
		t.Fatal(err)
	}
	tr := &transcript{t: t, want: map[string][]byte{}}
	for _, block := range regexp.MustCompile("(?s)```hex (\\S+)\n(.*?)```").FindAllSubmatch(page, -1) {
		if tr.want[string(block[1])], err = hex.DecodeString(regexp.MustCompile(`#.*|\s`).ReplaceAllString(string(block[2]), "")); err != nil {
			t.Fatal(err)
		}
	}
	if len(tr.want) < 10 {
		t.Fatalf("found only %d worked messages", len(tr.want))
	}
	log := slog.New(slog.NewTextHandler(t.Output(), nil))
	host, _ := broker.New(broker.Options{Files: map[string]sdk.File{"list": {Name: "b.txt", Data: []byte("eve\n")}}, Log: log})
	service := NewService(host, NewOutput(log))
	tr.guest = guest.New(sdk.Definition{
		Manifest: sdk.Manifest{Name: "ban", Version: "1", Kinds: []sdk.Kind{sdk.Guard}, Inputs: sdk.InputSubject},
		Open: func(_ context.Context, _ sdk.Config, host sdk.Host) (sdk.Handler, error) {
			_, err := host.File("list")
			return sdk.HandlerFunc(func(_ context.Context, req *sdk.Request) (sdk.Result, error) {
				if req.Subject.Canonical != "eve" {
					return sdk.Result{}, errors.New("down")
				}
				return sdk.All(req, sdk.Deny, "banned"), nil
			}), err
		},
	}, func(ctx context.Context, call []byte) ([]byte, error) {
		return tr.passes("file-reply", service.Serve(ctx, tr.passes("file-call", call))), nil
	})
	limits := Options{}.WithDefaults().Limits

	tr.topic = "manifest"
	_, manifestErr := AskManifest(t.Context(), tr, limits)
	tr.topic = "open"
	opened, openErr := AskOpen(t.Context(), tr, limits, sdk.Config("{}"), service)
	tr.topic = "handle"
	h := NewHandler(tr, nil, limits, nil, opened)
	_, handleErr := h.Handle(t.Context(), &sdk.Request{Subject: sdk.Subject{Name: "eve", Canonical: "eve"}, Actions: []sdk.Action{{Name: "read"}}})
	if err := errors.Join(manifestErr, openErr, handleErr); err != nil {
		t.Fatal(err)
	}
	tr.topic = "error"
	_, _ = h.Handle(t.Context(), &sdk.Request{})
	tr.passes("batch", abi.Marshal(&abi.Batch{Frames: []*abi.Frame{{Id: 2, Reply: true, Body: abi.Marshal(&abi.Reply{Opened: opened})}}}))
	for name := range tr.want {
		t.Errorf("nothing checks %s", name)
	}
}
