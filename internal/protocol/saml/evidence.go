package saml

import (
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/sdk"
)

// Parameters travel as the attributes of an assertion in the query's Evidence.
// One value is a scalar and several are a list. What that cannot say (null in
// SAML 1, a list of fewer than two, a list in a list) is written with the elements
// Null and List of spaceValues, inside an AttributeValue. So is WallTime, since SAML takes
// a dateTime with no zone for UTC, and Base64, for text with characters that XML cannot hold.

func (r *reader) evidence(q *Query) {
	values := map[string][]sdk.Value{}
	r.each("Assertion", func() {
		r.each("AttributeStatement", func() {
			r.each("Attribute", func() { r.attribute(values) })
		})
	})
	if q.Params != nil {
		r.Failf("the query has more than one Evidence")
	}
	q.Params = make(sdk.Params, len(values))
	for name, list := range values {
		if len(list) == 1 {
			q.Params[name] = list[0]
		} else {
			q.Params[name] = sdk.List(list...)
		}
	}
}

// each calls read at every child of the current element that has this name.
func (r *reader) each(local string, read func()) {
	for depth := r.Depth(); r.Child(depth); {
		switch {
		case r.Is(r.assertion, local):
			read()
		case string(r.Local) == local:
			r.unexpected()
		case r.Is(SpaceAssert2, "Encrypted"+local):
			r.object(StatusRequester, "", "encrypted Evidence cannot be read here")
		}
	}
}

func (r *reader) attribute(values map[string][]sdk.Value) {
	key := "AttributeName"
	if r.version == V20 {
		key = "Name"
	}
	name := r.attr(key, maxLabel)
	if name == "" {
		r.object(StatusRequester, "", "an Attribute in the Evidence has no %s", key)
	}
	if values[name] = r.values(name, values[name]); len(values) > maxParams {
		r.Failf("more than %d attributes in the Evidence", maxParams)
	}
}

// values appends the current element's AttributeValue children to list.
func (r *reader) values(name string, list []sdk.Value) []sdk.Value {
	r.each("AttributeValue", func() { list = append(list, r.value(name)) })
	return list
}

func (r *reader) value(name string) sdk.Value {
	if null, _ := r.AttrNS(spaceInstance, "nil"); isTrue(null) {
		return sdk.Value{}
	}
	// The type's prefix is ignored: a signature does not cover its declaration.
	qname, _ := r.AttrNS(spaceInstance, "type")
	schemaType, _ := r.QName(qname)
	typeName := string(schemaType.Local)

	var text []byte
	var structured *sdk.Value
	nested := false
	for depth := r.Depth(); r.Next() && (r.Kind != xmlscan.EndElement || r.Depth() > depth); {
		switch {
		case r.Kind == xmlscan.Text:
			text = append(text, r.Text...)
		case r.Kind == xmlscan.EndElement:
		case r.Is(spaceValues, "List"):
			structured = new(sdk.List(r.values(name, nil)...))
		case r.Is(spaceValues, "Null"):
			structured = new(sdk.Value)
		case r.Is(spaceValues, "Base64"):
			structured = new(r.base64Text(name))
		case r.Is(spaceValues, "WallTime"):
			structured = new(r.wallTime(name))
		default:
			nested = true
		}
	}
	if structured != nil {
		return *structured
	}
	if nested {
		text = xmlscan.TrimSpace(text)
	}
	value, err := parseValue(typeName, string(text))
	if err != nil {
		r.object(StatusRequester, "", "the attribute %.60q has the value %.60q, which is no %s that can be used", name, text, typeName)
	}
	return value
}

func (r *reader) wallTime(name string) sdk.Value {
	text := xmlscan.TrimSpace(r.ReadText())
	t, err := time.Parse(sdk.WallLayout, string(text))
	if err != nil {
		r.object(StatusRequester, "", "the attribute %.60q has the WallTime %.60q; want one such as 2006-01-02T15:04:05", name, text)
	}
	return sdk.WallTime(t)
}

func (r *reader) base64Text(name string) sdk.Value {
	text, err := base64.StdEncoding.AppendDecode(nil, xmlscan.TrimSpace(r.ReadText()))
	if err != nil || !utf8.Valid(text) {
		r.object(StatusRequester, "", "the attribute %.60q has a Base64 that is not that of UTF-8 text", name)
	}
	return sdk.String(string(text))
}

var errValue = errors.New("bad value")

