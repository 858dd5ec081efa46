// Package saml reads and writes SAML authorization queries and their replies, in
// SOAP 1.1 envelopes: SAML 1.0, 1.1 and 2.0, and the OGSA extension that Globus
// Toolkit 4 speaks. It does no I/O and knows nothing of signatures.
//
// A server calls [ReadQuery] and then [AppendReply], [AppendStatus] or
// [AppendFault]. A client calls [AppendQuery] and [ReadReply].
package saml

import (
	"fmt"

	"github.com/azbridge/azbridge/internal/protocol/decision"
	"github.com/azbridge/azbridge/sdk"
)

// The XML namespaces of the messages.
const (
	SpaceSOAP      = "http://schemas.xmlsoap.org/soap/envelope/"
	SpaceProtocol1 = "urn:oasis:names:tc:SAML:1.0:protocol"
	SpaceAssert1   = "urn:oasis:names:tc:SAML:1.0:assertion"
	SpaceProtocol2 = "urn:oasis:names:tc:SAML:2.0:protocol"
	SpaceAssert2   = "urn:oasis:names:tc:SAML:2.0:assertion"
	SpaceWrapper   = "http://www.gridforum.org/namespaces/2004/03/ogsa-authz/saml"
	SpaceSignature = "http://www.w3.org/2000/09/xmldsig#"
	SpaceSecurity  = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd"

	spaceOGSA     = "http://www.gridforum.org/namespaces/2003/06/ogsa-authz/saml/"
	spaceSchema   = "http://www.w3.org/2001/XMLSchema"
	spaceInstance = "http://www.w3.org/2001/XMLSchema-instance"
	spaceValues   = "urn:azbridge:values:1"
	spaceAnswers  = "urn:azbridge:answers:1"
)

// Well-known values in a query.
const (
	FormatDN        = "urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName"
	FormatAnonymous = "http://www.gridforum.org/ogsa-authz/saml/2003/06/NameIdentifier/any"
	// OperationSpace is the namespace of actions that name a service's operation.
	OperationSpace = "http://www.gridforum.org/namespaces/2003/06/ogsa-authorization/saml/action/operation"

	otherOperationSpace = spaceOGSA + "action/operation"
	wildcardSpace       = spaceOGSA + "action/wildcard"
	otherWildcardSpace  = "http://www.gridforum.org/namespaces/2003/06/ogsa-authorization/saml/action/wildcard"
	anyResource         = "http://www.gridforum.org/ogsa-authz/saml/2003/06/resource/any"
	confirmedByPKI      = "urn:oasis:names:tc:SAML:1.0:am:X509-PKI"
)

// The values of a message's HTTP headers. ndg_saml refuses a content type that
// has a charset, so everything that this package writes is ASCII.
const (
	ContentType = "text/xml"
	SOAPAction  = `"http://www.oasis-open.org/committees/security"`
)

// MaxQuery is the size in bytes past which a query is refused.
const MaxQuery = 256 << 10

// The other limits on a message.
const (
	maxReply    = 4 << 20
	maxDepth    = 32
	maxAttrs    = 64
	maxActions  = 256
	maxParams   = 256
	maxName     = 4096 // a subject's name
	maxResource = 8192
	maxLabel    = 1024 // an id, a format, an action, a parameter's name
	maxMethods  = 8
	maxReason   = 2048
)

// Version is a version of SAML.
type Version uint8

// The versions.
const (
	V11 Version = iota
	V10
	V20
)

func (v Version) spaces() (protocol, assertion string) {
	if v == V20 {
		return SpaceProtocol2, SpaceAssert2
	}
	return SpaceProtocol1, SpaceAssert1
}

// Query is an authorization decision query. Its text is exactly as it was sent,
// because clients compare the reply with it byte for byte.
type Query struct {
	Version Version
	// OGSA marks an ExtendedAuthorizationDecisionQuery, and Simple one that asks
	// for a single decision on all its actions. Neither goes with SAML 2.0.
	OGSA, Simple bool
	// Wrapped marks a query inside the SAMLRequest element of the OGSA WSDL.
	Wrapped bool

	ID          string
	Issuer      string // SAML 2.0, and the issuer of the Evidence that is written
	Destination string // SAML 2.0
	Recipient   string // OGSA

	Subject  Subject
	Resource string
	Actions  []sdk.Action
	// Params are the attributes in the query's Evidence.
	Params sdk.Params

	// Signed and Secured say that a SAML signature or a WS-Security signature is
	// present. Neither has been checked.
	Signed, Secured bool
}

// Subject is a name identifier.
type Subject struct {
	Name, Format string
	// The remaining fields are only echoed.
	Qualifier, SPQualifier, SPProvidedID string
	Methods                              []string // SAML 1 confirmation methods
}

// Anonymous returns the subject that stands for an unauthenticated user.
func Anonymous(v Version) Subject {
	if v == V20 {
		return Subject{Format: "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified"}
	}
	return Subject{Name: "*", Format: FormatAnonymous}
}

// IsAnonymous reports whether the subject stands for an unauthenticated user.
func (s *Subject) IsAnonymous() bool {
	return s.Format == FormatAnonymous || Unindent(s.Name) == ""
}

// Ruling is a decision with its reason, which may be empty.
type Ruling struct {
	Decision decision.Decision
	Reason   string
	// Extra is written, but not read back. It is nil unless the policy has more to say.
	Extra *Extra
}

// Extra is what a reply's Advice says of one action.
type Extra struct {
	Message, Missing string
	// Listed is true if Items is a query's whole list.
	Listed bool
	Items  []sdk.Item
}

// Fault is a SOAP fault: the message could not be taken as a query at all.
type Fault struct {
	Code    string // without a prefix
	Message string
}

// The codes of a [Fault].
const (
	FaultClient          = "Client"
	FaultServer          = "Server"
	FaultMustUnderstand  = "MustUnderstand"
	FaultVersionMismatch = "VersionMismatch"
)

func (f *Fault) Error() string { return fmt.Sprintf("SOAP fault %s: %s", f.Code, f.Message) }

// Status is a SAML status other than Success: the query was read, and gets no
// decision. The codes have no prefix.
type Status struct {
	Code, Detail string
	Message      string
}

// The codes of a [Status].
const (
	StatusRequester       = "Requester"
	StatusResponder       = "Responder"
	StatusVersionMismatch = "VersionMismatch"
	// DetailDenied is a second-level code.
	DetailDenied = "RequestDenied"

	statusSuccess = "Success"
	statusPrefix2 = "urn:oasis:names:tc:SAML:2.0:status:"
)

func (s *Status) Error() string {
	text := "SAML status " + s.Code
	if s.Detail != "" {
		text += "/" + s.Detail
	}
	if s.Message != "" {
		text += ": " + s.Message
	}
	return text
}
