package callers

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"strconv"
	"time"
)

// Refusal is why a request is not answered. Its message is fit to send.
type Refusal struct {
	Status  int // 401, 403 or 429
	Message string

	retryAfter time.Duration
	hangUp     bool
}

func (r *Refusal) Error() string { return r.Message }

// SetHeaders adds the headers that go with the status.
func (r *Refusal) SetHeaders(h http.Header) {
	if r.Status == http.StatusUnauthorized {
		h.Set("WWW-Authenticate", `Bearer realm="azbridge"`)
	}
	if r.retryAfter > 0 {
		h.Set("Retry-After", strconv.Itoa(int(math.Ceil(r.retryAfter.Seconds()))))
	}
	if r.hangUp {
		h.Set("Connection", "close")
	}
}

// Refuse answers with an error of this package, as plain text, and returns the status sent.
func Refuse(w http.ResponseWriter, err error) int {
	refusal, ok := errors.AsType[*Refusal](err)
	if !ok {
		refusal = forbidden("%v", err)
	}
	refusal.SetHeaders(w.Header())
	http.Error(w, refusal.Message, refusal.Status)
	return refusal.Status
}

func unauthenticated(message string) *Refusal {
	return &Refusal{Status: http.StatusUnauthorized, Message: message}
}

func forbidden(format string, args ...any) *Refusal {
	return &Refusal{Status: http.StatusForbidden, Message: fmt.Sprintf(format, args...)}
}

// badConnection closes the connection, so that a client with a renewed certificate shows it.
func badConnection(err error) *Refusal {
	return &Refusal{Status: http.StatusForbidden, Message: "the client certificate is refused: " + err.Error(), hangUp: true}
}
