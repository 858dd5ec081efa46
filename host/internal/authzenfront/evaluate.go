package authzenfront

import (
	"cmp"
	"errors"
	"net/http"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/judge"
	"github.com/azbridge/azbridge/internal/protocol/authzen"
	"github.com/azbridge/azbridge/internal/protocol/webtarget"
	"github.com/azbridge/azbridge/sdk"
)

// workTime is when a batch or a page of a search starts no further question. With a
// handler that hangs, each one would take its whole deadline.
const workTime = 10 * time.Second

func (a *api) evaluation(c *call, out []byte) ([]byte, error) {
	decision, err := a.decide(c, &c.Evaluation)
	return decision.Append(out), err
}

func (a *api) evaluations(c *call, out []byte) ([]byte, error) {
	if len(c.Items) == 0 {
		return a.evaluation(c, out)
	}
	a.Callers.Charge(c.caller, len(c.Items)-1)
	end := time.Now().Add(workTime)
	out = append(out, `{"evaluations":[`...)
	for i := range c.Items {
		decision := authzen.Decision{Status: http.StatusServiceUnavailable, Message: "the batch ran out of time"}
		if c.r.Context().Err() == nil && time.Now().Before(end) {
			var err error
			if decision, err = a.decide(c, &c.Items[i]); err != nil {
				decision = authzen.Decision{Status: http.StatusBadRequest, Message: err.Error()}
			} else {
				out = a.spill(c, out) // only now is the header with the decision's id set
			}
		}
		if i > 0 {
			out = append(out, ',')
		}
		out = decision.Append(out)
		if c.Semantic == authzen.DenyOnFirstDeny && !decision.Permit || c.Semantic == authzen.PermitOnFirstPermit && decision.Permit {
			break
		}
	}
	return append(out, "]}"...), nil
}

// decide returns an error only for a malformed evaluation.
func (a *api) decide(c *call, e *authzen.Evaluation) (authzen.Decision, error) {
	q, err := a.question(c, e, "")
	if err != nil {
		return authzen.Decision{}, err
	}
	if refusal, refused := a.identify(c, e, q); refused {
		return refusal, nil
	}
	q.Returns = a.Config.AuthZEN.Attributes
	answer := a.Decide(c.w, c.r, q)
	decision := a.decision(&answer.Rulings[0])
	if decision.Permit && q.Identity != nil {
		decision.Subject = q.Subject
	}
	if decision.Permit && len(q.Returns) > 0 {
		returned := make(sdk.Attributes, len(q.Returns))
		for _, name := range q.Returns {
			returned[name] = answer.Values(name)
		}
		decision.Attributes = string(append(appendFacts([]byte("{"), returned), '}'))
	}
	return decision, nil
}

// identify verifies a subject that is a token, and records a refusal. Its status goes in
// the body: on the reply itself, a 401 would be about the caller.
func (a *api) identify(c *call, e *authzen.Evaluation, q *host.Question) (refusal authzen.Decision, refused bool) {
	if !e.Subject.IsToken() {
		return refusal, false
	}
	err := a.Identify(c.r, q, e.Subject.ID)
	if err == nil {
		return refusal, false
	}
	ruling, status := host.Ruling{Reason: err.Error()}, http.StatusServiceUnavailable
	if errors.Is(err, host.ErrBadToken) {
		ruling.Decision, status = host.Deny, http.StatusUnauthorized
		c.w.Header().Set("WWW-Authenticate", webtarget.Challenge(true))
	}
	judge.TakeOwn(q)
	a.Judge.Refuse(c.w.Header(), q, ruling)
	a.NoteRefusal(c.r, status, ruling.Reason)
	return authzen.Decision{Status: status, Message: ruling.Reason}, true
}

func (a *api) decision(ruling *host.Ruling) authzen.Decision {
	if ruling.Decision == host.Indeterminate {
		return authzen.Decision{Status: http.StatusServiceUnavailable, Message: ruling.Reason}
	}
	decision := authzen.Decision{Permit: ruling.Decision == host.Permit, Words: ruling.Message, Missing: ruling.Missing}
	if a.Config.AuthZEN.Reasons {
		decision.Message = ruling.Reason
	}
	if ruling.BadToken {
		decision.Status, decision.Message = http.StatusUnauthorized, cmp.Or(decision.Message, host.ErrBadToken.Error())
	}
	return decision
}

func (a *api) question(c *call, e *authzen.Evaluation, sought string) (*host.Question, error) {
	if err := e.Check(sought); err != nil {
		return nil, err
	}
	params, err := a.params(e)
	q := &host.Question{Caller: c.caller, Resource: e.Resource.ID, Actions: []sdk.Action{{Name: e.Action.ID}}, Params: params}
	if !e.Subject.IsToken() {
		q.Subject = e.Subject.ID
	}
	return q, err
}

// typeParams are the parameters of a question that has only its two types. Most
// have, and mostly the same two; nobody may change a request, so they share one map.
type typeParams struct {
	subject, resource string
	params            sdk.Params
}

func (a *api) params(e *authzen.Evaluation) (sdk.Params, error) {
	if !e.OnlyTypes() {
		return e.Params()
	}
	if last := a.lastTypes.Load(); last != nil && last.subject == e.Subject.Type && last.resource == e.Resource.Type {
		return last.params, nil
	}
	params, err := e.Params()
	if err == nil {
		a.lastTypes.Store(&typeParams{e.Subject.Type, e.Resource.Type, params})
	}
	return params, err
}
