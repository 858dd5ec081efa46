package authzen

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/internal/file/ijson"
	"github.com/azbridge/azbridge/sdk"
)

// The parameters that hold the entities' types.
const (
	SubjectType  = "subject.type"
	ResourceType = "resource.type"
)

// userType is the usual type of a subject.
const userType = "user"

// Limits on each of context and the three properties objects. A batch repeats
// them for every item, and nesting repeats names.
const (
	MaxParams    = 256
	MaxParamName = 256
	MaxListItems = 1024
	// maxNestedText counts an object's text once for each object that holds it.
	maxNestedText = 2 << 20
)

type param struct {
	name  string
	value sdk.Value
}

// properties reads an object as parameters and returns its text. An object within
// it is a parameter that holds its JSON, and so is each member, under a dotted name.
func (p *parser) properties(prefix string, e *Entity) string {
	return p.Object(func(member string) {
		switch {
		case e.fault != nil:
		case len(prefix)+len(member) > MaxParamName:
			e.fault = fmt.Errorf("the parameter name %.60q… is longer than %d bytes", prefix+member, MaxParamName)
		default:
			name := p.keep(prefix + member)
			var value sdk.Value
			if p.Kind() == ijson.Object {
				text := p.properties(name+".", e)
				if value, e.size = sdk.String(p.keep(text)), e.size+len(text); e.size > maxNestedText {
					note(&e.fault, fmt.Errorf("the nested objects come to more than %d MiB as parameters", maxNestedText>>20))
				}
			} else {
				budget := MaxListItems
				if value = p.value(&budget); budget < 0 {
					e.fault = fmt.Errorf("the parameter %q has more than %d items", name, MaxListItems)
				}
			}
			if e.properties = append(e.properties, param{name, value}); len(e.properties) > MaxParams {
				note(&e.fault, fmt.Errorf("more than %d parameters in one object", MaxParams))
			}
			return
		}
		p.Skip()
	})
}

func (p *parser) value(budget *int) sdk.Value {
	switch p.Kind() {
	case ijson.String:
		return sdk.String(p.keep(p.Text()))
	case ijson.Bool:
		return sdk.Bool(p.Bool())
	case ijson.Number:
		return number(p.keep(p.Number()))
	case ijson.Array:
		list := sdk.List()
		p.Array(func() {
			if *budget--; *budget < 0 {
				p.Skip()
				return
			}
			list.List = append(list.List, p.value(budget))
		})
		return list
	case ijson.Object:
		return sdk.String(p.keep(p.Skip()))
	default:
		p.Skip()
		return sdk.Value{}
	}
}

// number keeps an integer too large for an int64 as text: rounding it could make
// two people's numbers equal.
func number(written string) sdk.Value {
	if strings.ContainsAny(written, ".eE") {
		f, _ := strconv.ParseFloat(written, 64) // the reader has checked it
		return sdk.Float(f)
	}
	if n, err := strconv.ParseInt(written, 10, 64); err == nil {
		return sdk.Int(n)
	}
	return sdk.String(written)
}

// OnlyTypes reports whether the two types are the evaluation's only parameters.
func (e *Evaluation) OnlyTypes() bool { return e.countProperties() == 0 }

func (e *Evaluation) countProperties() int {
	return len(e.Subject.properties) + len(e.Resource.properties) + len(e.Action.properties) + len(e.context.properties)
}

// Params returns the types, properties and context as parameters. Two members
// that come to one name are an error, so that neither can stand in for the other.
func (e *Evaluation) Params() (sdk.Params, error) {
	params := make(sdk.Params, 2+e.countProperties())
	params[SubjectType], params[ResourceType] = sdk.String(e.Subject.Type), sdk.String(e.Resource.Type)
	if e.Subject.IsToken() { // handlers get a name, and may pass the type on with it
		params[SubjectType] = sdk.String(userType)
	}
	for _, list := range [...][]param{e.Subject.properties, e.Resource.properties, e.Action.properties, e.context.properties} {
		for _, p := range list {
			if _, taken := params[p.name]; taken {
				return nil, fmt.Errorf("two members both make the parameter %q", p.name)
			}
			params[p.name] = p.value
		}
	}
	return params, nil
}
