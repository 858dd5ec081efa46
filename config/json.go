package config

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strconv"

	"github.com/azbridge/azbridge/internal/file/hint"
	"github.com/azbridge/azbridge/sdk/text"
)

// jsonReader walks a valid JSON document, counting lines as it goes.
type jsonReader struct {
	*document
	decoder      *json.Decoder
	offset, line int
}

func (d *document) readJSON() (any, error) {
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(d.data, new(json.RawMessage))); ok {
		return nil, d.errorf(text.Line(d.data, int(syntax.Offset)-1), "%v%s", syntax, hint.Syntax(d.data))
	}
	r := jsonReader{document: d, decoder: json.NewDecoder(bytes.NewReader(d.data)), line: 1}
	r.decoder.UseNumber()
	return r.value(nil)
}

// nextLine returns the line on which the next token starts.
func (r *jsonReader) nextLine() int {
	rest := r.data[r.decoder.InputOffset():]
	next := len(r.data) - len(bytes.TrimLeft(rest, " \t\r\n,:"))
	r.line += text.Line(r.data[r.offset:], next-r.offset) - 1
	r.offset = next
	return r.line
}

func (r *jsonReader) value(parent []string) (any, error) {
	open, err := r.decoder.Token()
	if _, nested := open.(json.Delim); err != nil || !nested {
		return open, err
	}
	members, items := tree{}, []any{}
	for r.decoder.More() {
		line, name := r.nextLine(), strconv.Itoa(len(items))
		if open == json.Delim('{') {
			token, _ := r.decoder.Token()
			name, _ = token.(string)
		}
		key := append(slices.Clip(parent), name)
		if _, taken := members[name]; taken {
			return nil, r.repeated(key, line)
		}
		if err := r.note(key, line); err != nil {
			return nil, err
		}
		value, err := r.value(key)
		if err != nil {
			return nil, err
		}
		members[name], items = value, append(items, value)
	}
	if _, err = r.decoder.Token(); open == json.Delim('[') {
		return items, err
	}
	return members, err
}

func isObject(data []byte) bool { return bytes.HasPrefix(bytes.TrimSpace(data), []byte("{")) }
