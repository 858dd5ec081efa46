package subjectmap_test

import (
	"context"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/azbridge/azbridge/handlers/subjectmap"
	"github.com/azbridge/azbridge/handlers/subjectmap/internal/subjectwire"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

// replicas is a host on which one server hangs. The tests against the real service
// are beside that service.
type replicas struct {
	sdk.Host
	signer *testenv.Credential
}

func (r replicas) Log() *slog.Logger { return slog.New(slog.DiscardHandler) }

func (r replicas) File(name string) (sdk.File, error) {
	if name != "signer" {
		return sdk.File{}, sdk.ErrNotConfigured
	}
	return sdk.File{Name: name, Data: []byte(r.signer.CertPEM())}, nil
}

func (r replicas) HTTP(ctx context.Context, req sdk.HTTPRequest) (sdk.HTTPResponse, error) {
	if strings.HasPrefix(req.URL, "https://hung.test") {
		<-ctx.Done()
		return sdk.HTTPResponse{}, ctx.Err()
	}
	body := []byte(`{"subjects": [{"name": "bob", "sid": "S-1-9-1"}]}`)
	signature, err := subjectwire.SignAnswer(r.signer.Key, req.Body, body)
	return sdk.HTTPResponse{Status: 200, Header: map[string][]string{subjectwire.SignatureHeader: {signature}}, Body: body}, err
}

func TestAHungServerCostsTimeOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		host := replicas{signer: testenv.NewCA(t, "/CN=CA").Issue("/CN=subjects")}
		h, err := subjectmap.Definition().Open(t.Context(), sdk.Config(`{"servers": ["https://hung.test", "https://good.test"]}`), host)
		if err != nil {
			t.Fatal(err)
		}
		handle := func() (sdk.Result, error) {
			ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
			defer cancel()
			return h.Handle(ctx, sdktest.Request(t, "bob", resource))
		}
		for _, want := range []time.Duration{time.Second, 0} {
			start := time.Now()
			if result, err := handle(); err != nil || result.Attributes.First(sdk.AttrSIDs) != "S-1-9-1" || time.Since(start) != want {
				t.Errorf("got %v, %v after %v; want an answer after %v", result, err, time.Since(start), want)
			}
		}
		time.Sleep(time.Until(host.signer.Cert.NotAfter) + time.Hour)
		if _, err := handle(); err == nil || !strings.Contains(err.Error(), "expired") {
			t.Errorf("an expired signer gave %v", err)
		}
	})
}
