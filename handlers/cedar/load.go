package cedar

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/cedar-policy/cedar-go"
	"github.com/cedar-policy/cedar-go/types"
	"github.com/cedar-policy/cedar-go/x/exp/schema"
	exptypes "github.com/cedar-policy/cedar-go/x/exp/types"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

// cedar-go's parsers have no limit of their own, and a full stack ends the process.
const maxDepth, maxStatement = 100, 256 << 10

// read returns a file with no name if it is optional and not given.
func read(host sdk.Host, name string, limit int, optional bool) (sdk.File, error) {
	file, err := host.File(name)
	switch {
	case optional && errors.Is(err, sdk.ErrNotConfigured):
		return sdk.File{}, nil
	case err != nil:
		return file, err
	case len(file.Data) > limit:
		return file, fmt.Errorf("%s is larger than %d MiB", file.Name, limit>>20)
	}
	file.Data, err = text.Read(file.Name, file.Data)
	// Cedar counts only "\n" as the end of a line.
	file.Data = bytes.ReplaceAll(bytes.ReplaceAll(file.Data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	return file, err
}

func (h *handler) load(host sdk.Host) error {
	policies, policiesErr := read(host, "policies", maxPolicies, false)
	entities, entitiesErr := read(host, "entities", maxEntities, true)
	schemaFile, schemaErr := read(host, "schema", maxSchema, true)
	err := errors.Join(policiesErr, entitiesErr, schemaErr)
	if err == nil && schemaFile.Name != "" {
		err = h.loadSchema(schemaFile)
	}
	if err != nil {
		return err
	}
	h.entitiesDigest, h.schemaDigest = digest(entities), digest(schemaFile)
	return errors.Join(h.loadPolicies(policies), h.loadEntities(entities))
}

// digest is empty for a file that is not given. The spacing of JSON does not change it.
func digest(file sdk.File) string {
	if file.Name == "" {
		return ""
	}
	var compact bytes.Buffer
	if json.Compact(&compact, file.Data) == nil {
		file.Data = compact.Bytes()
	}
	return fmt.Sprintf("%.6x", sha256.Sum256(file.Data))
}

// checkDepth refuses a statement that could fill the stack.
func checkDepth(file sdk.File) error {
	data, depth, start := file.Data, 0, 0
	for i := 0; i < len(data); i++ {
		switch data[i] {
		case '"':
			for i++; i < len(data) && data[i] != '"'; i++ {
				if data[i] == '\\' {
					i++
				}
			}
		case '/':
			if comment, _, _ := bytes.Cut(data[i:], []byte("\n")); bytes.HasPrefix(comment, []byte("//")) {
				i, start = i+len(comment), start+len(comment)
			}
		case '(', '[', '{':
			depth++
		case ')', ']', '}':
			depth = max(depth-1, 0)
		case ';':
			start = i + 1
		}
		if i < len(data) && (depth > maxDepth || i-start > maxStatement) {
			return fmt.Errorf("%s:%d: the statement is nested more than %d deep, or is longer than %d KiB", file.Name, text.Line(data, i), maxDepth, maxStatement>>10)
		}
	}
	return nil
}

// The parts of cedar-go's messages that are put in other words.
var (
	position   = regexp.MustCompile(`(?:parse error at )?\S*:(\d+):\d+:? ?`)
	unexpected = regexp.MustCompile(`exact got (.*) want (\S+)$`)
	goType     = regexp.MustCompile(`json: [a-z ]+unmarshal[^:]*? Go [^\s:]+:? ?`)
)

// placed puts the file and the line first in one of cedar-go's errors.
func placed(file sdk.File, err error) error {
	message := strings.TrimPrefix(err.Error(), "parser error: ")
	if at := position.FindStringSubmatchIndex(message); at != nil {
		cause := message[:at[0]] + message[at[1]:]
		if got := unexpected.FindStringSubmatch(cause); got != nil {
			cause = fmt.Sprintf("want %q, got %.40s", got[2], cmp.Or(got[1], "the end of the file"))
		}
		return fmt.Errorf("%s:%s: %s", file.Name, message[at[2]:at[3]], cause)
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("%s:%d: %w", file.Name, text.Line(file.Data, min(int(syntax.Offset), len(file.Data))), err)
	}
	return fmt.Errorf("%s: %s", file.Name, message)
}

func (h *handler) loadSchema(file sdk.File) (err error) {
	var s schema.Schema
	s.SetFilename(file.Name)
	if bytes.HasPrefix(bytes.TrimSpace(file.Data), []byte("{")) {
		if err = json.Unmarshal(file.Data, new(json.RawMessage)); err == nil { // for its limit on depth, and its offsets
			err = s.UnmarshalJSON(file.Data)
		}
	} else if err = checkDepth(file); err != nil {
		return err
	} else {
		err = s.UnmarshalCedar(file.Data)
	}
	if err == nil {
		h.schema, err = s.Resolve()
	}
	if err != nil {
		return placed(file, err)
	}
	return nil
}

func (h *handler) loadPolicies(file sdk.File) error {
	if err := checkDepth(file); err != nil {
		return err
	}
	list, err := cedar.NewPolicyListFromBytes(file.Name, file.Data)
	if err != nil {
		return placed(file, err)
	}
	if len(list) == 0 {
		h.warnf(file.Name+":1", "there is no policy, so every request is denied")
	}
	var faults []error
	var validate func(*policy) error
	if h.schema != nil {
		validate = h.validator()
	}
	byID := map[string]*policy{}
	for i, parsed := range list {
		p := newPolicy(i, parsed)
		if earlier := byID[p.id]; earlier != nil && p.named {
			faults = append(faults, fmt.Errorf("%s: the policy at %s has the id %q too", p.place, earlier.place, p.name))
		} else if earlier != nil {
			p.id = fmt.Sprint(p.id, "/", i)
		}
		if byID[p.id], h.policies = p, append(h.policies, p); h.schema == nil || len(faults) >= 10 {
			continue
		}
		if err := validate(p); err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", p.place, err))
		}
	}
	return errors.Join(faults...)
}

func (h *handler) loadEntities(file sdk.File) error {
	h.entities, h.places = types.EntityMap{}, map[types.EntityUID]string{}
	if h.schema != nil {
		for uid, action := range h.schema.Actions {
			h.entities[uid] = action.Entity
		}
	}
	if file.Name == "" {
		return nil
	}
	if err := json.Unmarshal(file.Data, new(json.RawMessage)); err != nil {
		return placed(file, err)
	}
	decoder := json.NewDecoder(bytes.NewReader(file.Data))
	if opening, _ := decoder.Token(); opening != json.Delim('[') {
		return fmt.Errorf(`%s:1: want a list of entities, each with "uid", "attrs" and "parents"`, file.Name)
	}
	for line, counted := 1, 0; decoder.More(); {
		var raw json.RawMessage
		_ = decoder.Decode(&raw)
		start := int(decoder.InputOffset()) - len(raw)
		line, counted = line+bytes.Count(file.Data[counted:start], []byte("\n")), start
		place := fmt.Sprintf("%s:%d", file.Name, line)
		entity, err := h.parseEntity(raw)
		if err == nil && h.places[entity.UID] != "" {
			err = fmt.Errorf("%s is at %s too", entity.UID, h.places[entity.UID])
		}
		if err != nil {
			return fmt.Errorf("%s: %s", place, goType.ReplaceAllString(err.Error(), ""))
		}
		h.entities[entity.UID], h.places[entity.UID] = entity, place
	}
	return nil
}

func (h *handler) parseEntity(raw []byte) (entity types.Entity, err error) {
	if err = entity.UnmarshalJSON(raw); err == nil && h.schema != nil {
		err = (*exptypes.Entity)(&entity).UnmarshalJSONWithSchema(raw, h.schemaFor(entity.UID))
	}
	return entity, err
}
