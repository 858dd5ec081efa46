// Package samlfront is the SAML endpoint: it takes SOAP queries over HTTP, learns
// who is asking, and answers in the dialect and signature form of the request.
// Every error is a SAML status or a SOAP fault.
package samlfront

import (
	"bytes"
	"errors"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/callers"
	"github.com/azbridge/azbridge/host/internal/front"
	"github.com/azbridge/azbridge/internal/protocol/saml"
	"github.com/azbridge/azbridge/internal/protocol/xmlsig"
	"github.com/azbridge/azbridge/sdk"
)

// Path is the endpoint's own path. The config may add others.
const Path = "/saml"

// Endpoint is the SAML endpoint of one generation.
type Endpoint struct {
	env      *front.Env
	settings *config.SAML
	signer   *xmlsig.Signer // nil if replies are not signed
	replays  *xmlsig.Replays
	now      func() time.Time
}

// New loads the signing key, if there is one. replays must outlive the generation,
// or a reload would let a signed request be used again.
func New(env *front.Env, replays *xmlsig.Replays) (*Endpoint, error) {
	signer, err := loadSigner(env.Config, env.Log)
	if err != nil {
		return nil, env.Config.Blame([]string{"saml", "sign"}, err)
	}
	return &Endpoint{env: env, settings: &env.Config.SAML, signer: signer, replays: replays, now: time.Now}, nil
}

// exchange is the working memory of one request.
type exchange struct {
	body    bytes.Buffer
	share   front.Share
	query   saml.Query
	rulings []saml.Ruling
	reply   []byte
}

var exchanges = sync.Pool{New: func() any { return new(exchange) }}

func (x *exchange) release() {
	const keep = 32 << 10
	x.share.Release()
	clear(x.rulings) // a list may be large
	if x.share = (front.Share{}); x.body.Cap() <= keep && cap(x.reply) <= keep {
		exchanges.Put(x)
	}
}

func (e *Endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodPost {
		e.serveOther(w, r)
		return
	}
	x := exchanges.Get().(*exchange)
	defer x.release()
	reply, err := e.answer(w, r, x)
	if err != nil {
		e.refuse(w, r, err)
		return
	}
	send(w, http.StatusOK, reply)
}

// answer returns a SAML response, or else why there is none.
func (e *Endpoint) answer(w http.ResponseWriter, r *http.Request, x *exchange) ([]byte, error) {
	if err := e.read(r, x); err != nil {
		w.Header().Set("Connection", "close") // the rest of the body is not worth reading
		return nil, err
	}
	q := &x.query
	err := saml.ReadQuery(x.body.Bytes(), q)
	status, isStatus := errors.AsType[*saml.Status](err)
	if err != nil && !isStatus {
		return nil, err
	}
	now := e.now()
	caller, signed, err := e.identify(r, x, now)
	if err != nil {
		return nil, err
	}
	stamp := saml.Stamp{Issuer: e.settings.Issuer, Issued: now.Add(-time.Duration(e.settings.Backdate))}
	if e.settings.Validity > 0 {
		stamp.Expires = now.Add(time.Duration(e.settings.Validity))
	}
	if isStatus {
		e.env.Judge.Observer.Refused(http.StatusBadRequest)
		x.reply = saml.AppendStatus(x.reply[:0], q, &stamp, status)
	} else {
		e.decide(w, r, x, caller)
		x.reply = saml.AppendReply(x.reply[:0], q, &stamp, x.rulings)
	}
	return e.sign(x.reply, q, signed, !isStatus)
}

// cost estimates the memory that answering a query takes. A tag may be half of an
// action, with its reason in the reply, or a node of a signed document.
func cost(body []byte) int { return 8*len(body) + 1024*min(bytes.Count(body, []byte("<")), 4096) }

