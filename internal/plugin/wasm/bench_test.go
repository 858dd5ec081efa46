package wasm

import (
	"context"
	"encoding/json"
	"os"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/internal/plugin/plugintest/unruly"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

// jsonConn makes each call through the guest's JSON export, in place of the ABI's.
type jsonConn struct {
	in   *instance
	call plugin.Call // a real one, for its limits
}

func (c *jsonConn) Do(ctx context.Context, call *plugin.Call) (plugin.Answer, error) {
	c.call = *call
	return c.in.Do(ctx, call)
}

func (c *jsonConn) Handle(ctx context.Context, req *sdk.Request) (result sdk.Result, err error) {
	c.call.Body, _ = json.Marshal(req)
	reply, err := c.in.run(ctx, nil, &c.call)
	if err == nil {
		err = json.Unmarshal(reply, &result)
	}
	return result, err
}

// BenchmarkCallAgainstJSON times a call into a Go guest, through the pool, and the
// same call with JSON for a codec and no pool, in alternating rounds.
func BenchmarkCallAgainstJSON(b *testing.B) {
	must := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	code, err := os.ReadFile(testenv.BuildWasm(b, "./internal/plugin/testdata/unruly"))
	must(err)
	m, err := new(Loader).module(b.Context(), code, plugin.Options{CacheDir: testenv.CacheDir(b, "wasm")}.WithDefaults())
	must(err)
	defer m.leave()
	host, _ := broker.New(broker.Options{})
	pooled, err := m.open(b.Context(), nil, host)
	must(err)
	defer pooled.(plugin.Handler).Close()
	in, err := m.instantiate(b.Context())
	must(err)
	defer in.free()
	baseline := &jsonConn{in: in}
	_, err = plugin.AskManifest(b.Context(), baseline, in.limits)
	must(err)
	in.entry = in.guest.ExportedFunction("json_call")

	const round = 200
	req := unruly.Typical()
	var spent [2]time.Duration
	for b.Loop() {
		for i, h := range []sdk.Handler{pooled, baseline} {
			start := time.Now()
			for range round {
				if result, err := h.Handle(b.Context(), req); err != nil || result.Verdicts[0].Effect != sdk.Permit {
					b.Fatal(result, err)
				}
			}
			spent[i] += time.Since(start)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(spent[0].Seconds()*1e6/float64(b.N*round), "µs/call")
	b.ReportMetric(spent[1].Seconds()*1e6/float64(b.N*round), "µs/json-call")
	b.ReportMetric(float64(spent[0])/float64(spent[1]), "share-of-json")
}
