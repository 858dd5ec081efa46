package saml

import (
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"time"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/sdk"
)

// writer holds what writing a query and writing a reply share. Only constants go
// through raw.
type writer struct{ out []byte }

func (w *writer) raw(markup string) { w.out = append(w.out, markup...) }

func (w *writer) text(text string) { w.out = xmlscan.AppendEscaped(w.out, text) }

// attr writes an attribute, given its opening as ` name="`.
func (w *writer) attr(opening, value string) {
	w.raw(opening)
	w.text(value)
	w.raw(`"`)
}

func (w *writer) optional(opening, value string) {
	if value != "" {
		w.attr(opening, value)
	}
}

// time writes a time with no fraction and no offset, which Globus Toolkit 4 refuses.
func (w *writer) time(opening string, t time.Time) {
	w.raw(opening)
	w.out = t.UTC().AppendFormat(w.out, time.RFC3339)
	w.raw(`"`)
}

// id writes a new identifier of 128 bits. The runtime's generator is ChaCha8,
// seeded by the system, and costs no system call.
func (w *writer) id(opening string) {
	var random [16]byte
	binary.LittleEndian.PutUint64(random[:], rand.Uint64())
	binary.LittleEndian.PutUint64(random[8:], rand.Uint64())
	w.raw(opening)
	w.raw("_")
	w.out = hex.AppendEncode(w.out, random[:])
	w.raw(`"`)
}

func (w *writer) openEnvelope() {
	w.raw(`<?xml version="1.0" encoding="UTF-8"?><soap:Envelope xmlns:soap="` + SpaceSOAP + `"><soap:Body>`)
}

func (w *writer) closeEnvelope() { w.raw(`</soap:Body></soap:Envelope>`) }

func (w *writer) namespaces(v Version) {
	if v == V20 {
		w.raw(` xmlns:samlp="` + SpaceProtocol2 + `" xmlns:saml="` + SpaceAssert2 + `"`)
	} else {
		w.raw(` xmlns:samlp="` + SpaceProtocol1 + `" xmlns:saml="` + SpaceAssert1 + `"`)
	}
}

// issued writes the attributes that every message and assertion has.
func (w *writer) issued(v Version, at time.Time) {
	w.time(` IssueInstant="`, at)
	switch v {
	case V20:
		w.raw(` Version="2.0"`)
	case V10:
		w.raw(` MajorVersion="1" MinorVersion="0"`)
	default:
		w.raw(` MajorVersion="1" MinorVersion="1"`)
	}
}

func (w *writer) issuer(name string) {
	w.raw(`<saml:Issuer>`)
	w.text(name)
	w.raw(`</saml:Issuer>`)
}

// openAssertion writes all of an assertion that comes before its Conditions.
func (w *writer) openAssertion(q *Query, issuer string, at time.Time) {
	if q.Version != V20 {
		w.id(`<saml:Assertion AssertionID="`)
		w.attr(` Issuer="`, issuer)
		w.issued(q.Version, at)
		w.raw(`>`)
		return
	}
	w.id(`<saml:Assertion ID="`)
	w.issued(V20, at)
	w.raw(`>`)
	w.issuer(issuer)
	w.subject(q)
}

func (w *writer) subject(q *Query) {
	s := &q.Subject
	if q.Version == V20 {
		w.raw(`<saml:Subject><saml:NameID`)
		w.optional(` SPNameQualifier="`, s.SPQualifier)
		w.optional(` SPProvidedID="`, s.SPProvidedID)
	} else {
		w.raw(`<saml:Subject><saml:NameIdentifier`)
	}
	w.optional(` Format="`, s.Format)
	w.optional(` NameQualifier="`, s.Qualifier)
	w.raw(`>`)
	w.text(s.Name)
	if q.Version == V20 {
		// No SubjectConfirmation: ndg_saml cannot parse one.
		w.raw(`</saml:NameID></saml:Subject>`)
		return
	}
	w.raw(`</saml:NameIdentifier>`)
	if len(s.Methods) > 0 {
		w.raw(`<saml:SubjectConfirmation>`)
		for _, method := range s.Methods {
			w.raw(`<saml:ConfirmationMethod>`)
			w.text(method)
			w.raw(`</saml:ConfirmationMethod>`)
		}
		w.raw(`</saml:SubjectConfirmation>`)
	}
	w.raw(`</saml:Subject>`)
}

func (w *writer) action(action sdk.Action) {
	w.raw(`<saml:Action`)
	w.optional(` Namespace="`, action.Namespace)
	w.raw(`>`)
	w.text(action.Name)
	w.raw(`</saml:Action>`)
}
