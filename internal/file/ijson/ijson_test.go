package ijson

import (
	"encoding/json"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"
)

func tree(r *Reader) any {
	switch r.Kind() {
	case Object:
		members := map[string]any{}
		r.Object(func(name string) { members[name] = tree(r) })
		return members
	case Array:
		items := []any{}
		r.Array(func() { items = append(items, tree(r)) })
		return items
	case String:
		return r.Text()
	case Number:
		return json.Number(r.Number())
	case Bool:
		return r.Bool()
	default:
		r.Skip()
		return nil
	}
}

var refused = map[string]string{
	``:                       "want a value, found the end",
	`{"a":1,"\u0061":2}`:     `the name "a" is repeated`,
	`{"a":1,}`:               "want a string",
	`[1,]`:                   "want a value",
	`[1 2]`:                  `want "," or "]"`,
	`{"a" 1}`:                `want ":"`,
	`01`:                     "after the value",
	`1.`:                     "want a digit",
	`-`:                      "want a digit",
	`1e999`:                  "too large",
	`tru`:                    "want true",
	`"\ud800"`:               "lone surrogate",
	`"\udc00\ud800"`:         "lone surrogate",
	`"\uffff"`:               "noncharacter",
	`"\u+123"`:               "want an escape",
	`"\x"`:                   "want an escape",
	"\"a\xff\"":              "not UTF-8",
	"\"a\nb\"":               "control character",
	`"abc`:                   "closing quote",
	"{}\x00":                 "after the value",
	strings.Repeat("[", 1e3): "nested more than 32",
	`{"a":1,"b":1,"c":1,"d":1,"e":1,"f":1,"g":1,"h":1,"g":1}`: `the name "g" is repeated`,
}

func TestRefusals(t *testing.T) {
	for doc, want := range refused {
		r := NewReader(doc)
		r.Skip()
		if err := r.End(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", doc, err, want)
		}
	}
}

var (
	escapes   = regexp.MustCompile(`(?i)\\ud[89ab]..\\ud[c-f]..|\\ud[89a-f]..|\\.`)
	separator = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|:`)
)

// reference is encoding/json with the rules of I-JSON added in another way than the reader's.
func reference(doc string) (value any, ok bool) {
	doc = strings.TrimPrefix(doc, "\uFEFF")
	decoder := json.NewDecoder(strings.NewReader(doc))
	decoder.UseNumber()
	if !utf8.ValidString(doc) || !json.Valid([]byte(doc)) || decoder.Decode(&value) != nil {
		return nil, false
	}
	ok = true
	for _, escape := range escapes.FindAllString(doc, -1) {
		ok = ok && len(escape) != len(`\ud800`)
	}
	members := 0
	for _, match := range separator.FindAllString(doc, -1) {
		if match == ":" {
			members++
		}
	}
	var walk func(v any, depth int)
	walk = func(v any, depth int) {
		switch v := v.(type) {
		case string:
			ok = ok && ValidText(v)
		case json.Number:
			_, err := v.Float64()
			ok = ok && err == nil
		case []any:
			ok = ok && depth < MaxDepth
			for _, item := range v {
				walk(item, depth+1)
			}
		case map[string]any:
			ok, members = ok && depth < MaxDepth, members-len(v)
			for name, item := range v {
				walk(name, depth)
				walk(item, depth+1)
			}
		}
	}
	walk(value, 0)
	return value, ok && members == 0
}

func FuzzAgreesWithEncodingJSON(f *testing.F) {
	for doc := range refused {
		f.Add(doc)
	}
	f.Add("\uFEFF" + ` {"a":[1,-0.5e+3,true,false,null,{}],"b\n":"\u00e9\ud83d\ude00é\/\\"} `)
	f.Fuzz(func(t *testing.T, doc string) {
		want, ok := reference(doc)
		r, skipper := NewReader(doc), NewReader(doc)
		got := tree(&r)
		skipper.Skip()
		if err := r.End(); (err == nil) != ok || (skipper.End() == nil) != ok {
			t.Fatalf("valid is %v, but reading gave %v and skipping %v", ok, err, skipper.End())
		}
		if ok && !reflect.DeepEqual(got, want) {
			t.Fatalf("got %#v, want %#v", got, want)
		}
		written := NewReader(string(AppendText(nil, doc)))
		if back := written.Text(); written.End() != nil || (back == doc) != ValidText(doc) {
			t.Fatalf("wrote %q and read %q: %v", doc, back, written.End())
		}
	})
}
