package process

import (
	"context"
	"os"
	"sync"
	"testing"
	"time"

	goplugin "github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/internal/plugin/plugintest/unruly"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

// unaryConn carries the same calls as plain unary gRPC, over the same kind of connection.
type unaryConn struct{ conn *grpc.ClientConn }

func (c unaryConn) Do(ctx context.Context, call *plugin.Call) (plugin.Answer, error) {
	var reply wrapperspb.BytesValue
	if err := c.conn.Invoke(ctx, "/Unary/Call", wrapperspb.Bytes(call.Body), &reply); err != nil {
		return plugin.Answer{}, err
	}
	return call.Read(reply.Value)
}

// BenchmarkStreamAgainstUnary compares the two with 32 callers, in alternating rounds.
func BenchmarkStreamAgainstUnary(b *testing.B) {
	must := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	code, err := os.ReadFile(testenv.Build(b, "./internal/plugin/testdata/unruly"))
	must(err)
	opts := plugin.Options{}.WithDefaults()
	host, _ := broker.New(broker.Options{})
	loaded, err := Load(b.Context(), code, opts)
	must(err)
	defer loaded.Release()
	streamed, err := loaded.Open(b.Context(), nil, host)
	must(err)
	defer streamed.(plugin.Handler).Close()

	image, err := newImage("byhand", code)
	must(err)
	defer image.remove()
	other := &program{image: image, opts: opts, output: plugin.NewOutput(opts.Log)}
	c, err := other.launch(b.Context())
	must(err)
	defer c.stop()
	opened, err := plugin.AskOpen(b.Context(), c, opts.Limits, nil, plugin.NewService(host, other.output))
	must(err)
	client, err := c.client.Client()
	must(err)
	unary := plugin.NewHandler(unaryConn{client.(*goplugin.GRPCClient).Conn}, nil, opts.Limits, nil, opened)

	const callers, round = 32, 200
	req := unruly.Typical()
	var spent [2]time.Duration
	for b.Loop() {
		for i, h := range []sdk.Handler{streamed, unary} {
			start := time.Now()
			var group sync.WaitGroup
			for range callers {
				group.Go(func() {
					for range round {
						if result, err := h.Handle(context.Background(), req); err != nil || result.Verdicts[0].Effect != sdk.Permit {
							b.Error(result, err)
							return
						}
					}
				})
			}
			group.Wait()
			spent[i] += time.Since(start)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(b.N*callers*round)/spent[0].Seconds(), "calls/s")
	b.ReportMetric(float64(b.N*callers*round)/spent[1].Seconds(), "unary-calls/s")
	b.ReportMetric(float64(spent[1])/float64(spent[0]), "times-unary")
}
