// Package replay is the command that puts the questions of a decision log to a
// config, and lists the answers that differ.
package replay

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/sdk"
)

// batchSize is how many records are in memory at once.
const batchSize = 512

// difference is one action whose answer is not the logged one.
type difference struct {
	Place     string             `json:"place"`
	ID        string             `json:"id"`
	Time      time.Time          `json:"time"`
	Caller    string             `json:"caller,omitempty"`
	Subject   string             `json:"subject"`
	Resource  string             `json:"resource"`
	Action    string             `json:"action"`
	Params    decisionlog.Params `json:"params,omitempty"`
	Audit     string             `json:"audit,omitempty"`
	Was       string             `json:"was"`
	WasReason string             `json:"was_reason"`
	Now       string             `json:"now"`
	NowReason string             `json:"now_reason"`
	WasChain  string             `json:"was_chain,omitempty"`
	NowChain  string             `json:"now_chain,omitempty"`
	// Result takes the log for the old side.
	Result decisionlog.Result `json:"result"`
}

// totals count records. Each is in exactly one of the first four.
type totals struct {
	Same       int `json:"same"`
	Different  int `json:"different"`
	Masked     int `json:"masked"`
	Unreadable int `json:"unreadable"`
	// Skipped counts no records, but the answers that callers say they could not report.
	Skipped int64 `json:"skipped,omitempty"`
	// Results divides the records that are the same or different in another way.
	Results decisionlog.Tally `json:"results"`
}

// replayer replays logs of any length in bounded memory.
type replayer struct {
	gen      *host.Generation
	chain    string
	progress *survey.Progress
	// differs and unreadable are called in the log's order.
	differs    func(difference)
	unreadable func(error)
	totals
}

type placed struct {
	*decisionlog.Record
	place string
}

func (r *replayer) replay(ctx context.Context, log *decisionlog.Reader) error {
	batch := make([]placed, 0, batchSize)
	for {
		record, err := log.Next()
		if r.progress.Step(); err == nil {
			r.Skipped += record.Skipped
		}
		switch _, damaged := errors.AsType[*decisionlog.LineError](err); {
		case damaged:
			r.Unreadable++
			r.unreadable(err)
		case errors.Is(err, io.EOF):
			return r.ask(ctx, batch)
		case err != nil:
			return errors.Join(r.ask(ctx, batch), err)
		case !record.Replayable():
		case len(record.Masked) > 0:
			r.Masked++
		default:
			batch = append(batch, placed{record, log.Place()})
		}
		if len(batch) == batchSize {
			if err := r.ask(ctx, batch); err != nil {
				return err
			}
			batch = batch[:0]
		}
	}
}

func (r *replayer) ask(ctx context.Context, batch []placed) error {
	found, results := make([][]difference, len(batch)), make([]decisionlog.Result, len(batch))
	if err := survey.Each(ctx, len(batch), nil, func(i int) { results[i], found[i] = r.compare(ctx, batch[i]) }); err != nil {
		return err
	}
	for i, differences := range found {
		r.Results.Add(results[i], 1)
		if len(differences) == 0 {
			r.Same++
			continue
		}
		r.Different++
		for _, d := range differences {
			r.differs(d)
		}
	}
	return nil
}

// decide makes the subject anew from a token's claims, so that a change to an issuer's
// settings shows.
func (r *replayer) decide(ctx context.Context, claims decisionlog.Claims, q *host.Question) host.Answer {
	if claims != "" {
		var err error
		if q.Identity, err = r.gen.ReadClaims(string(claims)); err != nil {
			return host.Answer{Rulings: slices.Repeat([]host.Ruling{{Reason: err.Error()}}, len(q.Actions))}
		}
	}
	return r.gen.Decide(ctx, q)
}

func (r *replayer) compare(ctx context.Context, record placed) (result decisionlog.Result, differences []difference) {
	answer := r.decide(ctx, record.Claims, &host.Question{
		Caller: sdk.Caller{Name: record.Caller, Local: record.Local}, Via: record.Via,
		Subject: record.Subject, Format: record.Format, Anonymous: record.Anonymous, Resource: record.Resource,
		Actions: record.Actions(), Params: sdk.Params(record.Params), Time: record.Time, Returns: record.Returns, Chain: r.chain,
	})
	subject := record.Subject
	if record.Anonymous {
		subject = survey.Anonymous
	}
	answers := make([]decisionlog.Answer, len(record.Answers))
	for i, ruling := range answer.Rulings {
		answers[i] = decisionlog.Answer{Namespace: record.Answers[i].Namespace, Decision: ruling.Decision.String(), Reason: ruling.Reason, Missing: ruling.Missing}
	}
	answers[0].Items = decisionlog.Items(decisionlog.Names(answer.Items))
	old := decisionlog.OldAnswered
	if record.Kind == decisionlog.KindReported {
		old = decisionlog.OldReported
	}
	result = decisionlog.Compare(record.Answers, answers, old)
	for i, was := range record.Answers {
		if now := &answers[i]; now.Result != decisionlog.Agreed && now.Result != decisionlog.BothFailed {
			differences = append(differences, difference{
				Place: record.place, ID: record.ID, Time: record.Time, Caller: record.Caller,
				Subject: subject, Resource: record.Resource, Action: was.Action, Params: record.Params, Audit: record.Audit,
				Was: was.Decision, WasReason: was.Reason, Now: now.Decision, NowReason: now.Reason,
				WasChain: record.Chain, NowChain: answer.Chain, Result: now.Result,
			})
		}
	}
	return result, differences
}
