package saml

import (
	"errors"
	"fmt"
	"strings"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
)

// ReadQuery reads a SOAP request into q, which keeps no reference to data. The
// error is a [*Fault], or a [*Status] if enough of q is filled for [AppendStatus].
func ReadQuery(data []byte, q *Query) error {
	*q = Query{Subject: Subject{Methods: q.Subject.Methods[:0]}, Actions: q.Actions[:0]}
	if len(data) > MaxQuery {
		return TooLarge()
	}
	r := newReader(data)
	defer readers.Put(r)
	if err := r.envelope(func() { r.queryBody(q) }); err != nil {
		if fault, ok := errors.AsType[*Fault](err); ok {
			return fault
		}
		return &Fault{Code: FaultClient, Message: err.Error()}
	}
	q.Secured = r.secured
	r.checkQuery(q)
	if r.status != nil {
		return r.status
	}
	return nil
}

// TooLarge returns the fault for a request of more than [MaxQuery] bytes.
func TooLarge() *Fault {
	return &Fault{Code: FaultClient, Message: fmt.Sprintf("the request is larger than %d KiB", MaxQuery>>10)}
}

func (r *reader) queryBody(q *Query) {
	switch {
	case r.Is(SpaceProtocol1, "Request"):
		r.request1(q)
	case r.Is(SpaceProtocol2, "AuthzDecisionQuery"):
		r.request2(q)
	case r.Is(SpaceWrapper, "SAMLRequest") && first(&q.Wrapped):
		r.onlyChild(func() { r.queryBody(q) })
	default:
		r.Failf("expected a SAML 1 Request or a SAML 2.0 AuthzDecisionQuery, found %s", r.describe())
	}
}

func (r *reader) request1(q *Query) {
	major, _ := r.Attr("MajorVersion")
	minor, _ := r.Attr("MinorVersion")
	major, minor = xmlscan.TrimSpace(major), xmlscan.TrimSpace(minor)
	switch {
	case string(major) == "1" && string(minor) == "0":
		q.Version = V10
	case string(major) != "1" || string(minor) != "1":
		r.object(StatusVersionMismatch, "", "MajorVersion is %.10q and MinorVersion %.10q; a Request must be 1.0 or 1.1", major, minor)
	}
	r.setVersion(q.Version)
	q.ID = r.attr("RequestID", maxLabel)
	asked := false
	for depth := r.Depth(); r.Child(depth); {
		switch {
		case r.Is(SpaceProtocol1, "RespondWith"):
			// Globus Toolkit 4 fills it wrongly, so the query alone chooses the reply.
		case r.Is(SpaceSignature, "Signature") && first(&q.Signed):
		case r.Is(SpaceProtocol1, "AuthorizationDecisionQuery") && first(&asked):
			r.question(q)
		case r.Is(spaceOGSA, "ExtendedAuthorizationDecisionQuery") && first(&asked):
			simple, _ := r.Attr("RequestSimpleDecision")
			q.OGSA, q.Simple, q.Recipient = true, isTrue(simple), r.attr("Recipient", maxResource)
			r.question(q)
		case r.atOtherRequest():
			r.object(StatusRequester, DetailDenied, "only an AuthorizationDecisionQuery is answered here, not %s", r.Local)
		default:
			r.unexpected()
		}
	}
	if !asked {
		r.object(StatusRequester, "", "the Request holds no query")
	}
}

// atOtherRequest reports whether the current element is one of SAML 1's other
// kinds of request.
func (r *reader) atOtherRequest() bool {
	switch string(r.Local) {
	case "Query", "SubjectQuery", "AuthenticationQuery", "AttributeQuery", "AssertionArtifact":
		return string(r.Space) == SpaceProtocol1
	default:
		return r.Is(SpaceAssert1, "AssertionIDReference")
	}
}

func (r *reader) request2(q *Query) {
	q.Version = V20
	r.setVersion(V20)
	if version, _ := r.Attr("Version"); string(version) != "2.0" {
		r.object(StatusVersionMismatch, "", "Version is %.10q; an AuthzDecisionQuery must be 2.0", version)
	}
	q.ID, q.Destination = r.attr("ID", maxLabel), r.attr("Destination", maxResource)
	r.question(q)
}

// question reads the element that holds the subject, resource and actions.
func (r *reader) question(q *Query) {
	resource, ok := r.Attr("Resource")
	if q.Resource = r.keep(resource, "Resource", maxResource); !ok {
		r.object(StatusRequester, "", "the query has no Resource")
	}
	var sawSubject, sawIssuer, named bool
	v2 := q.Version == V20
	for depth := r.Depth(); r.Child(depth); {
		switch {
		case r.Is(r.assertion, "Subject") && first(&sawSubject):
			named = r.subject(&q.Subject)
		case r.Is(r.assertion, "Action"):
			q.Actions = r.action(q.Actions)
		case r.Is(r.assertion, "Evidence"):
			r.evidence(q)
		case v2 && r.Is(SpaceAssert2, "Issuer") && first(&sawIssuer):
			q.Issuer = r.keep(r.ReadText(), "Issuer", maxName)
		case v2 && r.Is(SpaceSignature, "Signature") && first(&q.Signed):
		case v2 && r.Is(SpaceProtocol2, "Extensions"):
		case q.OGSA && r.Is(spaceOGSA, "SubjectAttributeReferenceAdvice"):
			// It names a place to fetch attributes from. A caller must not steer us there.
		default:
			r.unexpected()
		}
	}
	if !named {
		r.object(StatusRequester, "", "the query names no subject")
	}
}

func (r *reader) checkQuery(q *Query) {
	const wildcards = "a wildcard %s asks for a listing of rights, which this endpoint does not give"
	switch {
	case q.ID == "":
		r.object(StatusRequester, "", "the request has no id")
	case len(q.Actions) == 0:
		r.object(StatusRequester, "", "the query has no Action")
	case strings.TrimSpace(q.Resource) == anyResource:
		r.object(StatusRequester, DetailDenied, wildcards, "resource")
	case q.Subject.Format == FormatAnonymous && strings.Trim(q.Subject.Name, "* \t\n") != "":
		r.object(StatusRequester, "", `a subject in the anonymous format must be "*"`)
	}
	for _, action := range q.Actions {
		switch {
		case strings.TrimSpace(action.Name) == "":
			r.object(StatusRequester, "", "an Action is empty")
		case action.Namespace == wildcardSpace || action.Namespace == otherWildcardSpace:
			r.object(StatusRequester, DetailDenied, wildcards, "action")
		}
	}
}

func isTrue(value []byte) bool {
	value = xmlscan.TrimSpace(value)
	return string(value) == "true" || string(value) == "1"
}
