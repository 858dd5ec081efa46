package authzenfront

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/sdk"
)

type digest [12]byte

func digestOf(text string) digest {
	sum := sha256.Sum256([]byte(text))
	return digest(sum[:])
}

// identify is the same for all pages of one search. fmt prints a map in order of its keys.
func identify(kind searchKind, q *host.Question) digest {
	params := maps.Clone(q.Params)
	for name, value := range params {
		params[name] = condense(value)
	}
	return digestOf(fmt.Sprintf("%q %q %q %q %q %#v", kind.entity, q.Caller.Name, q.Subject, q.Resource, q.Actions, params))
}

// condense puts a hash in place of a list's items, which printed whole would take a
// hundred times the request's size.
func condense(v sdk.Value) sdk.Value {
	if len(v.List) == 0 {
		return v
	}
	sum := sha256.New()
	for _, item := range v.List {
		item = condense(item)
		fmt.Fprintf(sum, "%d%q", item.Type, item.Str+item.String())
	}
	return sdk.Value{Type: v.Type, Str: string(sum.Sum(nil))}
}

// position is the candidate at which a page starts. It holds no state of this
// process, so a search goes on across reloads and replicas, and only a digest of the
// name, which the caller may have no right to see. Forging one gains nothing: every
// result is still decided.
type position struct {
	index      int
	name       digest // zero for the first page
	incomplete bool
}

const tokenVersion = 1

type tokenFields struct {
	Version      uint8
	Incomplete   bool
	Index        uint32
	Search, Name digest
}

func (p position) token(search digest) string {
	raw, _ := binary.Append(nil, binary.BigEndian, tokenFields{tokenVersion, p.incomplete, uint32(p.index), search, p.name}) // the size is fixed
	return base64.RawURLEncoding.EncodeToString(raw)
}

func parseToken(token string, search digest) (position, error) {
	if token == "" {
		return position{}, nil
	}
	var fields tokenFields
	raw, err := base64.RawURLEncoding.DecodeString(token)
	if err == nil {
		_, err = binary.Decode(raw, binary.BigEndian, &fields)
	}
	switch {
	case err != nil || fields.Version != tokenVersion:
		return position{}, errors.New("page.token is not one that this server gave")
	case fields.Search != search:
		return position{}, errors.New("page.token belongs to another search; only the page may change between requests")
	default:
		return position{index: int(fields.Index), name: fields.Name, incomplete: fields.Incomplete}, nil
	}
}

func (p position) find(names []string) (int, error) {
	isNamed := func(name string) bool { return digestOf(name) == p.name }
	if p.name == (digest{}) {
		return 0, nil
	}
	if p.index >= 0 && p.index < len(names) && isNamed(names[p.index]) {
		return p.index, nil
	}
	if i := slices.IndexFunc(names, isNamed); i >= 0 {
		return i, nil
	}
	return 0, errors.New("what page.token points at is no longer listed; start the search again")
}
