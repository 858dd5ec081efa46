package saml

import (
	"fmt"
	"strings"
	"time"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/internal/protocol/decision"
	"github.com/azbridge/azbridge/sdk"
)

// Reply is a server's answer to a query.
type Reply struct {
	// Rulings has one entry for each of the query's actions, in their order.
	Rulings []Ruling
	// Issuer is the issuer of the last assertion.
	Issuer string
	// Obligation names a duty on which the reply's Permits depend, if there is one.
	// A client that cannot carry it out must not act on them.
	Obligation string
}

// ReadReply reads the SOAP response to q. It checks that the response answers q,
// is about its subject and resource, covers each of its actions, and is valid at
// now, give or take skew. Where statements disagree the refusal stands. It does
// not look at signatures.
//
// The error is a [*Fault] or a [*Status] if the server sent one. Texts in the reply
// are the server's own, and may hold control characters.
func ReadReply(data []byte, q *Query, now time.Time, skew time.Duration) (*Reply, error) {
	if len(data) > maxReply {
		return nil, fmt.Errorf("the reply is larger than %d MiB", maxReply>>20)
	}
	r := replyReader{
		reader: newReader(data), query: q, earliest: now.Add(-skew), latest: now.Add(skew),
		reply: Reply{Rulings: make([]Ruling, len(q.Actions))}, answered: make([]bool, len(q.Actions)),
	}
	defer readers.Put(r.reader)
	r.setVersion(q.Version)
	switch err := r.envelope(r.body); {
	case err != nil:
		// %v, so that an objection of ours cannot pass for the server's Fault.
		return nil, fmt.Errorf("bad SAML reply: %v", err) //nolint:errorlint // see above
	case r.sentFault != nil:
		return nil, r.sentFault
	case r.sentStatus.Code != statusSuccess:
		return nil, &r.sentStatus
	}
	for i, answered := range r.answered {
		if !answered {
			return nil, fmt.Errorf("bad SAML reply: it has no decision on the action %.60q", q.Actions[i].Name)
		}
	}
	r.shareReasons()
	r.reply.Obligation = findObligation(data)
	return &r.reply, nil
}

type replyReader struct {
	*reader
	query            *Query
	earliest, latest time.Time

	reply      Reply
	answered   []bool
	unwrapped  bool
	sentFault  *Fault
	sentStatus Status
}

func (r *replyReader) body() {
	switch {
	case r.Is(SpaceSOAP, "Fault"):
		r.soapFault()
	case r.Is(r.protocol, "Response"):
		r.response()
	case r.Is(SpaceWrapper, "SAMLRequestResponse") && first(&r.unwrapped):
		r.onlyChild(r.body)
	default:
		r.Failf("expected a Response in the namespace %s, found %s", r.protocol, r.describe())
	}
}

func (r *replyReader) soapFault() {
	r.sentFault = new(Fault)
	for depth := r.Depth(); r.Child(depth); {
		switch string(r.Local) {
		case "faultcode":
			code, _ := r.QName(r.ReadText())
			r.sentFault.Code = fmt.Sprintf("%.100s", code.Local)
		case "faultstring":
			r.sentFault.Message = fmt.Sprintf("%.*s", maxReason, r.ReadText())
		}
	}
}

func (r *replyReader) response() {
	r.inResponseTo()
	r.issueInstant()
	sawStatus := false
	for depth := r.Depth(); r.Child(depth); {
		switch {
		case r.Is(r.protocol, "Status") && first(&sawStatus):
			r.readStatus()
		case r.Is(r.assertion, "Assertion") && sawStatus:
			if r.sentStatus.Code == statusSuccess {
				r.readAssertion()
			}
		case r.Is(SpaceSignature, "Signature"), r.Is(SpaceAssert2, "Issuer"), r.Is(SpaceProtocol2, "Extensions"):
		default:
			r.unexpected()
		}
	}
	if r.sentStatus.Code == "" {
		r.Failf("the Response has no status code")
	}
}

func (r *replyReader) inResponseTo() {
	if id, _ := r.Attr("InResponseTo"); string(id) != r.query.ID || len(id) == 0 {
		r.Failf("InResponseTo is %.60q, not the query's id", id)
	}
}

func (r *replyReader) issueInstant() {
	if at, ok := r.timeAttr("IssueInstant"); !ok {
		r.Failf("<%s> has no IssueInstant", r.Local)
	} else if at.After(r.latest) {
		r.Failf("it was issued in the future, at %s; check both clocks", at.Format(time.RFC3339))
	}
}

func (r *replyReader) timeAttr(name string) (time.Time, bool) {
	text, ok := r.Attr(name)
	if !ok {
		return time.Time{}, false
	}
	t, err := ParseTime(string(text))
	if err != nil {
		r.Failf("%s: %v", name, err)
	}
	return t, true
}

func (r *replyReader) readStatus() {
	sawCode := false
	for depth := r.Depth(); r.Child(depth); {
		switch {
		case r.Is(r.protocol, "StatusCode") && first(&sawCode):
			if r.sentStatus.Code = r.statusCode(); r.Child(depth + 1) {
				r.sentStatus.Detail = r.statusCode()
			}
		case r.Is(r.protocol, "StatusMessage"):
			r.sentStatus.Message = string(r.ReadText())
		case !r.Is(r.protocol, "StatusDetail"):
			r.unexpected()
		}
	}
}

