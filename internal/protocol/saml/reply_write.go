package saml

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/internal/protocol/decision"
	"github.com/azbridge/azbridge/sdk"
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
	w.advice(rulings)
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

// advice writes the extras, if there are any, each under its action's position from 0. They
// are inside the assertion, so that any signature covers them.
func (w *writer) advice(rulings []Ruling) {
	if !slices.ContainsFunc(rulings, func(r Ruling) bool { return r.Extra != nil }) {
		return
	}
	w.raw(`<saml:Advice>`)
	for i, ruling := range rulings {
		if extra := ruling.Extra; extra != nil {
			w.attr(`<a:Answer xmlns:a="`+spaceAnswers+`" Action="`, strconv.Itoa(i))
			w.optional(` Missing="`, extra.Missing)
			// One rule may leave a long message for every action, so it is written once.
			if first := slices.IndexFunc(rulings, func(r Ruling) bool { return r.Extra != nil && r.Extra.Message == extra.Message }); first < i && extra.Message != "" {
				w.attr(` MessageOf="`, strconv.Itoa(first))
			} else {
				w.optional(` Message="`, extra.Message)
			}
			if w.raw(`>`); extra.Listed {
				w.items(extra.Items)
			}
			w.raw(`</a:Answer>`)
		}
	}
	w.raw(`</saml:Advice>`)
}

func (w *writer) items(items []sdk.Item) {
	w.attr(`<a:List Count="`, strconv.Itoa(len(items)))
	w.raw(`>`)
	for _, item := range items {
		w.attr(`<a:Item Kind="`, item.Kind)
		w.attr(` Name="`, item.Name)
		w.raw(`>`)
		for _, name := range slices.Sorted(maps.Keys(item.Facts)) {
			for _, value := range item.Facts[name] {
				w.attr(`<a:Fact Name="`, name)
				w.attr(` Value="`, value)
				w.raw(`/>`)
			}
		}
		w.raw(`</a:Item>`)
	}
	w.raw(`</a:List>`)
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
