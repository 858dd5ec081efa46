package azstore

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
)

// Element returns the name of the XML element for a kind of object.
func (k Kind) Element() string {
	switch k {
	case KindStore:
		return "AzAdminManager"
	case KindGroup:
		return "AzApplicationGroup"
	default:
		return "Az" + strings.ToUpper(string(k[:1])) + string(k[1:])
	}
}

// The elements that make up lists.
const (
	OperationLink    = "OperationLink"
	TaskLink         = "TaskLink"
	MemberElement    = "Member"
	NonMemberElement = "NonMember"
	MemberLink       = "AppMemberLink"
	NonMemberLink    = "AppNonMemberLink"
)

type xmlReader struct {
	*xmlscan.Scanner
	store *Store
	// known maps the names of elements and attributes, as AzMan spells them and in
	// lower case, to AzMan's spelling.
	known      map[string]string
	properties []string
	// fault is the first error that the scanner knows nothing of.
	fault error
}

// fields are the single values of an element, from its attributes or children.
type fields []field

type field struct {
	name, value string
	Position
}

func (f fields) get(name string) field {
	if i := slices.IndexFunc(f, func(f field) bool { return f.name == name }); i >= 0 {
		return f[i]
	}
	return field{}
}

func (f fields) rule() *Rule {
	script := f.get("BizRule")
	return newRule(f.get("BizRuleLanguage").value, script.value, script.Position)
}

func (s *Store) readXML(data []byte) (err error) {
	if s.Source, s.Encoding, err = xmlscan.Decode(data); err == nil {
		r := newXMLReader(s)
		if r.Child(0) {
			r.root()
		}
		err = cmp.Or(r.Finish(), r.fault)
	}
	if fault, ok := errors.AsType[*xmlscan.Error](err); ok {
		return s.errorf(fault.Line, "%s", fault.Cause)
	}
	if err != nil {
		return err
	}
	return s.finish(func(guid string) string { return guid })
}

func newXMLReader(s *Store) *xmlReader {
	r := &xmlReader{Scanner: xmlscan.New(s.Source, xmlscan.Options{Decoded: true}), store: s, known: map[string]string{}}
	for _, p := range properties() {
		r.properties = append(r.properties, p.xml)
	}
	names := append([]string{
		OperationLink, TaskLink, MemberElement, NonMemberElement, MemberLink, NonMemberLink, "Guid", "Name", "Description",
		"MajorVersion", "MinorVersion", "OperationID", "RoleDefinition", "BizRule", "BizRuleLanguage", "GroupType", "LdapQuery",
	}, r.properties...)
	for _, kind := range []Kind{KindStore, KindApplication, KindScope, KindOperation, KindTask, KindRole, KindGroup} {
		names = append(names, kind.Element())
	}
	for _, name := range names {
		r.known[name], r.known[strings.ToLower(name)] = name, name
	}
	return r
}

// spelling returns AzMan's spelling of a name, or "" if the name is not AzMan's.
func (r *xmlReader) spelling(name *xmlscan.Name) string {
	if len(name.Space) > 0 {
		return ""
	}
	if known, ok := r.known[string(name.Local)]; ok {
		return known
	}
	return r.known[strings.ToLower(string(name.Local))]
}

func (r *xmlReader) root() {
	if r.spelling(&r.Name) != KindStore.Element() {
		r.Failf("the root element is <%s>, not AzMan's <AzAdminManager> with no namespace", r.String())
		return
	}
	f := r.container(&r.store.Container, "MajorVersion", "MinorVersion")
	r.check(r.store.setVersion(f.get("MajorVersion").value, f.get("MinorVersion").value, r.store.Line))
}

func (r *xmlReader) check(err error) { r.fault = cmp.Or(r.fault, err) }

// element reads the current element into o. It returns the fields of the given
// names, and offers each other child to read. unknown names a child that nobody took.
func (r *xmlReader) element(o *Object, names []string, read func(name string) bool) (found fields, unknown string) {
	o.Position = Position{Line: r.Line(), Start: r.Start}
	isField := func(name string) bool {
		return name == "Guid" || name == "Name" || name == "Description" || slices.Contains(names, name) || slices.Contains(r.properties, name)
	}
	keep := func(f field) {
		if found.get(f.name).name != "" {
			r.check(r.store.errorf(f.Line, "%s has more than one %s", o, f.name))
		}
		found = append(found, f)
		r.common(o, f)
	}
	var strays []string
	for i := range r.Attrs {
		attr := &r.Attrs[i]
		if name := r.spelling(&attr.Name); isField(name) {
			keep(field{name, string(attr.Value), Position{o.Line, attr.Start, attr.End}})
		} else if len(attr.Space) == 0 {
			strays = append(strays, attr.String())
		}
	}
	for _, name := range strays {
		if known := r.known[strings.ToLower(name)]; known == NonMemberElement || known == NonMemberLink || known == "BizRule" {
			r.store.damaged(IgnoredPart, o.Line, "move or remove it", "%s cannot have the attribute %s", o, name)
			continue
		}
		r.store.warn(UnknownElement, o.Line, "remove it, unless another program needs it", "%s has the unknown attribute %s, which is ignored", o, name)
	}
	for depth := r.Depth(); r.Child(depth); {
		name := r.spelling(&r.Name)
		switch {
		case isField(name):
			value, at := r.text()
			keep(field{name, value, at})
		case !read(name):
			unknown = r.String()
			r.stray(o, name)
		}
	}
	o.End = r.End
	return found, unknown
}

