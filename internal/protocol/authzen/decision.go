package authzen

import (
	"errors"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/internal/file/ijson"
)

// Decision is the answer to one evaluation.
type Decision struct {
	Permit bool
	// Status is context.error.status. When it is not 0, there was no decision and
	// Message says why.
	Status int
	// Message is context.error.message, or else context.reason.
	Message string
	// Obligation is the JSON of the duties on which another server's decision depends,
	// if any. A client that cannot carry them out must not act on a Permit.
	Obligation string
	// Words and Missing are context.message and context.missing. They are written, but not read back.
	Words, Missing string
	// Subject is context.subject: whom the token named, with a Permit.
	Subject string
	// Attributes is the JSON of context.attributes. It is written, but not read back.
	Attributes string
}

// Append appends the decision as JSON.
func (d Decision) Append(out []byte) []byte {
	out = strconv.AppendBool(append(out, `{"decision":`...), d.Permit && d.Status == 0)
	if d.Status != 0 {
		return append(AppendError(append(out, `,"context":{`...), d.Status, d.Message), "}}"...)
	}
	opening := `,"context":{`
	for _, member := range [...][2]string{{`"reason":`, d.Message}, {`"message":`, d.Words}, {`"missing":`, d.Missing}, {`"subject":`, d.Subject}} {
		if member[1] != "" {
			out, opening = ijson.AppendText(append(append(out, opening...), member[0]...), member[1]), ","
		}
	}
	if d.Attributes != "" {
		out, opening = append(append(append(out, opening...), `"attributes":`...), d.Attributes...), ","
	}
	if opening == "," {
		out = append(out, '}')
	}
	return append(out, '}')
}

// AppendError appends the member "error" of a context.
func AppendError(out []byte, status int, message string) []byte {
	out = strconv.AppendInt(append(out, `"error":{"status":`...), int64(status), 10)
	return append(ijson.AppendText(append(out, `,"message":`...), message), '}')
}

// ParseDecision reads the answer to a single evaluation. Any context.error, in
// whatever shape, means that there was no decision.
func ParseDecision(body string) (Decision, error) {
	var (
		d       Decision
		decided bool
		fault   error
	)
	p := parser{Reader: ijson.NewReader(body)}
	if p.is(ijson.Object, "the reply", "", &fault) {
		p.Object(func(name string) {
			switch name {
			case "decision":
				if decided = p.is(ijson.Bool, name, "", &fault); decided {
					d.Permit = p.Bool()
				}
			case "context":
				if p.optional(ijson.Object, name, "", &fault) {
					p.decisionContext(&d)
				}
			default:
				p.otherMember(name, &d)
			}
		})
	}
	if !decided {
		note(&fault, errors.New("the reply has no decision"))
	}
	if err := firstOf(p.End(), fault); err != nil {
		return Decision{}, err
	}
	d.Permit = d.Permit && d.Status == 0
	return d, nil
}

func (p *parser) decisionContext(d *Decision) {
	const unknownStatus = 500
	p.Object(func(name string) {
		switch kind := p.Kind(); {
		case name == "reason" && kind == ijson.String && d.Status == 0:
			d.Message = p.Text()
		case name == "subject" && kind == ijson.String:
			d.Subject = p.Text()
		case name == "error" && kind == ijson.Object:
			d.Status = unknownStatus
			p.Object(func(name string) {
				switch kind := p.Kind(); {
				case name == "message" && kind == ijson.String:
					d.Message = p.Text()
				case name == "status" && kind == ijson.Number:
					if status, err := strconv.Atoi(p.Number()); err == nil && status > 0 {
						d.Status = status
					}
				default:
					p.Skip()
				}
			})
		case name == "error" && kind != ijson.Null:
			d.Status, d.Message = unknownStatus, p.Skip()
		default:
			p.otherMember(name, d)
		}
	})
}

// otherMember looks for obligations. The draft puts an array in context.obligations;
// any other shape, and the same name in another case or beside the decision, counts too.
func (p *parser) otherMember(name string, d *Decision) {
	value := p.Skip()
	if !strings.EqualFold(name, "obligations") && !strings.EqualFold(name, "obligation") {
		return
	}
	if bare := strings.Join(strings.Fields(value), ""); bare != "null" && bare != "[]" && bare != "{}" {
		d.Obligation = value
	}
}
