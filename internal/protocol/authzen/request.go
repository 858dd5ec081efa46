// Package authzen reads and writes the messages of the OpenID AuthZEN Authorization
// API 1.0, for the server and for its clients. It does no I/O.
package authzen

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/internal/file/ijson"
)

// The paths of the API.
const (
	EvaluationPath  = "/access/v1/evaluation"
	EvaluationsPath = "/access/v1/evaluations"
	SearchPath      = "/access/v1/search/" // followed by "subject", "resource" or "action"
	QueryPath       = "/access/v1/query"   // ours: the action's name asks for a list
	MetadataPath    = "/.well-known/authzen-configuration"
)

// Limits on a request.
const (
	MaxEvaluations = 1000
	// maxExpanded bounds a batch with its defaults repeated in every item, as the
	// handlers and the decision log will see it.
	maxExpanded = 16 << 20
	maxID       = 8192     // also a type and an action's name
	maxToken    = 64 << 10 // so that the verifier is the one to refuse a long token
)

// TokenType is the type of a subject whose id is a token.
const TokenType = "azbridge.token"

// Entity is a subject, a resource, an action or the context.
type Entity struct {
	Type string
	// ID is an action's name.
	ID string

	present, null, hasType, hasID bool
	properties                    []param
	size                          int // of its text, and that of the objects in it
	fault                         error
}

// IsToken reports whether the subject's id is a token. A slip in the type's case must not
// make a name of it.
func (e *Entity) IsToken() bool { return strings.EqualFold(strings.TrimSpace(e.Type), TokenType) }

// Evaluation is one question.
type Evaluation struct {
	Subject, Resource, Action Entity

	context Entity
	fault   error
}

// Semantic says when a batch stops.
type Semantic uint8

// The values of options.evaluations_semantic.
const (
	ExecuteAll Semantic = iota
	DenyOnFirstDeny
	PermitOnFirstPermit
)

// Request is the body of a request.
type Request struct {
	Evaluation
	// Items are a batch's, with the defaults filled in.
	Items    []Evaluation
	Semantic Semantic
	// PageLimit is 0 if none was given.
	PageLimit int
	PageToken string
}

// Endpoint says which members a request has beyond an evaluation's. Others are
// unknown to it, and so ignored.
type Endpoint uint8

// The kinds of endpoint.
const (
	Single Endpoint = iota
	Batch
	Search
)

// Cost estimates, from above, the bytes that it takes to read a body and answer it. A
// list's item of two bytes becomes an sdk.Value, so the length alone says little.
func Cost(body []byte) int {
	count := func(c byte) int { return bytes.Count(body, []byte{c}) }
	listed := count(',') + count('[')
	return 8*len(body) + 256*listed + 256*min(listed, MaxEvaluations) + 384*count('{') + 320*count(':')
}

// Parse fills a zero request from a body. It does not check that members are
// present, since that depends on the endpoint: see [Evaluation.Check].
func (q *Request) Parse(body string, endpoint Endpoint) error {
	p := parser{Reader: ijson.NewReader(body), large: len(body) > maxID}
	var fault error
	if p.is(ijson.Object, "the body", "", &fault) {
		p.Object(func(name string) {
			switch {
			case p.evaluationMember(name, &q.Evaluation):
			case endpoint == Batch && name == "evaluations":
				p.items(q, &fault)
			case endpoint == Batch && name == "options":
				p.options(q, &fault)
			case endpoint == Search && name == "page":
				p.page(q, &fault)
			default:
				p.Skip()
			}
		})
	}
	if err := p.End(); err != nil {
		return err
	}
	expanded := 0
	for i := range q.Items {
		item := &q.Items[i]
		item.Subject.inherit("subject", &q.Subject)
		item.Resource.inherit("resource", &q.Resource)
		item.Action.inherit("action", &q.Action)
		item.context.inherit("context", &q.context)
		expanded += item.Subject.size + item.Resource.size + item.Action.size + item.context.size
	}
	if expanded > maxExpanded {
		note(&fault, fmt.Errorf("with its defaults in every item, the batch is larger than %d MiB", maxExpanded>>20))
	}
	return firstOf(fault, q.Subject.fault, q.Resource.fault, q.Action.fault, q.context.fault)
}

// inherit takes the default for a member that was left out. A null may be a value
// that the caller failed to find, and the default somebody else's.
func (e *Entity) inherit(name string, defaults *Entity) {
	switch {
	case e.null && defaults.present:
		e.fault = errors.New(name + " is null; give one, or leave it out to use the batch's")
	case !e.present:
		*e = *defaults
	}
}

// Check returns what is missing or mistyped. sought is "subject", "resource" or
// "action" in a search, where that entity needs no id, and otherwise empty.
func (e *Evaluation) Check(sought string) error {
	err := firstOf(e.fault, e.Subject.check("subject", sought), e.Resource.check("resource", sought), e.Action.fault, e.context.fault)
	switch {
	case err != nil:
		return err
	case sought != "resource" && e.Resource.ID == "":
		return errors.New("resource.id is empty")
	case sought == "action":
		return nil
	case !e.Action.present:
		return errors.New("action is missing")
	case e.Action.ID == "":
		return errors.New("action.name is missing or empty")
	default:
		return nil
	}
}

func (e *Entity) check(name, sought string) error {
	switch {
	case e.fault != nil:
		return e.fault
	case !e.present:
		return errors.New(name + " is missing")
	case !e.hasType:
		return errors.New(name + ".type is missing")
	case !e.hasID && name != sought:
		return errors.New(name + ".id is missing")
	default:
		return nil
	}
}

