package saml

import (
	"fmt"
	"strings"
	"sync"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/sdk"
)

// reader holds what reading a query and reading a reply share. The scanner's
// error is sticky, so its methods return none. An element that the schema does
// not allow is refused, never skipped: it might have been meant as an action.
type reader struct {
	xmlscan.Scanner
	version             Version
	protocol, assertion string

	fault   *Fault  // why the scanner was stopped, if not for bad XML
	status  *Status // the first objection to a query; reading goes on
	secured bool
}

// readers recycles the scanner's buffers.
var readers = sync.Pool{New: func() any { return new(reader) }}

func newReader(data []byte) *reader {
	r := readers.Get().(*reader)
	r.fault, r.status, r.secured = nil, nil, false
	r.Reset(data, xmlscan.Options{MaxDepth: maxDepth, MaxAttrs: maxAttrs, Transcode: true})
	return r
}

func (r *reader) setVersion(v Version) {
	r.version = v
	r.protocol, r.assertion = v.spaces()
}

// envelope reads a whole document, calling body at the one element in its Body.
func (r *reader) envelope(body func()) error {
	switch {
	case !r.Child(0):
	case r.Is(SpaceSOAP, "Envelope"):
		r.envelopeParts(body)
	case string(r.Local) == "Envelope":
		r.stop(FaultVersionMismatch, "the Envelope is in the namespace %.100q; only SOAP 1.1 (%s) is spoken here", r.Space, SpaceSOAP)
	default:
		r.Failf("expected a SOAP Envelope, found %s", r.describe())
	}
	err := r.Finish()
	if r.fault != nil {
		return r.fault
	}
	return err
}

func (r *reader) envelopeParts(body func()) {
	found := r.Child(1)
	if found && r.Is(SpaceSOAP, "Header") {
		for r.Child(2) {
			r.header()
		}
		found = r.Child(1)
	}
	if !found || !r.Is(SpaceSOAP, "Body") {
		r.Failf("expected the SOAP Body, found %s", r.describe())
		return
	}
	r.onlyChild(body)
	if r.Child(1) {
		r.unexpected()
	}
}

// onlyChild calls read at the current element's child, of which there must be one.
func (r *reader) onlyChild(read func()) {
	depth := r.Depth()
	if !r.Child(depth) {
		r.Failf("<%.60s> is empty", r.String())
		return
	}
	read()
	if r.Child(depth) {
		r.unexpected()
	}
}

// header reads one header block.
func (r *reader) header() {
	if actor, _ := r.AttrNS(SpaceSOAP, "actor"); !ForUs(actor) {
		return
	}
	flag, _ := r.AttrNS(SpaceSOAP, "mustUnderstand")
	flag = xmlscan.TrimSpace(flag)
	must := len(flag) > 0 && string(flag) != "0" && string(flag) != "false"
	if !r.Is(SpaceSecurity, "Security") {
		if must {
			r.stop(FaultMustUnderstand, "the header %s is marked mustUnderstand, and is not handled here", r.describe())
		}
		return
	}
	signed := false
	for depth := r.Depth(); r.Child(depth); {
		signed = signed || r.Is(SpaceSignature, "Signature")
	}
	if r.secured = r.secured || signed; must && !signed {
		r.stop(FaultMustUnderstand, "the WS-Security header is marked mustUnderstand and holds no signature, which is all that is handled here")
	}
}

// ForUs reports whether a SOAP header block with this actor attribute is
// addressed to the receiver.
func ForUs(actor []byte) bool {
	return len(actor) == 0 || string(actor) == "http://schemas.xmlsoap.org/soap/actor/next"
}

func (r *reader) stop(code, format string, args ...any) {
	if r.Err() == nil {
		r.fault = &Fault{Code: code, Message: fmt.Sprintf(format, args...)}
		r.Failf("%s", r.fault.Message)
	}
}