func parseValue(schemaType, text string) (sdk.Value, error) {
	trimmed := strings.Trim(text, " \t\r\n")
	switch schemaType {
	case "integer", "long", "int", "short", "byte", "unsignedLong", "unsignedInt", "unsignedShort", "unsignedByte",
		"nonNegativeInteger", "positiveInteger", "nonPositiveInteger", "negativeInteger":
		n, err := strconv.ParseInt(trimmed, 10, 64)
		return sdk.Int(n), err
	case "double", "float", "decimal":
		f, err := strconv.ParseFloat(trimmed, 64)
		if strings.Trim(trimmed, "0123456789+-.eE") != "" {
			err = errValue // NaN, INF and Go's own spellings
		}
		return sdk.Float(f), err
	case "boolean":
		if !slices.Contains([]string{"true", "false", "1", "0"}, trimmed) {
			return sdk.Value{}, errValue
		}
		return sdk.Bool(isTrue([]byte(trimmed))), nil
	case "dateTime":
		t, err := ParseTime(trimmed)
		return sdk.Time(t), err
	default:
		return sdk.String(text), nil
	}
}

// ParseTime reads an xsd:dateTime. One with no zone is UTC, as SAML requires.
func ParseTime(text string) (time.Time, error) {
	text = strings.TrimSpace(text)
	t, err := time.Parse(time.RFC3339, text)
	if err != nil {
		if t, err = time.Parse(time.RFC3339, text+"Z"); err != nil {
			return t, fmt.Errorf("%.40q is not a time such as 2006-01-02T15:04:05Z", text)
		}
	}
	return t, nil
}

func (w *writer) evidence(q *Query, now time.Time) error {
	w.raw(`<saml:Evidence xmlns:xs="` + spaceSchema + `" xmlns:xsi="` + spaceInstance + `">`)
	issuer := q.Issuer
	if issuer == "" {
		issuer = "urn:azbridge:caller"
	}
	w.openAssertion(q, issuer, now)
	w.raw(`<saml:AttributeStatement>`)
	if q.Version != V20 {
		w.subject(q)
	}
	for _, name := range slices.Sorted(maps.Keys(q.Params)) {
		value := q.Params[name]
		if name == "" || !xmlscan.ValidText(name) || !sendable(value) {
			return fmt.Errorf("the parameter %.60q cannot be written in XML", name)
		}
		if w.raw(`<saml:Attribute`); q.Version == V20 {
			w.attr(` Name="`, name)
		} else {
			w.attr(` AttributeNamespace="`+spaceValues+`" AttributeName="`, name)
		}
		w.raw(`>`)
		if len(value.List) > 1 {
			w.values(value.List)
		} else {
			w.value(value)
		}
		w.raw(`</saml:Attribute>`)
	}
	w.raw(`</saml:AttributeStatement></saml:Assertion></saml:Evidence>`)
	return nil
}

func sendable(v sdk.Value) bool {
	return xmlscan.ValidText(v.Str) && !math.IsNaN(v.Float) && !math.IsInf(v.Float, 0) &&
		!slices.ContainsFunc(v.List, func(item sdk.Value) bool { return !sendable(item) })
}

func (w *writer) values(list []sdk.Value) {
	for _, item := range list {
		w.value(item)
	}
}

func (w *writer) value(v sdk.Value) {
	scalar := func(schemaType string) {
		w.raw(`<saml:AttributeValue xsi:type="xs:` + schemaType + `">`)
		w.text(v.String())
	}
	switch v.Type {
	case sdk.TypeString:
		scalar("string")
	case sdk.TypeInt:
		scalar("long")
	case sdk.TypeFloat:
		scalar("double")
	case sdk.TypeBool:
		scalar("boolean")
	case sdk.TypeTime:
		if !v.IsWall() {
			scalar("dateTime")
			break
		}
		w.raw(`<saml:AttributeValue><v:WallTime xmlns:v="` + spaceValues + `">`)
		w.text(v.String())
		w.raw(`</v:WallTime>`)
	case sdk.TypeList:
		w.raw(`<saml:AttributeValue><v:List xmlns:v="` + spaceValues + `">`)
		w.values(v.List)
		w.raw(`</v:List>`)
	default:
		w.raw(`<saml:AttributeValue><v:Null xmlns:v="` + spaceValues + `"/>`)
	}
	w.raw(`</saml:AttributeValue>`)
}