// statusCode returns one of SAML's own codes bare, and any other in quotes.
func (r *replyReader) statusCode() string {
	value, _ := r.Attr("Value")
	if r.version == V20 {
		if code, ok := strings.CutPrefix(string(xmlscan.TrimSpace(value)), statusPrefix2); ok {
			return code
		}
	} else if name, _ := r.QName(value); string(name.Space) == SpaceProtocol1 {
		return string(name.Local)
	}
	return fmt.Sprintf("%.100q", value)
}

func (r *replyReader) readAssertion() {
	r.issueInstant()
	r.reply.Issuer = r.attr("Issuer", maxName)
	aboutSubject := false
	for depth := r.Depth(); r.Child(depth); {
		switch {
		case r.Is(SpaceAssert2, "Issuer"):
			r.reply.Issuer = r.keep(r.ReadText(), "Issuer", maxName)
		case r.version == V20 && r.Is(SpaceAssert2, "Subject"):
			r.checkSubject()
			aboutSubject = true
		case r.Is(r.assertion, "Conditions"):
			r.conditions()
		case r.Is(r.assertion, "AuthorizationDecisionStatement"), r.Is(r.assertion, "AuthzDecisionStatement"):
			r.statement(aboutSubject, false)
		case r.query.Simple && r.Is(spaceOGSA, "SimpleAuthorizationDecisionStatement"):
			r.statement(false, true)
		case string(r.Space) != r.assertion && !r.Is(SpaceSignature, "Signature"):
			r.unexpected()
		}
	}
}

func (r *replyReader) checkSubject() {
	var got Subject
	named, want := r.subject(&got), &r.query.Subject
	// Servers add a Format to a name that had none, and drop the one that it had.
	otherFormat := got.Format != want.Format && got.Format != "" && want.Format != ""
	if !named || Unindent(got.Name) != Unindent(want.Name) || otherFormat {
		r.Failf("it is about another subject, %.200q in the format %.100q", got.Name, got.Format)
	}
}

func (r *replyReader) conditions() {
	if at, ok := r.timeAttr("NotBefore"); ok && at.After(r.latest) {
		r.Failf("it is not valid until %s; check both clocks", at.Format(time.RFC3339))
	}
	if at, ok := r.timeAttr("NotOnOrAfter"); ok && !at.After(r.earliest) {
		r.Failf("it expired at %s; check both clocks", at.Format(time.RFC3339))
	}
	for depth := r.Depth(); r.Child(depth); {
		switch {
		case r.Is(SpaceAssert1, "DoNotCacheCondition"), r.Is(SpaceAssert2, "OneTimeUse"):
		case r.Is(SpaceAssert1, "AudienceRestrictionCondition"), r.Is(SpaceAssert2, "AudienceRestriction"):
			ours := false
			r.each("Audience", func() {
				audience := xmlscan.TrimSpace(r.ReadText())
				ours = ours || len(audience) > 0 && string(audience) == r.query.Issuer
			})
			if !ours {
				r.Failf("it is meant for another audience than %q", r.query.Issuer)
			}
		default:
			r.Failf("it has a condition that cannot be checked, %s", r.describe())
		}
	}
}

func (r *replyReader) statement(aboutSubject, simple bool) {
	if simple {
		r.inResponseTo()
	} else if resource, ok := r.Attr("Resource"); !ok || string(resource) != r.query.Resource {
		r.Failf("it is about another resource, %.200q", resource)
	}
	d := r.decision()
	var actions []sdk.Action
	for depth := r.Depth(); r.Child(depth); {
		switch {
		case r.Is(r.assertion, "Subject"):
			r.checkSubject()
			aboutSubject = true
		case r.Is(r.assertion, "Action"):
			actions = r.action(actions)
		case !r.Is(r.assertion, "Evidence"):
			r.unexpected()
		}
	}
	if !aboutSubject {
		r.Failf("a statement has no subject")
	}
	for i, asked := range r.query.Actions {
		if !simple && !r.covers(actions, asked) {
			continue
		}
		if ruling := &r.reply.Rulings[i]; first(&r.answered[i]) {
			ruling.Decision = d
		} else {
			ruling.Decision = decision.And(ruling.Decision, d)
		}
	}
}

func (r *replyReader) decision() decision.Decision {
	text, _ := r.Attr("Decision")
	for _, d := range [...]decision.Decision{decision.Permit, decision.Deny, decision.Indeterminate} {
		if string(text) == d.String() {
			return d
		}
	}
	r.Failf("%.40q is not a decision", text)
	return decision.Indeterminate
}

// covers reports whether a statement's actions include the one asked. A namespace
// that only one side has is overlooked, as ESGF's server leaves it out, unless the
// query tells two actions apart by it.
func (r *replyReader) covers(actions []sdk.Action, asked sdk.Action) bool {
	asked = Normalize(asked)
	for _, got := range actions {
		got = Normalize(got)
		if got == asked || got.Name == asked.Name && (got.Namespace == "" || asked.Namespace == "") && !r.hasNamesake(asked) {
			return true
		}
	}
	return false
}

func (r *replyReader) hasNamesake(action sdk.Action) bool {
	for _, other := range r.query.Actions {
		if other = Normalize(other); other.Name == action.Name && other != action {
			return true
		}
	}
	return false
}

// shareReasons gives each ruling its own line of the StatusMessage, or else all of it.
func (r *replyReader) shareReasons() {
	message, rulings := r.sentStatus.Message, r.reply.Rulings
	lines := strings.SplitN(message, "\n", len(rulings)+1)
	for i := range rulings {
		rulings[i].Reason = message
		if len(rulings) > 1 && len(lines) == len(rulings) {
			if reason, ok := strings.CutPrefix(lines[i], reasonLabel(r.query.Actions[i].Name)); ok {
				rulings[i].Reason = reason
			}
		}
	}
}
