// Package authzenfront serves the OpenID AuthZEN Authorization API 1.0 from the
// chains: evaluation, batches, searches and the metadata document.
package authzenfront

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/azbridge/azbridge/host/internal/callers"
	"github.com/azbridge/azbridge/host/internal/front"
	"github.com/azbridge/azbridge/internal/file/ijson"
	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/internal/protocol/authzen"
	"github.com/azbridge/azbridge/sdk"
)

const (
	maxBody       = 1 << 20
	maxKeptBuffer = 16 << 10
	requestID     = "X-Request-Id"
)

type api struct {
	*front.Env
	contentType []string
	buffers     sync.Pool
	lastTypes   atomic.Pointer[typeParams]
	searches    chan struct{}
	lastListing atomic.Pointer[listing]
}

// call is one HTTP request whose body has been read.
type call struct {
	w      http.ResponseWriter
	r      *http.Request
	caller sdk.Caller
	authzen.Request
}

// Routes returns the API's handlers by path.
func Routes(env *front.Env) map[string]http.Handler {
	a := &api{Env: env, contentType: []string{"application/json"}, searches: make(chan struct{}, maxSearches)}
	a.buffers.New = func() any { return new(bytes.Buffer) }
	for i, name := range env.Config.AuthZEN.Attributes {
		env.WarnOfReturned(name, "authzen", "attributes", strconv.Itoa(i))
	}
	routes := map[string]http.Handler{
		authzen.EvaluationPath:  a.post(authzen.Single, a.evaluation),
		authzen.EvaluationsPath: a.post(authzen.Batch, a.evaluations),
		authzen.QueryPath:       a.post(authzen.Single, a.query),
		authzen.MetadataPath:    http.HandlerFunc(a.metadata),
	}
	if !env.Config.AuthZEN.DisableSearch {
		for _, s := range searchKinds() {
			routes[authzen.SearchPath+s.entity] = a.post(authzen.Search, func(c *call, out []byte) ([]byte, error) { return a.search(s, c, out) })
		}
	}
	// A proxy may pass the path of base_url on, or take it off.
	if base, err := url.Parse(env.Config.AuthZEN.BaseURL); err == nil {
		prefix := strings.TrimRight(base.Path, "/")
		for path, route := range maps.Clone(routes) {
			alias := prefix + path
			if path == authzen.MetadataPath {
				alias = path + prefix
			}
			if !slices.Contains(env.Config.SAML.Paths, alias) {
				routes[alias] = route
			}
		}
	}
	return routes
}

// statusError is an error that is not the usual 400.
type statusError struct {
	status int
	error
}

// post wraps an endpoint, which appends its reply to out.
func (a *api) post(endpoint authzen.Endpoint, answer func(c *call, out []byte) ([]byte, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		EchoRequestID(w, r)
		if r.Method != http.MethodPost {
			refuseMethod(w, "POST")
			return
		}
		caller, err := a.Callers.Identify(r)
		if err != nil {
			a.NoteRefusal(r, callers.Refuse(w, err), err.Error())
			return
		}
		buffer := a.buffers.Get().(*bytes.Buffer)
		defer a.recycle(buffer)
		c := &call{w: w, r: r, caller: caller}
		var reply []byte
		share, err := a.read(c, buffer, endpoint)
		defer share.Release()
		if err == nil {
			buffer.Reset()
			reply, err = answer(c, buffer.AvailableBuffer())
		}
		if err != nil {
			status := http.StatusBadRequest
			if special, ok := errors.AsType[statusError](err); ok {
				status = special.status
			}
			if status == http.StatusServiceUnavailable {
				w.Header().Set("Retry-After", "1")
			}
			a.NoteRefusal(r, status, err.Error())
			http.Error(w, secret.Redact(err.Error()), status)
			return
		}
		front.DeclareLength(w, reply) // after a spill the header has gone, and this does nothing
		a.send(w, reply)
	}
}

// read returns the request's share of memory, even with an error.
func (a *api) read(c *call, buffer *bytes.Buffer, endpoint authzen.Endpoint) (front.Share, error) {
	mediaType, _, _ := strings.Cut(c.r.Header.Get("Content-Type"), ";")
	if !strings.EqualFold(strings.TrimSpace(mediaType), "application/json") {
		return front.Share{}, errors.New("the Content-Type must be application/json")
	}
	switch share, err := a.Memory.ReadBody(c.r, buffer, maxBody, authzen.Cost); {
	case err == nil:
		// A copy, since the question's strings outlive the buffer in logs and shadows.
		return share, c.Parse(buffer.String(), endpoint)
	case errors.Is(err, front.ErrTooLarge):
		return share, statusError{http.StatusRequestEntityTooLarge, fmt.Errorf("the body is larger than %d bytes", maxBody)}
	case errors.Is(err, front.ErrNoMemory):
		return share, statusError{http.StatusServiceUnavailable, err}
	default:
		return share, fmt.Errorf("the body could not be read: %w", err)
	}
}

// spill sends what there is of a long reply, which may be a thousand times the size of
// its request. After that the call can neither fail nor set a header.
func (a *api) spill(c *call, out []byte) []byte {
	if len(out) < maxKeptBuffer {
		return out
	}
	a.send(c.w, out)
	return out[:0]
}

func (a *api) recycle(buffer *bytes.Buffer) {
	if buffer.Cap() <= maxKeptBuffer {
		buffer.Reset()
		a.buffers.Put(buffer)
	}
}

func (a *api) send(w http.ResponseWriter, reply []byte) {
	w.Header()["Content-Type"] = a.contentType
	_, _ = w.Write(reply) // it fails only if the client has gone
}

// EchoRequestID is for every reply to an AuthZEN request, including a refusal.
func EchoRequestID(w http.ResponseWriter, r *http.Request) {
	if id := r.Header[requestID]; len(id) > 0 {
		w.Header()[requestID] = id[:1]
	}
}

func refuseMethod(w http.ResponseWriter, allowed string) {
	w.Header().Set("Allow", allowed)
	http.Error(w, "use "+allowed, http.StatusMethodNotAllowed)
}

// metadata needs no credentials: it says only where the endpoints are.
func (a *api) metadata(w http.ResponseWriter, r *http.Request) {
	EchoRequestID(w, r)
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		refuseMethod(w, "GET, HEAD")
		return
	}
	base := strings.TrimRight(a.Config.AuthZEN.BaseURL, "/")
	switch {
	case base != "":
	case r.TLS != nil:
		base = "https://" + r.Host
	default:
		base = "http://" + r.Host
	}
	out := ijson.AppendText([]byte(`{"policy_decision_point":`), base)
	add := func(key, path string) { out = ijson.AppendText(append(out, `,"`+key+`_endpoint":`...), base+path) }
	add("access_evaluation", authzen.EvaluationPath)
	add("access_evaluations", authzen.EvaluationsPath)
	if !a.Config.AuthZEN.DisableSearch {
		for _, s := range searchKinds() {
			add("search_"+s.entity, authzen.SearchPath+s.entity)
		}
	}
	a.send(w, append(out, '}'))
}
