package main

import (
	"io"
	"net/http"
	"time"

	"github.com/azbridge/azbridge/internal/protocol/decision"
	"github.com/azbridge/azbridge/internal/protocol/saml"
)

// serveFloor is the least that a net/http server can do: it reads a request and
// writes a fixed SAML reply.
func serveFloor(address string) error {
	q := question{subject: "/C=US/O=Grid/CN=User 1000", resource: resourceURL(1), action: "op100"}
	stamp := &saml.Stamp{Issuer: "urn:floor", Issued: time.Now(), Expires: time.Now()}
	reply := saml.AppendReply(nil, q.saml(), stamp, []saml.Ruling{{Decision: decision.Permit}})
	contentType := []string{saml.ContentType}
	return http.ListenAndServe(address, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, err := io.Copy(io.Discard, r.Body); err == nil {
			w.Header()["Content-Type"] = contentType
			_, _ = w.Write(reply) // the client sees a failure
		}
	}))
}
