package judge

import (
	"encoding/binary"
	"encoding/hex"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
)

// scratch is what writing one record needs, kept between requests.
type scratch struct {
	record decisionlog.Record
	line   []byte
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

// recycle keeps a scratch unless a large request has grown it.
func (s *scratch) recycle() {
	if cap(s.line) <= 4<<10 && cap(s.record.Answers) <= 16 {
		scratches.Put(s)
	}
}

// PolicyHash names what a handler has loaded: the first 12 digits of each file's
// SHA-256, in the order of the files' names.
func PolicyHash(handler *host.HandlerStatus) string {
	var hashes []string
	for _, name := range slices.Sorted(maps.Keys(handler.Files)) {
		digest := handler.Files[name]
		hashes = append(hashes, digest[:min(12, len(digest))])
	}
	return strings.Join(hashes, ",")
}

// describe fills a record, reusing its slices.
func (j *Judge) describe(r *decisionlog.Record, id string, q *host.Question, a *host.Answer) {
	*r = decisionlog.Record{
		Kind: decisionlog.KindDecision, ID: id, Time: a.Time, Caller: q.Caller.Name, Local: q.Caller.Local,
		Subject: q.Subject, Format: q.Format, Anonymous: a.Subject.Anonymous, Resource: q.Resource,
		Params: decisionlog.Params(q.Params), Returns: q.Returns, Chain: a.Chain, Generation: a.Generation, Revision: j.gen.Revision(),
		Answers: appendAnswers(r.Answers[:0], q, a), Calls: r.Calls[:0],
	}
	if q.Identity != nil {
		r.Claims = decisionlog.Claims(q.Identity.Claims)
	}
	// This server alone would tell a reader nothing.
	if len(q.Via) > 1 {
		r.Via = q.Via
	}
	for i := range a.Calls {
		call := &a.Calls[i]
		logged := decisionlog.Call{Handler: call.Handler, Policy: j.policies[call.Handler], Took: call.Duration, Cached: call.Cached}
		if call.Err != nil {
			logged.Error = call.Err.Error()
		}
		r.Calls = append(r.Calls, logged)
		r.Took += call.Duration
	}
}

// Answers returns an answer as a record has it.
func Answers(q *host.Question, a *host.Answer) []decisionlog.Answer { return appendAnswers(nil, q, a) }

func appendAnswers(answers []decisionlog.Answer, q *host.Question, a *host.Answer) []decisionlog.Answer {
	for i := range a.Rulings {
		action, ruling := &q.Actions[i], &a.Rulings[i]
		answers = append(answers, decisionlog.Answer{
			Action: action.Name, Namespace: action.Namespace,
			Decision: ruling.Decision.String(), Reason: ruling.Reason, Handler: ruling.Handler, Missing: ruling.Missing,
		})
	}
	if len(a.Items) > 0 {
		answers[0].Items = decisionlog.Items(decisionlog.Names(a.Items))
	}
	return answers
}

// newID returns 32 random hex digits. An id grants nothing, so it needs to be
// unique but not secret.
func newID() string {
	var raw [16]byte
	var digits [32]byte
	binary.LittleEndian.PutUint64(raw[:], rand.Uint64())
	binary.LittleEndian.PutUint64(raw[8:], rand.Uint64())
	hex.Encode(digits[:], raw[:])
	return string(digits[:])
}
