package telemetry

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/sdk"
)

// Bounds on what the console remembers. A larger record is kept shortened.
const (
	RingSize       = 200
	maxKeptBytes   = 4 << 10
	maxKeptAnswers = 16
	maxKeptClaims  = 16 << 10
)

// Kept is a recent decision, with its parameters masked as in the log.
type Kept struct {
	decisionlog.Record
	// Shortened is true if long texts are cut, and parameters and further actions
	// left out.
	Shortened bool
}

// ring holds the latest records. Slots are reused, so adding one allocates nothing.
type ring struct {
	mu    sync.Mutex
	slots [RingSize]Kept
	added uint64
}

func (r *ring) add(record *decisionlog.Record) {
	large := len(record.Answers) > maxKeptAnswers || record.Size() > maxKeptBytes
	if large {
		record = shorten(*record)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	slot := &r.slots[r.added%RingSize]
	r.added++
	answers, calls := append(slot.Answers[:0], record.Answers...), append(slot.Calls[:0], record.Calls...)
	slot.Record, slot.Shortened = *record, large
	slot.Answers, slot.Calls, slot.Via = answers, calls, nil
}

// appendTo adds copies of the ring's records to list.
func (r *ring) appendTo(list []Kept) []Kept {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, kept := range r.slots[:min(r.added, RingSize)] {
		kept.Answers, kept.ShadowAnswers, kept.Calls = slices.Clone(kept.Answers), slices.Clone(kept.ShadowAnswers), slices.Clone(kept.Calls)
		list = append(list, kept)
	}
	return list
}

// Recent returns the latest decisions of each kind, the newest first.
func (o *Observer) Recent() []Kept {
	var list []Kept
	for i := range o.recent {
		list = o.recent[i].appendTo(list)
	}
	return o.present(list)
}

func (o *Observer) keepCompared(record *decisionlog.Record) {
	switch {
	case record == nil:
	case record.Result == decisionlog.Disagreed:
		o.disagreements.add(record)
	default:
		o.failures.add(record)
	}
}

// Compared returns the latest answers on which a shadow disagreed, and those on which a side
// failed, the newest first.
func (o *Observer) Compared() []Kept {
	return o.present(o.failures.appendTo(o.disagreements.appendTo(nil)))
}

// present masks again, since a record may be older than the mask, and sorts.
func (o *Observer) present(list []Kept) []Kept {
	mask := decisionlog.NewMask(o.cfg.DecisionLog.Mask)
	for i := range list {
		mask.Apply(&list[i].Record)
	}
	slices.SortStableFunc(list, func(a, b Kept) int { return b.Time.Compare(a.Time) })
	return list
}

func shorten(r decisionlog.Record) *decisionlog.Record {
	r.Subject, r.Format, r.Resource, r.Audit = clip(r.Subject), clip(r.Format), clip(r.Resource), clip(r.Audit)
	if r.Params, r.Masked = nil, nil; len(r.Claims) > maxKeptClaims {
		r.Claims, r.Masked = "", []string{sdk.AttrToken + "*"}
	}
	// What is kept of a long batch must show how it came by its result.
	at := slices.IndexFunc(r.ShadowAnswers, func(a decisionlog.Answer) bool { return a.Result == r.Result })
	if at >= maxKeptAnswers {
		r.Answers, r.ShadowAnswers = r.Answers[at:], r.ShadowAnswers[at:]
	}
	r.Answers, r.ShadowAnswers = clipAnswers(r.Answers), clipAnswers(r.ShadowAnswers)
	r.Calls = slices.Clone(r.Calls)
	for i := range r.Calls {
		r.Calls[i].Error = clip(r.Calls[i].Error)
	}
	return &r
}

func clipAnswers(answers []decisionlog.Answer) []decisionlog.Answer {
	answers = slices.Clone(answers[:min(len(answers), maxKeptAnswers)])
	for i := range answers {
		a := &answers[i]
		a.Action, a.Namespace, a.Reason = clip(a.Action), clip(a.Namespace), clip(a.Reason)
		if len(a.Items) > 0 { // so that two lists still differ
			a.Items = []string{fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%q", a.Items)))}
		}
	}
	return answers
}

func clip(s string) string {
	const longest = 256
	if len(s) <= longest {
		return s
	}
	return strings.ToValidUTF8(s[:longest], "") + "…"
}
