package telemetry

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/azbridge/azbridge/internal/file/decisionlog"
)

// Bounds on what the console remembers. A ring keeps its large records whole until they hold
// maxLargeBytes together, and then shortens the oldest.
const (
	RingSize       = 200
	maxSmallBytes  = 4 << 10
	maxLargeBytes  = 2 << 20
	maxKeptAnswers = 16
)

// Kept is a recent decision, with its parameters masked as in the log.
type Kept struct {
	decisionlog.Record
	// Shortened is true if long texts are cut, and parameters and claims left out. Omitted then
	// counts the actions that are left out too.
	Shortened bool
	Omitted   int
	// mask is the one that was applied when it was kept.
	mask []string
}

// Weight estimates the memory that it takes to keep a record.
func Weight(r *decisionlog.Record) int {
	return r.Size() + 160*(len(r.Answers)+len(r.ShadowAnswers)) + 80*len(r.Via)
}

// ring holds the latest records. Slots are reused, so adding a small one allocates nothing.
type ring struct {
	mu    sync.Mutex
	slots [RingSize]Kept
	added uint64
	// large has the weight of each slot that holds a large record whole, and held their sum.
	large [RingSize]int
	held  int
}

func (r *ring) add(record *decisionlog.Record, mask []string) {
	kept, weight := Kept{Record: *record}, Weight(record)
	if weight > maxLargeBytes/2 {
		kept, weight = Shorten(*record), 0
	} else if weight <= maxSmallBytes {
		weight = 0
	}
	kept.mask, kept.Via = mask, slices.Clone(kept.Via)
	for i, name := range kept.Via { // each is a piece of a header of any size
		kept.Via[i] = strings.Clone(name)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	at := r.added % RingSize
	r.added++
	slot := &r.slots[at]
	if r.large[at] > 0 {
		*slot = Kept{}
	}
	kept.Answers, kept.Calls = append(slot.Answers[:0], kept.Answers...), append(slot.Calls[:0], kept.Calls...)
	*slot, r.held, r.large[at] = kept, r.held-r.large[at]+weight, weight
	for oldest := r.added; r.held > maxLargeBytes; oldest++ {
		if at := oldest % RingSize; r.large[at] > 0 {
			short := Shorten(r.slots[at].Record)
			short.mask = r.slots[at].mask
			r.slots[at], r.held, r.large[at] = short, r.held-r.large[at], 0
		}
	}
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
		o.disagreements.add(record, o.cfg.DecisionLog.Mask)
	default:
		o.failures.add(record, o.cfg.DecisionLog.Mask)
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
		kept := &list[i]
		mask.Apply(&kept.Record)
		if kept.Shortened && slices.ContainsFunc(o.cfg.DecisionLog.Mask, func(name string) bool { return !slices.Contains(kept.mask, name) }) {
			kept.hideMessages()
		}
	}
	slices.SortStableFunc(list, func(a, b Kept) int { return b.Time.Compare(a.Time) })
	return list
}

// hideMessages is for a record whose values are gone, so that a mask cannot find them in its messages.
func (k *Kept) hideMessages() {
	hide := func(text *string) {
		if *text != "" {
			*text = "(hidden, since it may repeat a parameter that is masked)"
		}
	}
	hide(&k.Audit)
	for _, answers := range [][]decisionlog.Answer{k.Answers, k.ShadowAnswers} {
		for i := range answers {
			hide(&answers[i].Reason)
		}
	}
	for i := range k.Calls {
		hide(&k.Calls[i].Error)
	}
}

// Shorten returns a small copy of a record. Of many actions it keeps the first few, and the first
// with each decision and each result, so that it sums up as the whole did.
func Shorten(r decisionlog.Record) Kept {
	r.Subject, r.Format, r.Resource, r.Audit = clip(r.Subject), clip(r.Format), clip(r.Resource), clip(r.Audit)
	r.Params, r.Masked, r.Claims, r.Via = nil, nil, "", nil
	var given, shadowed []decisionlog.Answer
	seen := map[[3]string]bool{}
	for i, answer := range r.Answers {
		shadow := r.ShadowAnswers[min(i, len(r.ShadowAnswers)):min(i+1, len(r.ShadowAnswers))]
		sort := [3]string{answer.Decision}
		if len(shadow) > 0 {
			sort[1], sort[2] = shadow[0].Decision, string(shadow[0].Result)
		}
		if i < maxKeptAnswers || !seen[sort] {
			given, shadowed, seen[sort] = append(given, answer), append(shadowed, shadow...), true
		}
	}
	omitted := len(r.Answers) - len(given)
	r.Answers, r.ShadowAnswers = clipAnswers(given), clipAnswers(shadowed)
	r.Calls = slices.Clone(r.Calls)
	for i := range r.Calls {
		r.Calls[i].Error = clip(r.Calls[i].Error)
	}
	return Kept{Record: r, Shortened: true, Omitted: omitted}
}

func clipAnswers(answers []decisionlog.Answer) []decisionlog.Answer {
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
