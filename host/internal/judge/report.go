package judge

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/http"
	"slices"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/sdk"
)

// The parameters that are meant for the server. No handler sees them.
const (
	// paramAll is what AuthZEN makes of an object that holds the others.
	paramAll = "azbridge"
	// paramAudit is the caller's own name for the check.
	paramAudit = decisionlog.AuditParam
	// paramOld holds a decision for each action: what the caller's own system has answered.
	paramOld = "azbridge.old"
	// paramOldItems is that system's list, for a query.
	paramOldItems = "azbridge.old_items"
	// paramSkipped counts the earlier answers that the caller could not report.
	paramSkipped = "azbridge.skipped"
)

var ownParams = [...]string{paramAudit, paramOld, paramOldItems, paramSkipped}

// TakeOwn removes the server's parameters from a question, and returns them.
func TakeOwn(q *host.Question) (own sdk.Params) {
	for _, name := range ownParams {
		value, sent := q.Params[name]
		if !sent {
			continue
		}
		if own == nil { // the map may be shared
			own, q.Params = sdk.Params{}, maps.Clone(q.Params)
			delete(q.Params, paramAll)
		}
		own[name] = value
		delete(q.Params, name)
	}
	return own
}

// compareReport takes a question that the caller's own system has answered already. That
// answer is logged as the one that counted, and the chain's as its shadow's. The caller gets
// no decision, since none is logged as given.
func (j *Judge) compareReport(ctx context.Context, id string, q *host.Question, own sdk.Params) host.Answer {
	noDecision := func(reason string) host.Answer {
		return host.Answer{Rulings: slices.Repeat([]host.Ruling{{Reason: reason}}, len(q.Actions))}
	}
	old, err := oldAnswers(q, own)
	if err != nil {
		j.Observer.Refused(http.StatusBadRequest)
		return noDecision(paramOld + ": " + err.Error())
	}
	answer := j.gen.Decide(ctx, q)
	record := new(decisionlog.Record)
	j.describe(record, id, q, &answer)
	ours := record.Answers
	record.Kind, record.Audit, record.Answers, record.Chain = decisionlog.KindReported, own[paramAudit].String(), old, decisionlog.Reported

	result, logged := decisionlog.Compare(old, ours, decisionlog.OldReported), *record
	logged.Skipped = min(max(own[paramSkipped].Int, 0), math.MaxInt32)
	j.write(&logged)
	if result == decisionlog.Agreed {
		record = nil
	} else {
		record.Kind, record.ShadowChain, record.ShadowAnswers = decisionlog.KindShadow, answer.Chain, ours
		record.Result, record.OldChain = result, decisionlog.Reported
		j.write(record)
	}
	j.Observer.Reported(&answer, result, logged.Skipped, record)
	return noDecision("the caller's own answer is recorded")
}

func oldAnswers(q *host.Question, own sdk.Params) ([]decisionlog.Answer, error) {
	decisions := own[paramOld].Strings()
	if len(decisions) != len(q.Actions) {
		return nil, fmt.Errorf("it has %d decisions for %d actions", len(decisions), len(q.Actions))
	}
	answers := make([]decisionlog.Answer, len(decisions))
	for i, decision := range decisions {
		said, known := map[string]string{"Permit": "granted it", "Deny": "refused it", "Indeterminate": "failed"}[decision]
		if !known {
			return nil, fmt.Errorf("%.40q is not Permit, Deny or Indeterminate", decision)
		}
		action := q.Actions[i]
		answers[i] = decisionlog.Answer{Action: action.Name, Namespace: action.Namespace, Decision: decision, Reason: "the caller's own system " + said}
		if action.IsQuery() && decision == "Permit" {
			items, sent := own[paramOldItems]
			if !sent || items.Type == sdk.TypeNull {
				return nil, errors.New("an answered query needs its list, in " + paramOldItems)
			}
			answers[i].Items, answers[i].Reason = decisionlog.Items(items.Strings()), decisionlog.ListReason(items.Strings())
		}
	}
	return answers, nil
}