// common stores a field that any object may have.
func (r *xmlReader) common(o *Object, f field) {
	switch {
	case f.name == "Guid":
		o.GUID = canonicalGUID(f.value)
	case f.name == "Name":
		o.Name = f.value
	case f.name == "Description":
		o.Description = f.value
	case slices.Contains(r.properties, f.name):
		r.check(r.store.setProperty(o, f.name, f.value, f.Line))
	}
}

func (r *xmlReader) stray(o *Object, spelling string) {
	switch {
	case spelling != "":
		// Ignoring, say, a role's <NonMember> would grant what its author meant to refuse.
		r.store.damaged(IgnoredPart, r.Line(), "move or remove it", "%s cannot hold <%s>", o, spelling)
	case o.Kind != KindGroup:
		r.store.warn(UnknownElement, r.Line(), "remove it, unless another program needs it",
			"%s has the unknown element <%s>, which is ignored", o, r.String())
	}
}

// text reads an element that holds only text.
func (r *xmlReader) text() (string, Position) {
	at := Position{Line: r.Line(), Start: r.Start}
	value := string(r.ReadText())
	at.End = r.End
	return value, at
}

func (r *xmlReader) container(c *Container, names ...string) fields {
	child := func(kind Kind) Object { return Object{Kind: kind, Owner: c} }
	f, _ := r.element(&c.Object, names, func(name string) bool {
		switch {
		case name == "AzApplicationGroup":
			c.Groups = append(c.Groups, r.group(&Group{Object: child(KindGroup)}))
		case name == "AzApplication" && c.Kind == KindStore:
			app := &Container{Object: child(KindApplication)}
			c.Applications = append(c.Applications, app)
			r.container(app)
		case name == "AzScope" && c.Kind == KindApplication:
			scope := &Container{Object: child(KindScope)}
			c.Scopes = append(c.Scopes, scope)
			r.container(scope)
		case name == "AzOperation" && c.Kind == KindApplication:
			c.Operations = append(c.Operations, r.operation(&Operation{Object: child(KindOperation)}))
		case name == "AzTask" && c.Kind != KindStore:
			c.Tasks = append(c.Tasks, r.task(&Task{Object: child(KindTask)}))
		case name == "AzRole" && c.Kind != KindStore:
			c.Roles = append(c.Roles, r.role(&Role{Object: child(KindRole)}))
		default:
			return false
		}
		return true
	})
	return f
}

func (r *xmlReader) operation(op *Operation) *Operation {
	f, _ := r.element(&op.Object, []string{"OperationID"}, func(string) bool { return false })
	id := f.get("OperationID")
	r.store.setNumber(op, id.value, id.Line)
	return op
}

func (r *xmlReader) task(t *Task) *Task {
	f, _ := r.element(&t.Object, []string{"RoleDefinition", "BizRule", "BizRuleLanguage"}, func(name string) bool {
		return r.grant(&t.Grants, name)
	})
	t.RoleDefinition, t.Rule = isTrue(f.get("RoleDefinition").value), f.rule()
	return t
}

func (r *xmlReader) role(role *Role) *Role {
	r.element(&role.Object, nil, func(name string) bool {
		return r.grant(&role.Grants, name) || r.member(&role.Object, &role.Members, name, MemberElement, MemberLink)
	})
	return role
}

func (r *xmlReader) group(g *Group) *Group {
	f, unknown := r.element(&g.Object, []string{"GroupType", "LdapQuery", "BizRule", "BizRuleLanguage"}, func(name string) bool {
		return r.member(&g.Object, &g.Members, name, MemberElement, MemberLink) ||
			r.member(&g.Object, &g.NonMembers, name, NonMemberElement, NonMemberLink)
	})
	g.Filter, g.Rule = f.get("LdapQuery").value, f.rule()
	given := strings.TrimSpace(f.get("GroupType").value)
	for _, known := range []GroupType{Basic, Query, Script} {
		if strings.EqualFold(given, string(known)) {
			g.Type = known
		}
	}
	if g.Type == "" {
		g.Doubt = fmt.Sprintf("its GroupType is %.40q, not Basic, LdapQuery or Bizrule", given)
	} else if unknown != "" {
		g.Doubt = fmt.Sprintf("it has the unknown element <%s>, which may exclude someone", unknown)
	}
	return g
}

func (r *xmlReader) grant(to *Grants, name string) bool {
	switch name {
	case OperationLink:
		to.Operations = append(to.Operations, readLink[Operation](r))
	case TaskLink:
		to.Tasks = append(to.Tasks, readLink[Task](r))
	default:
		return false
	}
	return true
}

func (r *xmlReader) member(holder *Object, to *Members, name, bySID, byLink string) bool {
	switch name {
	case bySID:
		text, at := r.text()
		to.SIDs = append(to.SIDs, r.store.memberBySID(holder, text, at))
	case byLink:
		to.Groups = append(to.Groups, readLink[Group](r))
	default:
		return false
	}
	return true
}

func readLink[T any](r *xmlReader) Link[T] {
	guid, at := r.text()
	return Link[T]{Ref: canonicalGUID(guid), Position: at}
}

func canonicalGUID(text string) string { return strings.ToLower(strings.Trim(text, " \t\r\n{}")) }
