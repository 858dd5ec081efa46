package plugins_test

import (
	"context"
	"testing"
	"time"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/internal/plugin/plugintest"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

// BenchmarkAzman asks a store of 10,000 users in each mode, with 32 callers on two
// processors, and also reports how long the store takes to open.
func BenchmarkAzman(b *testing.B) {
	site := aztest.Large(10_000, 1000, 1000)
	var requests []*sdk.Request
	for _, q := range site.Workload(2000) {
		req := sdktest.Request(b, aztest.UserName(1), "", q.Action)
		req.Attributes = sdk.Attributes{sdk.AttrSIDs: q.SIDs, sdk.AttrPolicySets: {q.Application}}
		requests = append(requests, req)
	}
	modes := plugintest.Modes(b, azman.Definition(), "./plugins/azman")
	for _, mode := range []string{plugintest.Builtin, plugintest.Process, plugintest.Wasm} {
		start := time.Now()
		h := sdktest.Open(b, modes[mode], "", sdktest.Host{Files: map[string]string{"store": string(site.XML)}}).Unwrap()
		opening := time.Since(start)
		b.Run(mode, func(b *testing.B) {
			b.SetParallelism(16)
			b.RunParallel(func(pb *testing.PB) {
				for i := 0; pb.Next(); i = (i + 1) % len(requests) {
					ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
					result, err := h.Handle(ctx, requests[i])
					if cancel(); err != nil || (result.Verdicts[0].Effect == sdk.Permit) != (i%2 == 0) {
						b.Error(result, err)
						return
					}
				}
			})
			b.ReportMetric(opening.Seconds(), "s/open")
		})
	}
}
