package plugin

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/plugin/abi"
	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/sdk"
)

// FuzzFromPlugin gives the host any bytes as a reply, and as a call.
func FuzzFromPlugin(f *testing.F) {
	step := []sdk.Step{{Name: "n", Depth: 1}}
	f.Add(abi.Marshal(&abi.Reply{Result: abi.FromResult(sdk.Result{
		Attributes: sdk.Attributes{"a": {"b"}}, Trace: step, Verdicts: []sdk.Verdict{{Effect: sdk.Permit, Trace: step}},
	})}))
	f.Add(abi.Marshal(&abi.Reply{Error: abi.FromError(sdk.BadConfig("a.b", "c")), Manifest: &abi.Manifest{Reads: []*abi.Read{{}}}}))
	f.Add(abi.Marshal(&abi.HostCall{Method: &abi.HostCall_Log{Log: &abi.Log{Fields: []*abi.LogField{{Name: "n"}}}}}))
	f.Add(abi.Marshal(&abi.HostCall{Method: &abi.HostCall_Http{Http: abi.FromHTTPRequest(sdk.HTTPRequest{URL: "http://a.test/"})}}))
	f.Add(abi.Marshal(&abi.HostCall{Method: &abi.HostCall_Canonical{Canonical: "/O=a/CN=b"}}))
	host, _ := broker.New(broker.Options{}) // with no grants, nothing leaves the process
	service := NewService(host, NewOutput(slog.New(slog.DiscardHandler)))
	f.Fuzz(func(t *testing.T, data []byte) {
		if answer, err := (&Call{maxReply: 1 << 20, handle: true}).Read(data); err == nil {
			if answer.reply.Error != nil && len(answer.result.Verdicts) > 0 {
				t.Error("an error came with verdicts")
			}
			for i, verdict := range answer.result.Verdicts {
				if sent := answer.reply.Result.Verdicts[i].Effect; int(sent) != int(verdict.Effect) || verdict.Effect > sdk.Permit {
					t.Errorf("the effect %d became %v", sent, verdict.Effect)
				}
			}
		}
		var reply abi.HostReply
		if err := reply.UnmarshalVTUnsafe(service.Serve(t.Context(), data)); err != nil || strings.HasPrefix(reply.GetError().GetMessage(), "panic") {
			t.Errorf("the host replied %v, %v", reply.Error, err)
		}
	})
}
