package sdktest

import (
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/plugin/conformance"
	"github.com/azbridge/azbridge/sdk"
)

// Conform runs the checks of "azbridge plugin verify" on a definition: lifecycle,
// result shape, odd input, concurrency, deadlines and outages. Give it requests that
// reach the handler's different answers, above all a refusal.
func Conform(t *testing.T, def sdk.Definition, config string, host Host, requests ...*sdk.Request) {
	t.Helper()
	target := conformance.Target{
		Definition: def, Config: sdk.Config(config), Host: host.broker(t), Requests: requests,
		Timeout: 30 * time.Second, // a test machine may be far slower than a server
	}
	for outcome := range conformance.Run(t.Context(), target) {
		if outcome.Err != nil {
			t.Errorf("%s: %v", outcome.Check, outcome.Err)
		}
	}
}
