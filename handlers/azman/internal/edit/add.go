package edit

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval/live"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/file/xmlscan"
)

// AzMan's own limits, in characters, so that it can still open what we write.
const (
	maxName, maxApplicationName, maxScopeName = 64, 512, 65536
	maxDescription, maxQuery, maxScript       = 1024, 4096, 65536
)

// add makes an empty object, and then fills it as assign and addRule do.
func (e *edit) add() error {
	if err := e.checkAddFlags(); err != nil {
		return err
	}
	if e.kind == kindRule {
		return e.addRule()
	}
	c, err := e.container(e.kind)
	if err != nil {
		return err
	}
	if err := errors.Join(e.checkNewName(e.name, c, nil), checkText("the description", e.description, maxDescription)); err != nil {
		return err
	}
	attributes, content, err := e.details(c)
	if err != nil {
		return err
	}
	tag := fmt.Sprintf(`<%s Guid="%s" Name="%s"%s%s/>`, e.kind.Element(), newGUID(), xmlscan.Escape(e.name), descriptionAttribute(e.description), attributes)
	if err := e.doc.Apply(e.doc.Insert(&c.Object, tag)...); err != nil {
		return err
	}
	added, err := e.target(e.kind)
	if err != nil {
		return err
	}
	step := e.did(added, "add %s", describe(added))
	step.Origin = journal.Created
	switch {
	case e.kind == azstore.KindApplication:
		e.ids[madeHere+added.GUID] = 1
	case e.kind == azstore.KindOperation:
		step.more = fmt.Sprint("its id is ", e.id)
	case e.rule != nil:
		step.more = e.ruleSum()
	case e.given("query"):
		step.more = "its query is " + e.query
	}
	if err := e.doc.Apply(e.doc.Insert(added, content...)...); err != nil || !e.namesAny() {
		return err
	}
	return e.assign()
}

// checkNewName refuses a name for an object of a container: a new one, or else self.
func (e *edit) checkNewName(name string, c *azstore.Container, self *azstore.Object) error {
	if err := checkName(e.kind, name); err != nil {
		return err
	}
	for _, same := range e.doc.named(e.kind, name, c) {
		if same != self {
			return fmt.Errorf("%s: %s exists already", e.doc.Place(same.Line), describe(same))
		}
	}
	if self != nil && azstore.Fold(self.Name) == azstore.Fold(name) {
		return nil // it hides nothing that it did not hide before
	}
	return e.checkActionName(name, c)
}

// checkActionName keeps a new operation, or a scope's new task, from taking the name
// of a task that callers may be asking for. Other clashes get a note.
func (e *edit) checkActionName(name string, c *azstore.Container) error {
	var hidden []*azstore.Object
	switch {
	case e.kind == azstore.KindOperation:
		for _, inner := range append([]*azstore.Container{c}, c.Scopes...) {
			hidden = append(hidden, e.doc.named(azstore.KindTask, name, inner)...)
		}
	case e.kind == azstore.KindTask && c.Kind == azstore.KindScope:
		hidden = e.doc.named(azstore.KindTask, name, c.Owner)
	}
	if len(hidden) > 0 {
		return fmt.Errorf("%s: as an action, the new %s could not be told from %s; choose another name", e.doc.Place(hidden[0].Line), e.kind, describe(hidden[0]))
	}
	return nil
}

func (e *edit) checkAddFlags() error {
	scripted := e.kind == azstore.KindTask || e.kind == azstore.KindGroup || e.kind == kindRule
	for _, flag := range []struct {
		name string
		fits bool
	}{
		{"id", e.kind == azstore.KindOperation}, {"definition", e.kind == azstore.KindTask}, {"query", e.kind == azstore.KindGroup},
		{"rule", scripted}, {"language", scripted}, {"replace", e.kind == kindRule}, {"of", e.kind == kindRule}, {"description", e.kind != kindRule},
	} {
		if e.given(flag.name) && !flag.fits {
			return fmt.Errorf("--%s does not apply to a new %s", flag.name, e.kind)
		}
	}
	switch {
	case !e.given("rule") && (e.kind == kindRule || e.given("language")):
		return errors.New("give the script's file with --rule")
	case e.given("rule") && e.given("query"):
		return errors.New("a group has a --query or a --rule, not both")
	case e.kind == kindRule && e.namesAny():
		return errors.New(`a rule has no members, tasks or operations; use "azbridge azman assign" for those`)
	}
	return nil
}

// details returns what a new object has because of its kind.
func (e *edit) details(c *azstore.Container) (attributes string, content []string, err error) {
	if e.rule != nil {
		content = e.ruleElements()
	}
	groupType := func(t azstore.GroupType) string { return ` GroupType="` + string(t) + `"` }
	switch {
	case e.kind == azstore.KindOperation:
		e.id, err = e.operationNumber(c)
		return "", []string{e.doc.Leaf("OperationID", strconv.Itoa(e.id))}, err
	case e.definition:
		return ` RoleDefinition="True"`, content, nil
	case e.kind != azstore.KindGroup:
		return "", content, nil
	case e.given("query"):
		if _, err := live.Filter(e.query); err != nil {
			return "", nil, fmt.Errorf("--query: %w", err)
		}
		return groupType(azstore.Query), []string{e.doc.Leaf("LdapQuery", e.query)}, checkText("the query", e.query, maxQuery)
	case e.rule == nil:
		return groupType(azstore.Basic), nil, nil
	}
	if e.doc.MajorVersion < 2 {
		e.note(`script groups came with schema 2.0: if AzMan must still read this store, set its MajorVersion to "2"`)
	}
	return groupType(azstore.Script), content, nil
}

func checkName(kind azstore.Kind, name string) error {
	const banned = `\/:*?"<>|`
	limit := maxName
	switch kind {
	case azstore.KindApplication:
		limit = maxApplicationName
	case azstore.KindScope:
		limit = maxScopeName
	case azstore.KindOperation, azstore.KindRole:
		if strings.ContainsAny(name, banned) {
			return fmt.Errorf("AzMan allows none of %s in the name of any %s", banned, kind)
		}
	}
	if name == "" || name != strings.TrimSpace(name) || strings.ContainsFunc(name, unicode.IsControl) {
		return fmt.Errorf("the name %q is empty, has a control character, or starts or ends with a space", name)
	}
	return checkText("the name", name, limit)
}

func checkText(what, text string, limit int) error {
	if !xmlscan.ValidText(text) {
		return fmt.Errorf("%s holds a character that XML cannot", what)
	}
	if n := utf8.RuneCountInString(text); n > limit {
		return fmt.Errorf("%s has %d characters, and AzMan allows %d", what, n, limit)
	}
	return nil
}

func descriptionAttribute(description string) string {
	if description == "" {
		return ""
	}
	return ` Description="` + xmlscan.Escape(description) + `"`
}

// newGUID returns a random, version 4 GUID.
func newGUID() string {
	var b [16]byte
	_, _ = rand.Read(b[:]) // it never fails
	b[6], b[8] = b[6]&0x0F|0x40, b[8]&0x3F|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

// emptyStore is the text of a new store.
func emptyStore(description string) []byte {
	return fmt.Appendf(nil, "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<AzAdminManager MajorVersion=\"2\" MinorVersion=\"0\" Guid=\"%s\"%s/>\n",
		newGUID(), descriptionAttribute(description))
}