func (e *Endpoint) read(r *http.Request, x *exchange) (err error) {
	x.body.Reset()
	switch x.share, err = e.env.Memory.ReadBody(r, &x.body, saml.MaxQuery, cost); {
	case err == nil, errors.Is(err, front.ErrNoMemory):
		return err
	case errors.Is(err, front.ErrTooLarge):
		return saml.TooLarge()
	case errors.Is(err, os.ErrDeadlineExceeded):
		return &saml.Fault{Code: saml.FaultClient, Message: "the request's body came too slowly"}
	default:
		return &saml.Fault{Code: saml.FaultClient, Message: "the request's body is cut short or badly chunked"}
	}
}

// decide fills x.rulings.
func (e *Endpoint) decide(w http.ResponseWriter, r *http.Request, x *exchange, caller sdk.Caller) {
	q := &x.query
	// A handler that overruns its deadline, or a shadow chain, may still hold the
	// question after we return, so none of it comes from the pool.
	question := host.Question{
		Caller: caller, Format: q.Subject.Format, Anonymous: q.Subject.IsAnonymous(),
		Resource: q.Resource, Actions: make([]sdk.Action, len(q.Actions)), Params: q.Params,
	}
	if !question.Anonymous {
		question.Subject = saml.Unindent(q.Subject.Name)
	}
	for i, action := range q.Actions {
		question.Actions[i] = saml.Normalize(action)
	}
	answer := e.env.Decide(w, r, &question)
	if given := max(len(q.Actions), answer.Decided); given > 1 {
		e.env.Callers.Charge(caller, given-1)
	}
	x.rulings = x.rulings[:0]
	for _, ruling := range answer.Rulings {
		if !e.settings.Reasons {
			ruling.Reason = ""
		}
		written := saml.Ruling{Decision: ruling.Decision, Reason: ruling.Reason}
		if listed := answer.Items != nil; listed || ruling.Message != "" || ruling.Missing != "" {
			written.Extra = &saml.Extra{Message: ruling.Message, Missing: ruling.Missing, Listed: listed, Items: answer.Items}
		}
		x.rulings = append(x.rulings, written)
	}
}

// refuse answers with the SOAP fault and the HTTP status that suit err.
func (e *Endpoint) refuse(w http.ResponseWriter, r *http.Request, err error) {
	if fault, ok := errors.AsType[*saml.Fault](err); ok {
		e.env.NoteRefusal(r, http.StatusBadRequest, fault.Message)
		sendFault(w, http.StatusInternalServerError, fault.Code, fault.Message)
	} else if refusal, ok := errors.AsType[*callers.Refusal](err); ok {
		e.env.NoteRefusal(r, refusal.Status, refusal.Message)
		refusal.SetHeaders(w.Header())
		sendFault(w, refusal.Status, saml.FaultClient, refusal.Message)
	} else if errors.Is(err, xmlsig.ErrBusy) || errors.Is(err, front.ErrNoMemory) {
		e.Busy(w, err.Error())
	} else {
		e.env.Log.Error("cannot answer a SAML request", "from", r.RemoteAddr, "error", err)
		sendFault(w, http.StatusInternalServerError, saml.FaultServer, "the reply could not be made; see the server's log")
	}
}

// Busy tells a SAML client to try again later, or elsewhere.
func (e *Endpoint) Busy(w http.ResponseWriter, message string) {
	e.env.Judge.Observer.Refused(http.StatusServiceUnavailable)
	w.Header().Set("Retry-After", "1")
	sendFault(w, http.StatusServiceUnavailable, saml.FaultServer, message)
}

func sendFault(w http.ResponseWriter, status int, code, message string) {
	send(w, status, saml.AppendFault(nil, &saml.Fault{Code: code, Message: message}))
}

// The values of the headers on every reply, shared to save their allocation.
var (
	contentType  = []string{saml.ContentType}
	cacheControl = []string{"no-cache, no-store"}
	pragma       = []string{"no-cache"}
)

func send(w http.ResponseWriter, status int, body []byte) {
	header := w.Header()
	header["Content-Type"], header["Cache-Control"], header["Pragma"] = contentType, cacheControl, pragma
	front.DeclareLength(w, body)
	w.WriteHeader(status)
	_, _ = w.Write(body) // nobody is left to tell
}
