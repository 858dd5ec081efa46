package decisionlog

import (
	"strconv"
	"time"

	"github.com/azbridge/azbridge/internal/file/ijson"
)

// Append adds the record to buf as one line. It is written by hand because it
// runs for every request, where encoding/json would cost more than the decision.
func (r *Record) Append(buf []byte) []byte {
	buf = strconv.AppendInt(append(buf, `{"v":`...), Version, 10)
	buf = appendMember(buf, `,"kind":`, r.Kind)
	buf = appendMember(buf, `,"id":`, r.ID)
	buf = append(r.Time.AppendFormat(append(buf, `,"time":"`...), time.RFC3339Nano), '"')
	buf = appendMember(buf, `,"trace_id":`, r.TraceID)

	buf = appendMember(buf, `,"caller":`, r.Caller)
	buf = appendFlag(buf, `,"local":true`, r.Local)
	buf = appendStrings(buf, `,"via":[`, r.Via)
	buf = ijson.AppendExact(append(buf, `,"subject":`...), r.Subject)
	buf = appendMember(buf, `,"format":`, r.Format)
	buf = appendFlag(buf, `,"anonymous":true`, r.Anonymous)
	buf = ijson.AppendExact(append(buf, `,"resource":`...), r.Resource)
	if len(r.Params) > 0 {
		buf = r.Params.append(append(buf, `,"params":`...))
	}
	if r.Claims != "" {
		buf = append(append(buf, `,"claims":`...), r.Claims...)
	}
	buf = appendStrings(buf, `,"masked":[`, r.Masked)
	buf = appendStrings(buf, `,"returns":[`, r.Returns)
	buf = appendMember(buf, `,"audit":`, r.Audit)
	if r.Skipped > 0 {
		buf = strconv.AppendInt(append(buf, `,"skipped":`...), r.Skipped, 10)
	}

	buf = appendMember(buf, `,"chain":`, r.Chain)
	buf = appendAnswers(append(buf, `,"answers":`...), r.Answers)
	buf = strconv.AppendUint(append(buf, `,"generation":`...), r.Generation, 10)
	buf = appendMember(buf, `,"revision":`, r.Revision)
	buf = appendCalls(append(buf, `,"handlers":`...), r.Calls)
	buf = strconv.AppendInt(append(buf, `,"ns":`...), int64(r.Took), 10)

	if r.ShadowChain != "" || len(r.ShadowAnswers) > 0 { // no route may have taken a reported question
		buf = appendMember(buf, `,"shadow_chain":`, r.ShadowChain)
		buf = appendAnswers(append(buf, `,"shadow_answers":`...), r.ShadowAnswers)
		buf = appendMember(buf, `,"result":`, string(r.Result))
		buf = appendMember(buf, `,"old_chain":`, r.OldChain)
	}
	return append(buf, "}\n"...)
}

func appendAnswers(buf []byte, answers []Answer) []byte {
	buf = append(buf, '[')
	for i := range answers {
		answer := &answers[i]
		buf = ijson.AppendExact(append(appendFlag(buf, ",", i > 0), `{"action":`...), answer.Action)
		buf = appendMember(buf, `,"namespace":`, answer.Namespace)
		buf = appendMember(buf, `,"decision":`, answer.Decision)
		buf = appendMember(buf, `,"reason":`, answer.Reason)
		buf = appendMember(buf, `,"handler":`, answer.Handler)
		buf = appendMember(buf, `,"missing":`, answer.Missing)
		buf = appendMember(buf, `,"result":`, string(answer.Result))
		buf = append(appendStrings(buf, `,"items":[`, answer.Items), '}')
	}
	return append(buf, ']')
}

func appendCalls(buf []byte, calls []Call) []byte {
	buf = append(buf, '[')
	for i := range calls {
		call := &calls[i]
		buf = ijson.AppendExact(append(appendFlag(buf, ",", i > 0), `{"name":`...), call.Handler)
		buf = appendMember(buf, `,"policy":`, call.Policy)
		buf = strconv.AppendInt(append(buf, `,"ns":`...), int64(call.Took), 10)
		buf = appendFlag(buf, `,"cached":true`, call.Cached)
		buf = append(appendMember(buf, `,"error":`, call.Error), '}')
	}
	return append(buf, ']')
}

func appendFlag(buf []byte, text string, set bool) []byte {
	if set {
		return append(buf, text...)
	}
	return buf
}

// appendMember leaves out an empty value.
func appendMember(buf []byte, key, value string) []byte {
	if value == "" {
		return buf
	}
	return ijson.AppendExact(append(buf, key...), value)
}

func appendStrings(buf []byte, opening string, values []string) []byte {
	if len(values) == 0 {
		return buf
	}
	buf = append(buf, opening...)
	for i, value := range values {
		buf = ijson.AppendExact(appendFlag(buf, ",", i > 0), value)
	}
	return append(buf, ']')
}
