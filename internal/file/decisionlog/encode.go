package decisionlog

import (
	"strconv"
	"time"
	"unicode/utf8"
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
	buf = appendString(append(buf, `,"subject":`...), r.Subject)
	buf = appendMember(buf, `,"format":`, r.Format)
	buf = appendFlag(buf, `,"anonymous":true`, r.Anonymous)
	buf = appendString(append(buf, `,"resource":`...), r.Resource)
	if len(r.Params) > 0 {
		buf = r.Params.append(append(buf, `,"params":`...))
	}
	buf = appendStrings(buf, `,"masked":[`, r.Masked)

	buf = appendMember(buf, `,"chain":`, r.Chain)
	buf = appendAnswers(append(buf, `,"answers":`...), r.Answers)
	buf = strconv.AppendUint(append(buf, `,"generation":`...), r.Generation, 10)
	buf = appendCalls(append(buf, `,"handlers":`...), r.Calls)
	buf = strconv.AppendInt(append(buf, `,"ns":`...), int64(r.Took), 10)

	if r.ShadowChain != "" {
		buf = appendMember(buf, `,"shadow_chain":`, r.ShadowChain)
		buf = appendAnswers(append(buf, `,"shadow_answers":`...), r.ShadowAnswers)
	}
	return append(buf, "}\n"...)
}

func appendAnswers(buf []byte, answers []Answer) []byte {
	buf = append(buf, '[')
	for i := range answers {
		answer := &answers[i]
		buf = appendString(append(appendFlag(buf, ",", i > 0), `{"action":`...), answer.Action)
		buf = appendMember(buf, `,"namespace":`, answer.Namespace)
		buf = appendMember(buf, `,"decision":`, answer.Decision)
		buf = appendMember(buf, `,"reason":`, answer.Reason)
		buf = append(appendMember(buf, `,"handler":`, answer.Handler), '}')
	}
	return append(buf, ']')
}

func appendCalls(buf []byte, calls []Call) []byte {
	buf = append(buf, '[')
	for i := range calls {
		call := &calls[i]
		buf = appendString(append(appendFlag(buf, ",", i > 0), `{"name":`...), call.Handler)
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
	return appendString(append(buf, key...), value)
}

func appendStrings(buf []byte, opening string, values []string) []byte {
	if len(values) == 0 {
		return buf
	}
	buf = append(buf, opening...)
	for i, value := range values {
		buf = appendString(appendFlag(buf, ",", i > 0), value)
	}
	return append(buf, ']')
}

// appendString writes a JSON string. Beyond what JSON demands, it escapes what a
// terminal or a line splitter would act on: DEL, the C1 controls and Unicode's
// line ends. A byte that is not UTF-8 becomes U+FFFD.
func appendString(buf []byte, s string) []byte {
	const hex = "0123456789abcdef"
	buf = append(buf, '"')
	for {
		n := plainPrefix(s)
		buf, s = append(buf, s[:n]...), s[n:]
		if s == "" {
			return append(buf, '"')
		}
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case r == '"' || r == '\\':
			buf = append(buf, '\\', byte(r))
		case r < 0xA0 || r == 0x2028 || r == 0x2029 || r == utf8.RuneError:
			buf = append(buf, '\\', 'u', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15])
		default:
			buf = append(buf, s[:size]...)
		}
		s = s[size:]
	}
}

// plainPrefix returns how many leading bytes are printable ASCII other than a
// quote or a backslash. It tests eight at a time.
func plainPrefix(s string) int {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	n := 0
	for ; n+8 <= len(s); n += 8 {
		b := s[n : n+8]
		w := uint64(b[0]) | uint64(b[1])<<8 | uint64(b[2])<<16 | uint64(b[3])<<24 |
			uint64(b[4])<<32 | uint64(b[5])<<40 | uint64(b[6])<<48 | uint64(b[7])<<56
		// A byte's high bit ends up set if it is above '~', below ' ', or equal
		// to one of the two.
		if (w|(w+ones)|(w-ones*' ')|((w^ones*'"')-ones)|((w^ones*'\\')-ones))&highs != 0 {
			break
		}
	}
	for n < len(s) && s[n] >= ' ' && s[n] <= '~' && s[n] != '"' && s[n] != '\\' {
		n++
	}
	return n
}