func (r *reader) describe() string {
	switch {
	case r.Kind != xmlscan.StartElement:
		return "nothing"
	case len(r.Space) == 0:
		return fmt.Sprintf("<%.60s> in no namespace", r.Local)
	default:
		return fmt.Sprintf("<%.60s> in the namespace %.100q", r.Local, r.Space)
	}
}

func (r *reader) unexpected() { r.Failf("%s does not belong here", r.describe()) }

// first reports whether seen was false, and sets it.
func first(seen *bool) bool {
	was := *seen
	*seen = true
	return !was
}

// attr returns an attribute of at most limit bytes, or "".
func (r *reader) attr(name string, limit int) string {
	value, _ := r.Attr(name)
	return r.keep(value, name, limit)
}

func (r *reader) keep(value []byte, what string, limit int) string {
	// The values that nearly every query holds cost no allocation.
	switch string(value) {
	case FormatDN:
		return FormatDN
	case OperationSpace:
		return OperationSpace
	case confirmedByPKI:
		return confirmedByPKI
	}
	if len(value) > limit {
		r.Failf("the %s is longer than %d bytes", what, limit)
		return ""
	}
	return string(value)
}

// subject reads a Subject element, and reports whether it held a name.
func (r *reader) subject(s *Subject) (named bool) {
	nameElement := "NameIdentifier"
	if r.version == V20 {
		nameElement = "NameID"
	}
	for depth := r.Depth(); r.Child(depth); {
		switch {
		case r.Is(r.assertion, nameElement) && first(&named):
			s.Format, s.Qualifier = r.attr("Format", maxLabel), r.attr("NameQualifier", maxName)
			if r.version == V20 {
				s.SPQualifier, s.SPProvidedID = r.attr("SPNameQualifier", maxName), r.attr("SPProvidedID", maxName)
			}
			s.Name = r.keep(r.ReadText(), "subject's name", maxName)
		case r.Is(r.assertion, "SubjectConfirmation"):
			r.confirmation(s)
		case !named && (r.Is(SpaceAssert2, "BaseID") || r.Is(SpaceAssert2, "EncryptedID")):
			r.Skip()
			r.object(StatusRequester, "", "only a NameID can name the subject")
		default:
			r.unexpected()
		}
	}
	return named
}

func (r *reader) confirmation(s *Subject) {
	for depth := r.Depth(); r.Child(depth); {
		if !r.Is(SpaceAssert1, "ConfirmationMethod") {
			continue
		}
		if len(s.Methods) == maxMethods {
			r.Failf("more than %d confirmation methods", maxMethods)
		}
		s.Methods = append(s.Methods, r.keep(r.ReadText(), "confirmation method", maxLabel))
	}
}

// action appends the current Action element to actions.
func (r *reader) action(actions []sdk.Action) []sdk.Action {
	if len(actions) == maxActions {
		r.Failf("more than %d actions", maxActions)
	}
	space := r.attr("Namespace", maxLabel)
	return append(actions, sdk.Action{Namespace: space, Name: r.keep(r.ReadText(), "action", maxLabel)})
}

// object notes why a query gets no decision.
func (r *reader) object(code, detail, format string, args ...any) {
	if r.status == nil {
		r.status = &Status{Code: code, Detail: detail, Message: fmt.Sprintf(format, args...)}
	}
}

// Unindent returns a name without the layout that a pretty-printer gives it by
// putting it on a line of its own. Any other white space is part of the name.
func Unindent(name string) string {
	if !strings.HasPrefix(name, "\n") || !strings.HasSuffix(strings.TrimRight(name, " \t"), "\n") {
		return name
	}
	return strings.Trim(name, " \t\n")
}

// Normalize returns an action as handlers should see it.
func Normalize(action sdk.Action) sdk.Action {
	if action.Namespace == otherOperationSpace {
		action.Namespace = OperationSpace
	}
	action.Name = Unindent(action.Name)
	return action
}
