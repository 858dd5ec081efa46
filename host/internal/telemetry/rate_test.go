package telemetry_test

import (
	"bufio"
	"bytes"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/judge"
	"github.com/azbridge/azbridge/host/internal/servertest"
	"github.com/azbridge/azbridge/host/internal/telemetry"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
	"github.com/azbridge/azbridge/sdk"
)

func largeSite(b *testing.B, site *aztest.Site, settings string) string {
	return testsite.Generated(b, site, slices.Repeat([]testsite.Policy{{Application: "App0"}}, 100), usual+settings)
}

// BenchmarkRate loads real servers over 32 connections in interleaved rounds, and
// reports the median share of its rate that a server keeps with the log on. Metrics
// cannot be turned off; BenchmarkDecide has their cost.
func BenchmarkRate(b *testing.B) {
	const connections, each = 32, 200
	site := aztest.Large(10_000, 1000, 1000)
	var requests [][]byte
	for i := range connections * each {
		body := servertest.Evaluation(aztest.UserName(i), testsite.Resource(i%100), "op"+strconv.Itoa(i%1000), "")
		requests = append(requests, fmt.Appendf(nil, "POST /access/v1/evaluation HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s", len(body), body))
	}
	var rounds []func() float64
	for _, settings := range []string{"", "decision_log: {path: log}", "decision_log: {path: log, when_full: refuse}"} {
		s := servertest.Start(b, largeSite(b, site, settings), builtins()...)
		rounds = append(rounds, func() float64 {
			start := time.Now()
			var clients sync.WaitGroup
			for share := range slices.Chunk(requests, each) {
				clients.Go(func() { send(b, s.Addr().String(), share) })
			}
			clients.Wait()
			return time.Since(start).Seconds()
		})
		rounds[len(rounds)-1]()
	}
	var drop, refuse []float64
	for b.Loop() {
		off := rounds[0]()
		drop, refuse = append(drop, off/rounds[1]()), append(refuse, off/rounds[2]())
	}
	median := func(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
	b.ReportMetric(100*median(drop), "%kept-with-log")
	b.ReportMetric(100*median(refuse), "%kept-with-refuse")
}

// send is a client that costs little, so that it does not hide the server's cost.
func send(b *testing.B, address string, requests [][]byte) {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		b.Error(err)
		return
	}
	defer conn.Close()
	replies := bufio.NewReader(conn)
	for _, request := range requests {
		_, err := conn.Write(request)
		ok, length := false, 0
		for line := []byte(nil); err == nil && string(line) != "\r\n"; {
			line, err = replies.ReadSlice('\n')
			ok = ok || bytes.HasPrefix(line, []byte("HTTP/1.1 200"))
			if digits, found := bytes.CutPrefix(line, []byte("Content-Length: ")); found {
				length, err = strconv.Atoi(string(bytes.TrimSpace(digits)))
			}
		}
		if _, cut := replies.Discard(length); err != nil || cut != nil || !ok {
			b.Errorf("a request failed: %v %v", err, cut)
			return
		}
	}
}

// BenchmarkDecide times the chain alone, with metrics, and with the log too.
func BenchmarkDecide(b *testing.B) {
	site := aztest.Large(100, 100, 100)
	for _, name := range []string{"bare", "metrics", "log"} {
		b.Run(name, func(b *testing.B) {
			settings := map[string]string{"log": "decision_log: {path: log}"}[name]
			h, err := host.Open(b.Context(), host.Options{ConfigPath: largeSite(b, site, settings), Builtins: builtins()})
			if err != nil {
				b.Fatal(err)
			}
			defer h.Close()
			g := h.Acquire()
			defer g.Release()
			d, err := judge.New(&judge.Shared{Log: slog.Default(), Telemetry: telemetry.New(slog.Default())}, g)
			if err != nil || d.Start() != nil {
				b.Fatal("the judge does not start", err)
			}
			defer d.Close()
			q := &host.Question{
				Subject: aztest.UserName(1), Resource: testsite.Resource(1), Actions: []sdk.Action{{Name: "op1"}},
				Params: sdk.Params{"subject.type": sdk.String("user"), "resource.type": sdk.String("url")},
			}
			b.ReportAllocs()
			for reply := (http.Header{}); b.Loop(); clear(reply) {
				if name == "bare" {
					g.Decide(b.Context(), q)
				} else {
					d.Decide(b.Context(), reply, nil, q)
				}
			}
		})
	}
}
