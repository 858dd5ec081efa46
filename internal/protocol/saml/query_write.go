package saml

import (
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
)

// AppendQuery appends the SOAP request for q, issued now, and gives q a new ID.
// It fails for text that XML cannot carry, since the server would otherwise be
// asked about another name.
func AppendQuery(dst []byte, q *Query, now time.Time) ([]byte, error) {
	if err := checkSendable(q); err != nil {
		return nil, err
	}
	q.ID = "_" + rand.Text()
	w := writer{dst}
	w.openEnvelope()
	if q.Wrapped {
		w.raw(`<authz:SAMLRequest xmlns:authz="` + SpaceWrapper + `">`)
	}
	closing := w.openQuery(q, now)
	w.subject(q)
	for _, action := range q.Actions {
		w.action(action)
	}
	if len(q.Params) > 0 {
		if err := w.evidence(q, now); err != nil {
			return nil, err
		}
	}
	w.raw(closing)
	if q.Wrapped {
		w.raw(`</authz:SAMLRequest>`)
	}
	w.closeEnvelope()
	return w.out, nil
}

func checkSendable(q *Query) error {
	switch {
	case len(q.Actions) == 0:
		return errors.New("a query needs an action")
	case q.OGSA && q.Version == V20, q.Simple && !q.OGSA:
		return errors.New("only an OGSA query can be simple, and none is SAML 2.0")
	}
	texts := []string{q.Subject.Name, q.Subject.Format, q.Resource}
	names := []string{q.Subject.Name}
	for _, action := range q.Actions {
		texts, names = append(texts, action.Name, action.Namespace), append(names, action.Name)
	}
	for _, text := range texts {
		if !xmlscan.ValidText(text) {
			return fmt.Errorf("%.60q cannot be written in XML", text)
		}
	}
	for _, name := range names {
		if Unindent(name) != name {
			return fmt.Errorf("the line breaks around %.60q would be read as layout", name)
		}
	}
	return nil
}

// openQuery writes all that comes before the Subject, and returns the end tags.
func (w *writer) openQuery(q *Query, now time.Time) (closing string) {
	if q.Version == V20 {
		w.attr(`<samlp:AuthzDecisionQuery ID="`, q.ID)
		w.namespaces(V20)
		w.issued(V20, now)
		w.optional(` Destination="`, q.Destination)
		w.attr(` Resource="`, q.Resource)
		w.raw(`>`)
		if q.Issuer != "" {
			w.issuer(q.Issuer)
		}
		return `</samlp:AuthzDecisionQuery>`
	}
	w.attr(`<samlp:Request RequestID="`, q.ID)
	w.namespaces(q.Version)
	w.issued(q.Version, now)
	if !q.OGSA {
		w.attr(`><samlp:AuthorizationDecisionQuery Resource="`, q.Resource)
		w.raw(`>`)
		return `</samlp:AuthorizationDecisionQuery></samlp:Request>`
	}
	w.attr(`><ogsa:ExtendedAuthorizationDecisionQuery xmlns:ogsa="`+spaceOGSA+`" Resource="`, q.Resource)
	w.attr(` RequestSimpleDecision="`, fmt.Sprint(q.Simple))
	w.optional(` Recipient="`, q.Recipient)
	w.raw(`>`)
	return `</ogsa:ExtendedAuthorizationDecisionQuery></samlp:Request>`
}
