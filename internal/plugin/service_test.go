package plugin

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/plugin/abi"
	"github.com/azbridge/azbridge/internal/plugin/broker"
)

func TestAMistypedDNInAPluginsDataIsReported(t *testing.T) {
	var logged strings.Builder
	log := slog.New(slog.NewTextHandler(&logged, nil))
	host, err := broker.New(broker.Options{Log: log})
	if err != nil {
		t.Fatal(err)
	}
	service := NewService(host, NewOutput(log))
	for name, slip := range map[string]bool{
		`"/O=Grid/CN=Eve"`: true, "CN=Eve,,O=Grid": true, "CN=Doe, Eve,O=Grid": true, "CM=Eve,O=Grid": true,
		"/O=Grid/CN=Eve": false, "cn=eve,o=grid": false, "eve": false, "dXNlcg==": false, "ab/o==": false,
	} {
		for _, opening := range []bool{true, false} {
			logged.Reset()
			service.opening.Store(opening)
			service.Serve(t.Context(), abi.Marshal(&abi.HostCall{Method: &abi.HostCall_Canonical{Canonical: name}}))
			if strings.Contains(logged.String(), "is not a distinguished name") != (slip && opening) {
				t.Errorf("%s, opening %v: the log has %q", name, opening, &logged)
			}
		}
	}
}
