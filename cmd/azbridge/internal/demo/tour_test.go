package demo

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"sync/atomic"
	"testing"
)

// e2e's TestConsoleExamples checks the site after a tour that runs to its end.
func TestATourThatIsCutShortTakesItsEditBack(t *testing.T) {
	for name, answer := range map[string]func(w http.ResponseWriter, interrupt func()){
		"failed":      func(w http.ResponseWriter, _ func()) { w.WriteHeader(http.StatusInternalServerError) },
		"interrupted": func(_ http.ResponseWriter, interrupt func()) { interrupt() },
	} {
		t.Run(name, func(t *testing.T) {
			s, err := writeSite(t.TempDir())
			if err != nil {
				t.Fatal(err)
			}
			store := func() []byte {
				data, err := os.ReadFile(s.path("store.xml"))
				if err != nil {
					t.Error(err)
				}
				return data
			}
			before := store()
			ctx, interrupt := context.WithCancel(t.Context())
			defer interrupt()
			var edited atomic.Bool
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				edited.Store(!bytes.Equal(store(), before))
				answer(w, interrupt)
			}))
			defer server.Close()

			if err := (&tour{out: io.Discard, site: s, url: server.URL}).revoke(ctx); err == nil || !edited.Load() {
				t.Fatalf("the tour did not stop while the store was edited: %v", err)
			}
			if !bytes.Equal(store(), before) {
				t.Error("the store is still edited")
			}
		})
	}
}
