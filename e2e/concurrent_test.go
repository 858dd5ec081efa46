package e2e

import (
	"fmt"
	"sync"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/callout"
)

// Buffers, parameter maps and verified chains are shared between requests, and none
// may leak into another's answer, even while the config reloads.
func TestConcurrentCallersGetTheirOwnAnswers(t *testing.T) {
	s := newSite(t)
	s.issue("other")
	s.serve(mutualTLS + withReasons + witnessChain + "callers: {pep: {dn: /O=Grid/CN=pep, rate: {per_second: 1e6}}, other: {dn: /O=Grid/CN=other}}")
	var workers sync.WaitGroup
	for caller, protocol := range map[string]callout.Protocol{"pep": callout.AuthZEN, "other": callout.SAML2} {
		config := s.as(caller)
		config.Protocol, config.Servers = protocol, []string{"https://" + testenv.FreeAddress(t), s.url}
		client := s.client(config)
		for worker := range 4 {
			workers.Go(func() {
				for i := range 25 {
					q := callout.Question{Subject: fmt.Sprint("u", worker, "-", i), Resource: "r", Action: "read", Params: sdk.Params{}}
					if i%2 == 0 {
						q.Params["x"] = sdk.Int(int64(i))
					}
					want := fmt.Sprintf("caller=%s subject=%s resource=r x=%s y=", caller, q.Subject, q.Params["x"])
					expectAnswer(t, q.Subject, client.Ask(t.Context(), q), callout.Permit, want)
				}
			})
		}
	}
	for range 3 {
		s.reload()
	}
	workers.Wait()
}
