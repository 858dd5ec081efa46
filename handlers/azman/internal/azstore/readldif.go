package azstore

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/ldif"
	"github.com/azbridge/azbridge/sdk/sid"
)

// entry is a record with its name parsed.
type entry struct {
	ldif.Record
	key  string // the canonical DN
	cn   string
	kind Kind // empty if the entry is not one of AzMan's
}

type ldifReader struct {
	store      *Store
	root       string
	entries    map[string]*entry
	containers map[string]*Container
}

// readLDIF reads the one store among a file's entries. The others serve to look
// up the SIDs of members.
func (s *Store) readLDIF(data []byte) error {
	file, err := ldif.Parse(s.File, data)
	if err != nil {
		return err
	}
	for _, warning := range file.Warnings {
		s.warn(IgnoredPart, warning.Line, "remove the space", "%s", warning.Message)
	}
	s.FromDirectory = true
	r := &ldifReader{store: s, entries: map[string]*entry{}, containers: map[string]*Container{}}
	inside, err := r.index(file.Records)
	if err != nil {
		return err
	}
	for _, reference := range file.References {
		if key := entryKey(reference.DN); dn.Within(key, r.root) && r.entries[key] == nil {
			return s.errorf(reference.Line, "%.300q is on another server, so the store was not read whole", reference.DN)
		}
	}
	// Entries come in any order, and each needs its container first.
	for _, kinds := range [][]Kind{{KindStore}, {KindApplication}, {KindScope}, {KindOperation, KindTask, KindRole, KindGroup}} {
		for _, e := range inside {
			if !slices.Contains(kinds, e.kind) {
				continue
			}
			if err := r.read(e); err != nil {
				return err
			}
		}
	}
	return s.finish(entryKey)
}

// entryKey returns the canonical form of a DN, or "" if it is none.
func entryKey(name string) string {
	key, _ := dn.CanonicalEntry(name)
	return key
}

// index files the records by name, and returns those of the store.
func (r *ldifReader) index(records []ldif.Record) ([]*entry, error) {
	var all []*entry
	for _, record := range records {
		_, record.DN = ldif.SplitLink(record.DN)
		name, err := dn.ParseEntry(record.DN)
		if err != nil {
			return nil, r.store.errorf(record.Line, "%v", err)
		}
		e := &entry{Record: record, key: name.Canonical(), kind: kindOf(record)}
		if len(name) > 0 {
			e.cn = name[0][0].Value
		}
		if earlier := r.entries[e.key]; earlier != nil {
			return nil, r.store.errorf(e.Line, "the entry %.300q is also on line %d", e.DN, earlier.Line)
		}
		if e.kind == KindStore {
			if r.root != "" {
				return nil, r.store.errorf(e.Line, "a second store starts here; keep one store in a file")
			}
			r.root = e.key
		}
		r.entries[e.key] = e
		all = append(all, e)
	}
	if r.root == "" {
		return nil, r.store.errorf(1, "no entry has the class msDS-AzAdminManager, so there is no AzMan store here")
	}
	inside := slices.DeleteFunc(all, func(e *entry) bool { return !dn.Within(e.key, r.root) })
	for _, e := range inside {
		if err := r.whole(e); err != nil {
			return nil, err
		}
	}
	return inside, nil
}

// whole refuses the signs of a partial read. What is missing could be a
// non-member, or the scope that confines a role.
func (r *ldifReader) whole(e *entry) error {
	if e.key != r.root && r.entries[dn.Parent(e.key)] == nil {
		return r.store.errorf(e.Line, "the parent of %.300q is missing, so the store was not read whole", e.DN)
	}
	if len(e.Values("objectClass")) == 0 {
		return r.store.errorf(e.Line, "the entry %.300q shows no objectClass, so the store was not read whole", e.DN)
	}
	for _, attr := range e.Attributes {
		if strings.Contains(attr.Name, ";") {
			return r.store.errorf(attr.Line, "%s has an option, which no attribute of a store has, and its values would be missed", attr.Name)
		}
	}
	return nil
}