func firstOf(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

// parser keeps a value of the wrong type apart from bad JSON, because in a batch
// the first spoils one item and the second the whole request.
type parser struct {
	ijson.Reader
	large bool
}

// keep copies a small part of a large body, which would otherwise stay in memory
// for as long as a log or a cache holds the part.
func (p *parser) keep(part string) string {
	if p.large && len(part) <= maxID {
		return strings.Clone(part)
	}
	return part
}

// id reads an entity's type, id or name, and reports whether there was one.
func (p *parser) id(name, member string, into *string, fault *error) bool {
	if !p.optional(ijson.String, name, member, fault) {
		return false
	}
	*into = p.keep(p.Text())
	return true
}

// checkLengths comes last, since a subject's type may follow its id.
func (e *Entity) checkLengths(name string) {
	member, limit := ".id", maxID
	if name == "action" {
		member = ".name"
	} else if name == "subject" && len(e.ID) > maxID && e.IsToken() {
		limit = maxToken
	}
	if len(e.Type) > maxID {
		note(&e.fault, fmt.Errorf("%s.type is longer than %d bytes", name, maxID))
	} else if len(e.ID) > limit {
		note(&e.fault, fmt.Errorf("%s%s is longer than %d bytes", name, member, limit))
	}
}

// is reports whether the next value has the wanted kind. If not, it skips the
// value and notes the fault.
func (p *parser) is(want ijson.Kind, name, member string, fault *error) bool {
	kind := p.Kind()
	if kind == want {
		return true
	}
	p.Skip()
	note(fault, fmt.Errorf("%s%s must be %s, not %s", name, member, want, kind))
	return false
}

// optional is [parser.is] for a member where null means absent.
func (p *parser) optional(want ijson.Kind, name, member string, fault *error) bool {
	if p.Kind() == ijson.Null {
		p.Skip()
		return false
	}
	return p.is(want, name, member, fault)
}

func note(fault *error, err error) {
	if *fault == nil {
		*fault = err
	}
}

func (p *parser) evaluationMember(name string, e *Evaluation) bool {
	switch name {
	case "subject":
		p.entity(name, "subject.properties.", &e.Subject)
	case "resource":
		p.entity(name, "resource.properties.", &e.Resource)
	case "action":
		p.entity(name, "action.properties.", &e.Action)
	case "context":
		e.context.null = p.Kind() == ijson.Null
		e.context.present = !e.context.null
		if p.optional(ijson.Object, name, "", &e.context.fault) {
			text := p.properties("", &e.context)
			e.context.size += len(text)
		}
	default:
		return false
	}
	return true
}

func (p *parser) entity(name, prefix string, e *Entity) {
	e.null = p.Kind() == ijson.Null
	e.present = !e.null
	if !p.optional(ijson.Object, name, "", &e.fault) {
		return
	}
	isAction := name == "action"
	text := p.Object(func(member string) {
		switch {
		case member == "type" && !isAction:
			e.hasType = p.id(name, ".type", &e.Type, &e.fault)
		case member == "id" && !isAction:
			e.hasID = p.id(name, ".id", &e.ID, &e.fault)
		case member == "name" && isAction:
			e.hasID = p.id(name, ".name", &e.ID, &e.fault)
		case member == "properties":
			if p.optional(ijson.Object, name, ".properties", &e.fault) {
				p.properties(prefix, e)
			}
		default:
			p.Skip()
		}
	})
	e.size += len(text)
	e.checkLengths(name)
}

func (p *parser) items(q *Request, fault *error) {
	if !p.optional(ijson.Array, "evaluations", "", fault) {
		return
	}
	p.Array(func() {
		if len(q.Items) == MaxEvaluations {
			if p.Skip(); *fault == nil {
				*fault = fmt.Errorf("a batch may have at most %d evaluations", MaxEvaluations)
			}
			return
		}
		var item Evaluation
		if p.is(ijson.Object, "an evaluation", "", &item.fault) {
			p.Object(func(name string) {
				if !p.evaluationMember(name, &item) {
					p.Skip()
				}
			})
		}
		q.Items = append(q.Items, item)
	})
}

func (p *parser) options(q *Request, fault *error) {
	if !p.optional(ijson.Object, "options", "", fault) {
		return
	}
	p.Object(func(name string) {
		if name != "evaluations_semantic" {
			p.Skip()
			return
		}
		if !p.optional(ijson.String, "options.", name, fault) {
			return
		}
		switch semantic := p.Text(); semantic {
		case "execute_all":
		case "deny_on_first_deny":
			q.Semantic = DenyOnFirstDeny
		case "permit_on_first_permit":
			q.Semantic = PermitOnFirstPermit
		default:
			note(fault, fmt.Errorf("options.evaluations_semantic is %.60q; want execute_all, deny_on_first_deny or permit_on_first_permit", semantic))
		}
	})
}

func (p *parser) page(q *Request, fault *error) {
	if !p.optional(ijson.Object, "page", "", fault) {
		return
	}
	p.Object(func(name string) {
		switch name {
		case "token":
			if p.optional(ijson.String, "page.", name, fault) {
				q.PageToken = p.Text()
			}
		case "limit":
			if p.optional(ijson.Number, "page.", name, fault) {
				var err error
				if q.PageLimit, err = strconv.Atoi(p.Number()); err != nil || q.PageLimit < 0 {
					note(fault, errors.New("page.limit must be a whole number that is not negative"))
				}
			}
		default:
			p.Skip()
		}
	})
}
