package abi

import "github.com/azbridge/azbridge/sdk"

// HandleCall encodes the Call that holds a request. Empty parts are left out.
func HandleCall(timeoutUs uint64, r *sdk.Request) []byte {
	m, request := make(message, 0, 384).number(1, timeoutUs).begin(4)
	var part int
	if c := &r.Caller; *c != (sdk.Caller{}) {
		m, part = m.begin(1)
		m = m.text(1, c.Name).flag(2, c.Local).end(part)
	}
	if s := &r.Subject; *s != (sdk.Subject{}) {
		m, part = m.begin(2)
		m = m.text(1, s.Name).text(2, s.Format).text(3, s.Canonical).flag(4, s.IsDN).flag(5, s.Anonymous).end(part)
	}
	if res := &r.Resource; res.Name != "" || res.Canonical != "" || res.Host != "" || len(res.Path) > 0 {
		m, part = m.begin(3)
		m = m.text(1, res.Name).text(2, res.Canonical).text(3, res.Host).texts(4, res.Path...).end(part)
	}
	for _, a := range r.Actions {
		m, part = m.begin(4)
		m = m.text(1, a.Name).text(2, a.Namespace).end(part)
	}
	if t := r.Time; !t.IsZero() {
		zone, offset := t.Zone()
		m, part = m.begin(5)
		m = m.signed(1, t.Unix()).number(2, uint64(t.Nanosecond())).signed(3, int64(int32(offset))).text(4, zone).text(5, locationOf(t)).end(part)
	}
	for name, value := range r.Params {
		m, part = m.begin(6)
		m = append(m, Marshal(&Param{Name: name, Value: fromValue(value)})...).end(part)
	}
	for name, values := range r.Attributes {
		m, part = m.begin(7)
		m = m.text(1, name).texts(2, values...).end(part)
	}
	return m.texts(8, r.Via...).flag(9, r.Explain).flag(10, r.Terse).end(request)
}

// ResultReply encodes the Reply that holds a result. All but bare verdicts are left to the generated code.
func ResultReply(r *sdk.Result) []byte {
	bare, size := len(r.Attributes)+len(r.Trace)+len(r.Items) == 0 && !r.Spans, 0
	for i := range r.Verdicts {
		bare = bare && len(r.Verdicts[i].Trace) == 0
		size += 16 + len(r.Verdicts[i].Reason)
	}
	if !bare {
		return Marshal(&Reply{Result: FromResult(*r)})
	}
	m, result := make(message, 0, size).begin(4)
	for i := range r.Verdicts {
		v, verdict := &r.Verdicts[i], 0
		m, verdict = m.begin(2)
		m = m.number(1, uint64(v.Effect)).number(2, uint64(v.RestsOn)).text(3, v.Reason).text(5, v.Message).text(6, v.Missing).end(verdict)
	}
	return m.end(result)
}
