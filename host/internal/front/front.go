// Package front is what the protocol endpoints share. The server builds each
// endpoint anew for every generation, and every served decision passes through
// [Env.Decide].
package front

import (
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/callers"
	"github.com/azbridge/azbridge/host/internal/judge"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/internal/protocol/pdp"
)

// ViaHeader lists the servers that a question has passed through.
const ViaHeader = pdp.ViaHeader

// maxVia bounds the servers read from ViaHeader, and their names.
const maxVia, maxViaName = 32, 64

// Env is one generation as an endpoint sees it.
type Env struct {
	Config *config.Config
	Gen    *host.Generation
	Log    *slog.Logger
	// Self holds this server's random name, alone. Do not change it.
	Self []string
	// Callers says who is asking.
	Callers *callers.Set
	// Judge gives the decisions.
	Judge *judge.Judge
	// Memory bounds what large requests hold together.
	Memory *Memory

	logLimit struct {
		sync.Once
		*rate.Limiter
	}
}

// NoteRefusal counts a request that gets no decision, and logs it for whoever is
// setting a caller up, since nginx and some SAML clients never show the cause. A flood
// of bad requests must not fill the log.
func (e *Env) NoteRefusal(r *http.Request, status int, cause string) {
	e.Judge.Observer.Refused(status)
	e.logLimit.Do(func() { e.logLimit.Limiter = rate.NewLimiter(rate.Every(time.Second), 10) })
	if e.logLimit.Allow() {
		if status == http.StatusBadRequest && len(e.Config.DecisionLog.Mask) > 0 {
			cause = decisionlog.BlankQuoted(cause)
		}
		e.Log.Warn("request refused", "path", fmt.Sprintf("%.100s", secret.Redact(r.URL.Path)), "from", r.RemoteAddr, "cause", secret.Redact(cause))
	}
}

// WarnOfReturned points out a name for [host.Answer.Values] that can never have any.
func (e *Env) WarnOfReturned(name string, key ...string) {
	if !e.Gen.Gives(name) {
		e.Log.Warn(e.Config.Errorf(key, "nothing writes the attribute %q, so it is always empty", name).Error())
	}
}

// Identify makes a token's bearer the subject of a question. After an error it has none.
func (e *Env) Identify(r *http.Request, q *host.Question, token string) (err error) {
	if q.Identity, err = e.Gen.VerifyToken(r.Context(), token); err != nil {
		if q.Subject = ""; decisionlog.NewMask(e.Config.DecisionLog.Mask).HidesClaims() {
			return secret.Reword(err, decisionlog.BlankQuoted)
		}
		return err
	}
	q.Subject = q.Identity.Subject
	return nil
}

// Decide answers a question that arrived in r. It sets a header on w, so calls
// for one request must not overlap.
func (e *Env) Decide(w http.ResponseWriter, r *http.Request, q *host.Question) host.Answer {
	q.Via = e.Via(r)
	return e.Judge.Decide(r.Context(), w.Header(), r.Header, q)
}

// Via returns the servers that the request has passed through, this one last.
func (e *Env) Via(r *http.Request) []string {
	headers := r.Header[ViaHeader]
	if len(headers) == 0 {
		return e.Self
	}
	var via []string
	for name := range strings.SplitSeq(strings.Join(headers, ","), ",") {
		if name = strings.TrimSpace(name); name != "" && len(via) < maxVia {
			via = append(via, name[:min(len(name), maxViaName)])
		}
	}
	return append(via, e.Self...)
}

// DeclareLength has a large body sent unchunked, and while its handler holds its share of
// memory. The server works out the length of a small one at less cost. Nothing may follow body.
func DeclareLength(w http.ResponseWriter, body []byte) {
	const buffered = 2048
	if len(body) >= buffered {
		w.Header()["Content-Length"] = []string{strconv.Itoa(len(body))}
	}
}
