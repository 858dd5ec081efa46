package saml

import (
	"slices"
	"strings"
	"time"

	"github.com/azbridge/azbridge/internal/protocol/decision"
)

// Stamp is what a reply says about itself.
type Stamp struct {
	Issuer string
	// Issued is the IssueInstant, and the start of the reply's validity.
	Issued time.Time
	// Expires ends its validity. If it is zero the reply has no Conditions.
	Expires time.Time
}

// AppendReply appends the SOAP response that gives q its rulings, one for each
// action; with any other number, all are Indeterminate. The reasons, if there are any,
// become the StatusMessage.
//
// Actions that share a decision share a statement, and the Permit statement comes
// last: some clients read only the first, and take it for the whole answer.
func AppendReply(dst []byte, q *Query, stamp *Stamp, rulings []Ruling) []byte {
	if len(rulings) != len(q.Actions) {
		rulings = make([]Ruling, len(q.Actions))
	}
	w := writer{dst}
	w.openResponse(q, stamp)
	w.statusCode(q.Version, statusSuccess, "")
	w.reasons(q, rulings)
	w.raw(`</samlp:Status>`)
	w.openAssertion(q, stamp.Issuer, stamp.Issued)
	if !stamp.Expires.IsZero() {
		w.time(`<saml:Conditions NotBefore="`, stamp.Issued)
		w.time(` NotOnOrAfter="`, stamp.Expires)
		w.raw(`/>`)
	}
	if q.Simple {
		w.simpleStatement(q, rulings)
	} else {
		for _, d := range [...]decision.Decision{decision.Deny, decision.Indeterminate, decision.Permit} {
			w.statement(q, d, rulings)
		}
	}
	w.raw(`</saml:Assertion>`)
	w.closeResponse(q)
	return w.out
}

// AppendStatus appends the SOAP response that gives q no decision.
func AppendStatus(dst []byte, q *Query, stamp *Stamp, status *Status) []byte {
	w := writer{dst}
	w.openResponse(q, stamp)
	w.statusCode(q.Version, status.Code, status.Detail)
	if status.Message != "" {
		w.raw(`<samlp:StatusMessage>`)
		w.line(status.Message)
		w.raw(`</samlp:StatusMessage>`)
	}
	w.raw(`</samlp:Status>`)
	w.closeResponse(q)
	return w.out
}

// AppendFault appends a SOAP fault.
func AppendFault(dst []byte, fault *Fault) []byte {
	w := writer{dst}
	w.openEnvelope()
	w.raw(`<soap:Fault><faultcode>soap:`)
	w.text(fault.Code)
	w.raw(`</faultcode><faultstring>`)
	w.line(fault.Message)
	w.raw(`</faultstring></soap:Fault>`)
	w.closeEnvelope()
	return w.out
}

func (w *writer) openResponse(q *Query, stamp *Stamp) {
	w.openEnvelope()
	if q.Wrapped {
		w.raw(`<authz:SAMLRequestResponse xmlns:authz="` + SpaceWrapper + `">`)
	}
	w.raw(`<samlp:Response`)
	w.namespaces(q.Version)
	if q.Version == V20 {
		w.id(` ID="`)
	} else {
		w.id(` ResponseID="`)
	}
	w.optional(` InResponseTo="`, q.ID)
	w.issued(q.Version, stamp.Issued)
	w.raw(`>`)
	if q.Version == V20 {
		w.issuer(stamp.Issuer)
	}
	w.raw(`<samlp:Status>`)
}

func (w *writer) closeResponse(q *Query) {
	w.raw(`</samlp:Response>`)
	if q.Wrapped {
		w.raw(`</authz:SAMLRequestResponse>`)
	}
	w.closeEnvelope()
}

func (w *writer) statusCode(v Version, code, detail string) {
	if v == V20 {
		w.attr(`<samlp:StatusCode Value="`+statusPrefix2, code)
	} else {
		w.attr(`<samlp:StatusCode Value="samlp:`, code)
	}
	if detail == "" {
		w.raw(`/>`)
		return
	}
	w.raw(`>`)
	w.statusCode(v, detail, "")
	w.raw(`</samlp:StatusCode>`)
}

// reasons writes the one reason, or a line "action: reason" for each of several.
func (w *writer) reasons(q *Query, rulings []Ruling) {
	if !slices.ContainsFunc(rulings, func(r Ruling) bool { return r.Reason != "" }) {
		return
	}
	w.raw(`<samlp:StatusMessage>`)
	for i, ruling := range rulings {
		if i > 0 {
			w.raw("\n")
		}
		if len(rulings) > 1 {
			w.text(reasonLabel(q.Actions[i].Name))
		}
		w.line(ruling.Reason)
	}
	w.raw(`</samlp:StatusMessage>`)
}

func reasonLabel(action string) string { return strings.ReplaceAll(Unindent(action), "\n", " ") + ": " }

// line writes a message as one line of bounded length.
func (w *writer) line(message string) {
	if len(message) > maxReason {
		message = strings.ToValidUTF8(message[:maxReason], "") + "..."
	}
	w.text(strings.ReplaceAll(message, "\n", " "))
}

func (w *writer) simpleStatement(q *Query, rulings []Ruling) {
	var all decision.Decision
	for i, ruling := range rulings {
		if i == 0 {
			all = ruling.Decision
		}
		all = decision.And(all, ruling.Decision)
	}
	w.attr(`<ogsa:SimpleAuthorizationDecisionStatement xmlns:ogsa="`+spaceOGSA+`" Decision="`, all.String())
	w.attr(` InResponseTo="`, q.ID)
	w.optional(` Recipient="`, q.Recipient)
	w.raw(`>`)
	w.subject(q)
	w.raw(`</ogsa:SimpleAuthorizationDecisionStatement>`)
}

// statement writes the statement for the actions that got this decision, if any did.
func (w *writer) statement(q *Query, d decision.Decision, rulings []Ruling) {
	if !slices.ContainsFunc(rulings, func(r Ruling) bool { return r.Decision == d }) {
		return
	}
	element := "saml:AuthorizationDecisionStatement"
	if q.Version == V20 {
		element = "saml:AuthzDecisionStatement"
	}
	w.raw(`<`)
	w.raw(element)
	w.attr(` Decision="`, d.String())
	w.attr(` Resource="`, q.Resource)
	w.raw(`>`)
	if q.Version != V20 {
		w.subject(q)
	}
	for i, ruling := range rulings {
		if ruling.Decision == d {
			w.action(q.Actions[i])
		}
	}
	w.raw(`</`)
	w.raw(element)
	w.raw(`>`)
}
