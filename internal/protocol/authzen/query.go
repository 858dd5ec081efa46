package authzen

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/internal/file/ijson"
	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/sdk"
)

// Query is an evaluation for a client to send.
type Query struct {
	Subject, Resource, Action string
	// Token says that Subject is a token.
	Token bool
	// Params are placed where [Evaluation.Params] would find them again. The types
	// default to "user" and "resource".
	Params sdk.Params
}

// Marshal returns the request's body. It refuses what JSON would alter.
func (q Query) Marshal() ([]byte, error) {
	w := writer{out: make([]byte, 0, 512)}
	rest := slices.Sorted(maps.Keys(q.Params))
	rest = slices.DeleteFunc(rest, func(name string) bool { return name == SubjectType || name == ResourceType })
	for i, entity := range [...]struct{ name, key, id, kind string }{
		{"subject", "id", q.Subject, userType}, {"resource", "id", q.Resource, "resource"}, {"action", "name", q.Action, ""},
	} {
		w.out = append(w.out, "{,,"[i])
		w.name(entity.name)
		w.out = append(w.out, '{')
		if entity.kind != "" {
			if given, ok := q.Params[entity.name+".type"]; ok {
				entity.kind = given.String()
			}
			if i == 0 && q.Token {
				entity.kind = TokenType
			}
			w.name("type")
			w.text(entity.kind)
			w.out = append(w.out, ',')
		}
		w.name(entity.key)
		w.text(entity.id)
		rest = w.members("properties", entity.name+".properties.", rest, q.Params)
		w.out = append(w.out, '}')
	}
	w.members("context", "", rest, q.Params)
	return append(w.out, '}'), w.err
}

type writer struct {
	out []byte
	err error
}

// members writes, as an object, the named parameters that have the prefix, and
// returns the other names.
func (w *writer) members(object, prefix string, names []string, params sdk.Params) (rest []string) {
	opened := false
	for _, name := range names {
		member, ok := strings.CutPrefix(name, prefix)
		if !ok {
			rest = append(rest, name)
			continue
		}
		w.out = append(w.out, ',')
		if !opened {
			w.name(object)
			w.out, opened = append(w.out, '{'), true
		}
		w.name(member)
		w.value(params[name])
	}
	if opened {
		w.out = append(w.out, '}')
	}
	return rest
}

func (w *writer) name(name string) {
	w.text(name)
	w.out = append(w.out, ':')
}

func (w *writer) text(s string) {
	if !ijson.ValidText(s) {
		w.err = fmt.Errorf("%.60q is not text that JSON can carry", secret.Redact(s))
	}
	w.out = ijson.AppendText(w.out, s)
}

func (w *writer) value(v sdk.Value) {
	switch v.Type {
	case sdk.TypeNull:
		w.out = append(w.out, "null"...)
	case sdk.TypeInt, sdk.TypeBool:
		w.out = append(w.out, v.String()...)
	case sdk.TypeFloat:
		if math.IsNaN(v.Float) || math.IsInf(v.Float, 0) {
			w.err = errors.New("a parameter is not a finite number")
		}
		// The exponent keeps a whole number a float when it is read.
		w.out = strconv.AppendFloat(w.out, v.Float, 'e', -1, 64)
	case sdk.TypeList:
		w.out = append(w.out, '[')
		for i, item := range v.List {
			if i > 0 {
				w.out = append(w.out, ',')
			}
			w.value(item)
		}
		w.out = append(w.out, ']')
	default:
		w.text(v.String())
	}
}