func kindOf(record ldif.Record) Kind {
	for _, class := range record.Values("objectClass") {
		switch class = strings.ToLower(strings.TrimSpace(class)); class {
		case "msds-azadminmanager":
			return KindStore
		case "group":
			return KindGroup
		case "msds-azapplication", "msds-azscope", "msds-azoperation", "msds-aztask", "msds-azrole":
			return Kind(strings.TrimPrefix(class, "msds-az"))
		}
	}
	return ""
}

func (r *ldifReader) read(e *entry) error {
	o, err := r.object(e)
	if err != nil {
		return err
	}
	switch owner := o.Owner; {
	case e.kind == KindStore:
		r.store.Object, r.containers[e.key] = o, &r.store.Container
		return r.store.setVersion(e.First("msDS-AzMajorVersion"), e.First("msDS-AzMinorVersion"), e.Line)
	case e.kind == KindApplication && owner.Kind == KindStore:
		o.Name = cmp.Or(e.First("msDS-AzApplicationName"), o.Name)
		r.containers[e.key] = &Container{Object: o}
		owner.Applications = append(owner.Applications, r.containers[e.key])
	case e.kind == KindScope && owner.Kind == KindApplication:
		o.Name = e.First("msDS-AzScopeName")
		r.containers[e.key] = &Container{Object: o}
		owner.Scopes = append(owner.Scopes, r.containers[e.key])
	case e.kind == KindOperation && owner.Kind == KindApplication:
		op := &Operation{Object: o}
		r.store.setNumber(op, e.First("msDS-AzOperationID"), e.Line)
		owner.Operations = append(owner.Operations, op)
	case e.kind == KindTask && owner.Kind != KindStore:
		owner.Tasks = append(owner.Tasks, &Task{Object: o, Grants: e.grants("Task"), Rule: e.rule(), RoleDefinition: isTrue(e.First("msDS-AzTaskIsRoleDefinition"))})
	case e.kind == KindRole && owner.Kind != KindStore:
		owner.Roles = append(owner.Roles, &Role{Object: o, Grants: e.grants("Role"), Members: r.members(&o, e, "msDS-MembersForAzRole")})
	case e.kind == KindGroup:
		owner.Groups = append(owner.Groups, r.group(o, e))
	default:
		return r.store.errorf(e.Line, "%s cannot hold %s", owner, &o)
	}
	return nil
}

func (r *ldifReader) object(e *entry) (Object, error) {
	o := Object{Kind: e.kind, Name: e.cn, DN: e.DN, GUID: e.guid(), Description: e.First("description"), Position: Position{Line: e.Line}}
	for key := e.key; o.Owner == nil && key != r.root; {
		key = dn.Parent(key)
		if o.Owner = r.containers[key]; o.Owner == nil && (r.entries[key].kind == KindApplication || r.entries[key].kind == KindScope) {
			return o, r.store.errorf(e.Line, "%s cannot stand below the %s on line %d", &o, r.entries[key].kind, r.entries[key].Line)
		}
	}
	for _, name := range []string{"msDS-AzBizRule", "msDS-AzLDAPQuery", "msDS-AzScopeName", "msDS-AzApplicationName", "msDS-AzOperationID", "groupType"} {
		if values := e.All(name); len(values) > 1 {
			return o, r.store.errorf(values[1].Line, "%s has more than one %s", &o, name)
		}
	}
	for _, p := range properties() {
		for _, attr := range e.All(p.ldap) {
			if err := r.store.setProperty(&o, p.xml, attr.Value, attr.Line); err != nil {
				return o, err
			}
		}
	}
	return o, nil
}

