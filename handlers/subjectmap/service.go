package subjectmap

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/azbridge/azbridge/handlers/subjectmap/internal/subjectwire"
	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/internal/trust/keysig"
	"github.com/azbridge/azbridge/sdk"
)

// maxListed bounds the memory that a listing from the service can take.
const maxListed = 1_000_000

// service answers by asking the subject mapping service.
type service struct {
	host    sdk.Host
	servers []string
	signers []keysig.Signer
	// current is the server that answered last, so that one that is down costs
	// time only once.
	current atomic.Int32
}

func (h *service) Handle(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	if req.Subject.Anonymous {
		return anonymous(req), nil
	}
	answer, server, err := h.ask(ctx, subjectwire.Question{Name: req.Subject.Canonical})
	if err != nil {
		return sdk.Result{}, err
	}
	var result sdk.Result
	switch {
	case answer.Removed:
		return removed(req, server), nil
	case len(answer.Subjects) == 0:
		if req.Explain {
			result.Trace = missing(req.Subject, server)
		}
	case len(answer.Subjects) > 1 || subjects.Key(answer.Subjects[0].Name) != req.Subject.Canonical:
		return result, fmt.Errorf("%s answered about another subject, %.200q", server, answer.Subjects[0].Name)
	default:
		result.Attributes = answer.Subjects[0].RequestAttributes()
		if req.Explain {
			result.Trace = found(answer.Subjects[0].Name, server, result.Attributes)
		}
	}
	return result, nil
}

// ask tries each server once, and gives each an equal share of the time left.
func (h *service) ask(ctx context.Context, q subjectwire.Question) (answer subjectwire.Answer, server string, err error) {
	var failures error
	first := int(h.current.Load())
	for tried := range h.servers {
		at := (first + tried) % len(h.servers)
		attempt, cancel := ctx, func() {}
		if deadline, ok := ctx.Deadline(); ok {
			attempt, cancel = context.WithTimeout(ctx, time.Until(deadline)/time.Duration(len(h.servers)-tried))
		}
		answer, err = h.askOne(attempt, h.servers[at], q)
		cancel()
		switch {
		case err == nil:
			if failures != nil && h.current.CompareAndSwap(int32(first), int32(at)) {
				h.host.Log().Warn("changed to another subject server", "server", h.servers[at], "cause", failures.Error())
			}
			return answer, h.servers[at], nil
		case failures == nil:
			failures = fmt.Errorf("subject service %s: %w", h.servers[at], err)
		default:
			failures = fmt.Errorf("%w; %s: %w", failures, h.servers[at], err)
		}
	}
	return answer, "", failures
}

func (h *service) askOne(ctx context.Context, server string, q subjectwire.Question) (subjectwire.Answer, error) {
	q.Nonce = rand.Text()
	question, err := json.Marshal(q)
	if err != nil {
		return subjectwire.Answer{}, err
	}
	reply, err := h.host.HTTP(ctx, sdk.HTTPRequest{
		Method: "POST", URL: server + subjectwire.ServicePath, Body: question,
		// The second header lets net/http ask again when a kept connection turns out
		// to be closed, as it is after the service restarts.
		Header: map[string][]string{"Content-Type": {"application/json"}, "Idempotency-Key": {q.Nonce}},
	})
	if err != nil {
		return subjectwire.Answer{}, err
	}
	if reply.Status != 200 {
		return subjectwire.Answer{}, fmt.Errorf("status %d, %.200q", reply.Status, strings.TrimSpace(string(reply.Body)))
	}
	return subjectwire.OpenAnswer(h.signers, question, reply.Body, strings.Join(reply.Header[subjectwire.SignatureHeader], ","))
}

func (h *service) Describe(context.Context) (sdk.Description, error) {
	return sdk.Description{Summary: "subjects from " + strings.Join(h.servers, ", ")}, nil
}

func (h *service) List(ctx context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	var listing sdk.Listing
	if query.Topic == sdk.Groups {
		return listGroups(ctx, h)
	} else if query.Topic != sdk.Subjects {
		return listing, nil
	}
	for after := ""; ; {
		answer, _, err := h.ask(ctx, subjectwire.Question{List: true, After: after})
		if err != nil {
			return sdk.Listing{}, err
		}
		listing.Items = appendItems(listing.Items, answer.Subjects)
		if after = answer.Next; after == "" || len(answer.Subjects) == 0 {
			return listing, nil
		}
		if len(listing.Items) > maxListed {
			listing.Partial = fmt.Sprintf("the subject service has more than %d subjects", maxListed)
			return listing, nil
		}
	}
}
