package azstore

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/sdk/sid"
)

// MaxSize is the size of the largest store that is read, in bytes.
const MaxSize = 256 << 20

// Read reads a store from XML or LDIF. name is the file's, for messages. An error
// means that there is no store to be had; lesser faults are in [Store.Findings].
func Read(name string, data []byte) (*Store, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("%s: the store is larger than %d MiB", name, MaxSize>>20)
	}
	store := &Store{File: name, MajorVersion: 1}
	store.Kind = KindStore
	read := store.readLDIF
	// What is trimmed is space, byte-order marks and the upper bytes of UTF-16.
	switch start := bytes.TrimLeft(data, " \t\r\n\x00\xEF\xBB\xBF\xFE\xFF"); {
	case len(start) == 0:
		return nil, store.errorf(1, "the file is empty")
	case start[0] == '<':
		read = store.readXML
	case !bytes.Contains(bytes.ToLower(bytes.ReplaceAll(data, []byte{0}, nil)), []byte("dn:")):
		return nil, store.errorf(1, "the file is neither AzMan's XML nor LDIF")
	}
	if err := read(data); err != nil {
		return nil, err
	}
	return store, nil
}

// property is a setting that XML and directories both hold, under different names.
type property struct{ xml, ldap string }

// properties play no part in a decision, except for a script timeout of 0.
func properties() []property {
	return []property{
		{"ApplicationVersion", "msDS-AzApplicationVersion"},
		{"ApplicationData", "msDS-AzApplicationData"},
		{"AuthzInterfaceClsid", "msDS-AzClassId"},
		{"BizRuleImportedPath", "msDS-AzLastImportedBizRulePath"},
		{"DomainTimeout", "msDS-AzDomainTimeout"},
		{"GenerateAudits", "msDS-AzGenerateAudits"},
		{"MaxScriptEngines", "msDS-AzScriptEngineCacheMax"},
		{scriptTimeout, "msDS-AzScriptTimeout"},
		{"ApplyStoreSacl", ""},
	}
}

const scriptTimeout = "ScriptEngineTimeout"

func (s *Store) setProperty(o *Object, name, value string, line int) error {
	o.Properties = append(o.Properties, Property{name, value})
	if name != scriptTimeout || o.Kind != KindStore {
		return nil
	}
	timeout, err := strconv.ParseInt(strings.TrimSpace(value), 10, 64)
	if err != nil {
		return s.errorf(line, "the script timeout %.40q is not a number", value)
	}
	s.RulesOff = timeout == 0
	return nil
}

func (s *Store) setVersion(major, minor string, line int) error {
	var err error
	if s.MajorVersion, err = strconv.Atoi(cmp.Or(strings.TrimSpace(major), "1")); err != nil || s.MajorVersion < 1 || s.MajorVersion > 2 {
		return s.errorf(line, "the store's major version is %.20q, and only 1 and 2 are known", major)
	}
	if s.MinorVersion, err = strconv.Atoi(cmp.Or(strings.TrimSpace(minor), "0")); err != nil {
		return s.errorf(line, "the store's minor version %.20q is not a number", minor)
	}
	return nil
}

func (s *Store) setNumber(op *Operation, text string, line int) {
	op.Number = -1
	if text = strings.TrimSpace(text); text == "" {
		return
	}
	number, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		s.damaged(BadValue, line, fmt.Sprintf("give it a number from 0 to %d", math.MaxInt32), "%s has the id %.40q", op, text)
		return
	}
	op.Number = int(number)
}

// newRule returns nil for a blank script: AzMan saves a language for tasks that have none.
func newRule(language, script string, at Position) *Rule {
	if strings.TrimSpace(script) == "" {
		return nil
	}
	return &Rule{Language: strings.TrimSpace(language), Text: script, Position: at}
}

func (s *Store) memberBySID(holder *Object, text string, at Position) Member {
	canonical, err := sid.Parse(text)
	if err != nil {
		s.damaged(UnreadableMember, at.Line, "correct or remove it", "in %s, %v", holder, err)
		return Member{Text: strings.TrimSpace(text), Position: at}
	}
	return Member{SID: canonical, Position: at}
}

func isTrue(text string) bool {
	text = strings.TrimSpace(text)
	return strings.EqualFold(text, "true") || text == "1"
}