func (r *ldifReader) group(o Object, e *entry) *Group {
	const basicType, queryType = "16", "32"
	g := &Group{Object: o, Type: Basic, Filter: e.First("msDS-AzLDAPQuery"), Rule: e.rule()}
	g.Members, g.NonMembers = r.members(&o, e, "member"), r.members(&o, e, "msDS-NonMembers")
	// No groupType is documented for a script group, and Samba refuses the other two.
	switch groupType := strings.TrimSpace(e.First("groupType")); {
	case g.Rule != nil && (g.Filter != "" || groupType == basicType && len(g.Members.SIDs)+len(g.Members.Groups)+len(g.NonMembers.SIDs)+len(g.NonMembers.Groups) > 0):
		g.Doubt = "it has a script and also a query or members, and nothing says which counts"
	case g.Rule != nil:
		g.Type = Script
	case groupType == queryType, groupType != basicType && g.Filter != "":
		g.Type = Query
	}
	return g
}

func (r *ldifReader) members(holder *Object, e *entry, attribute string) Members {
	var list Members
	for _, attr := range e.All(attribute) {
		given, name := ldif.SplitLink(attr.Value)
		key, at := entryKey(name), Position{Line: attr.Line}
		if target := r.entries[key]; dn.Within(key, r.root) && (target == nil || target.kind != "") {
			list.Groups = append(list.Groups, Link[Group]{Ref: name, Position: at})
			continue
		}
		member := Member{SID: r.sid(given, key), Text: name, Position: at}
		if member.SID == "" {
			r.store.warn(UnreadableMember, at.Line, "let the account that reads the store see that entry's objectSid, or remove the entry from the list",
				"the SID of %.300q in %s cannot be read, so a decision that depends on it is Indeterminate", name, holder)
		}
		list.SIDs = append(list.SIDs, member)
	}
	return list
}

// sid finds a principal's SID in its link, its entry or its name, else returns "".
func (r *ldifReader) sid(given, key string) string {
	if e := r.entries[key]; given == "" && e != nil {
		given = e.First("objectSid")
	}
	if cn, parent, _ := strings.Cut(key, ","); given == "" && strings.HasPrefix(parent, "cn=foreignsecurityprincipals,") {
		given = strings.TrimPrefix(cn, "cn=")
	}
	if raw, err := hex.DecodeString(given); err == nil {
		given = string(raw)
	}
	found, err := sid.FromBytes(given)
	if err != nil {
		found, _ = sid.Parse(given)
	}
	return found
}

func (e *entry) grants(of string) Grants {
	return Grants{Operations: ldifLinks[Operation](e, "msDS-OperationsForAz"+of), Tasks: ldifLinks[Task](e, "msDS-TasksForAz"+of)}
}

func ldifLinks[T any](e *entry, attribute string) []Link[T] {
	var links []Link[T]
	for _, attr := range e.All(attribute) {
		_, name := ldif.SplitLink(attr.Value)
		links = append(links, Link[T]{Ref: name, Position: Position{Line: attr.Line}})
	}
	return links
}

func (e *entry) rule() *Rule {
	for _, script := range e.All("msDS-AzBizRule") {
		return newRule(e.First("msDS-AzBizRuleLanguage"), script.Value, Position{Line: script.Line})
	}
	return nil
}

// guid returns the entry's GUID. One with none gets a GUID made from its name, so
// that exporting twice gives the same file.
func (e *entry) guid() string {
	for _, attribute := range []string{"msDS-AzObjectGuid", "objectGUID"} {
		if raw := e.First(attribute); len(raw) == 16 {
			return formatGUID([]byte(raw))
		}
	}
	sum := sha256.Sum256([]byte(e.key))
	return formatGUID(sum[:16])
}

// formatGUID reads Windows' layout, in which three fields are little-endian.
func formatGUID(b []byte) string {
	order := binary.LittleEndian
	return fmt.Sprintf("%08x-%04x-%04x-%x-%x", order.Uint32(b), order.Uint16(b[4:]), order.Uint16(b[6:]), b[8:10], b[10:16])
}
