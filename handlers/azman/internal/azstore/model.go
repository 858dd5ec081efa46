// Package azstore is the model of an Authorization Manager policy store. It reads
// a store from XML or from the LDIF of a directory, resolves its links, reports
// what is wrong with it and writes it as XML. It decides nothing.
package azstore

import (
	"crypto/sha256"
	"encoding/hex"
	"iter"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
)

// Kind is the sort of an [Object].
type Kind string

// The kinds of object. A role is a role assignment; a role definition is a task.
const (
	KindStore       Kind = "store"
	KindApplication Kind = "application"
	KindScope       Kind = "scope"
	KindOperation   Kind = "operation"
	KindTask        Kind = "task"
	KindRole        Kind = "role"
	KindGroup       Kind = "group"
)

// Store is a whole policy store. The links that resolve form no cycle.
type Store struct {
	Container
	// File is the name shown in places.
	File                       string
	MajorVersion, MinorVersion int
	// RulesOff is true if the script timeout is 0, which turns every rule off.
	RulesOff bool
	// FromDirectory is true for a store read from LDIF.
	FromDirectory bool
	// Findings are in the order of their lines.
	Findings []Finding

	// Source is the decoded text that spans point into, and Encoding how it was
	// saved. Both are set only for XML.
	Source   []byte
	Encoding xmlscan.Encoding
}

// Container is the store, an application or a scope.
type Container struct {
	Object
	Applications []*Container // only in the store
	Scopes       []*Container // only in an application
	Operations   []*Operation // only in an application
	Tasks        []*Task
	Roles        []*Role
	Groups       []*Group
}

// Object is what all parts of a store have.
type Object struct {
	Kind        Kind
	Name        string
	GUID        string // lower case, no braces
	Description string
	// Properties are those that play no part in a decision, by their XML names.
	Properties []Property
	// Owner is nil for the store.
	Owner *Container
	// DN is set in a directory store.
	DN string
	Position
}

// Property is a named value such as ApplicationVersion.
type Property struct{ Name, Value string }

// Position is where something stands in the file. Start and End are the offsets
// of a whole XML element in [Store.Source].
type Position struct{ Line, Start, End int }

// Operation is what an access check asks for.
type Operation struct {
	Object
	// Number is the operation id, or -1 if there is none.
	Number int
}

// Grants is what a task or a role includes.
type Grants struct {
	Operations []Link[Operation]
	Tasks      []Link[Task]
}

// Task is a set of operations and other tasks.
type Task struct {
	Object
	Grants
	RoleDefinition bool
	Rule           *Rule // nil if there is no script
}

// Members lists principals and application groups.
type Members struct {
	SIDs   []Member
	Groups []Link[Group]
}

// Role assigns tasks and operations to members.
type Role struct {
	Object
	Grants
	Members Members
}

// GroupType says what decides a group's membership.
type GroupType string

// The types of group, as XML spells them.
const (
	Basic  GroupType = "Basic"
	Query  GroupType = "LdapQuery"
	Script GroupType = "Bizrule"
)

// Group is an application group. Only the fields of its Type count.
type Group struct {
	Object
	Type                GroupType
	Members, NonMembers Members // Basic
	Filter              string  // Query, as the store has it
	Rule                *Rule   // Script; nil if there is none
	// Doubt, if not empty, says why membership can never be evaluated.
	Doubt string
}

// Member is a principal in a list.
type Member struct {
	// SID is canonical. It is empty if it cannot be read, and then it is unknown
	// whom the entry means.
	SID string
	// Text is a directory's DN for the principal, or the text that is no SID.
	Text string
	Position
}

// Link points at another object.
type Link[T any] struct {
	// To is nil if the link is broken: dangling, ambiguous, out of reach or part
	// of a cycle. There is then a finding for it.
	To *T
	// Ref is the target's GUID in XML, or its DN in a directory.
	Ref string
	Position
}

// Rule is a BizRule script.
type Rule struct {
	Language string // as the store has it
	Text     string
	// Position's Line is that of the script's first line.
	Position
}

// Hash identifies a rule's text: SHA-256 in hex. Line ends and surrounding space
// do not count, so that a rule keeps its hash through an export or an editor.
func (r *Rule) Hash() string {
	sum := sha256.Sum256([]byte(strings.TrimSpace(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(r.Text))))
	return hex.EncodeToString(sum[:])
}

// Place returns "file:line".
func (s *Store) Place(line int) string { return s.File + ":" + strconv.Itoa(line) }

// Containers yields the store, then each application followed by its scopes.
func (s *Store) Containers() iter.Seq[*Container] {
	return func(yield func(*Container) bool) {
		if !yield(&s.Container) {
			return
		}
		for _, app := range s.Applications {
			if !yield(app) {
				return
			}
			for _, scope := range app.Scopes {
				if !yield(scope) {
					return
				}
			}
		}
	}
}

// Rules yields each rule with the task or group that has it.
func (s *Store) Rules() iter.Seq2[*Object, *Rule] {
	return func(yield func(*Object, *Rule) bool) {
		for c := range s.Containers() {
			for _, task := range c.Tasks {
				if task.Rule != nil && !yield(&task.Object, task.Rule) {
					return
				}
			}
			for _, group := range c.Groups {
				if group.Type == Script && group.Rule != nil && !yield(&group.Object, group.Rule) {
					return
				}
			}
		}
	}
}

// Objects returns what the container holds directly.
func (c *Container) Objects() []*Object {
	var all []*Object
	for _, app := range c.Applications {
		all = append(all, &app.Object)
	}
	for _, scope := range c.Scopes {
		all = append(all, &scope.Object)
	}
	for _, op := range c.Operations {
		all = append(all, &op.Object)
	}
	for _, task := range c.Tasks {
		all = append(all, &task.Object)
	}
	for _, role := range c.Roles {
		all = append(all, &role.Object)
	}
	for _, group := range c.Groups {
		all = append(all, &group.Object)
	}
	return all
}

// Sees reports whether an object in c may link to target: whether c or a
// container around it holds target.
func (c *Container) Sees(target *Object) bool {
	for ; c != nil; c = c.Owner {
		if target.Owner == c {
			return true
		}
	}
	return false
}

// String returns the kind and name, such as `role "Approver"`.
func (o *Object) String() string {
	if o.Kind == KindStore {
		return "the store"
	}
	return string(o.Kind) + " " + strconv.Quote(o.Name)
}

// ID identifies an object by its kind, name and containers, such as
// "application:Grid/role:Admin". The store's is empty.
func (o *Object) ID() string {
	if o.Owner == nil {
		return ""
	}
	return ChildID(o.Owner.ID(), o.Kind, o.Name)
}

// ChildID returns the [Object.ID] of an object in the container that has parent as its ID.
func ChildID(parent string, kind Kind, name string) string {
	name = Escape(name)
	if parent == "" {
		return string(kind) + ":" + name
	}
	return parent + "/" + string(kind) + ":" + name
}

// Escape writes a name so that a "/" may follow it, as in an ID or a resource.
func Escape(name string) string {
	return strings.ReplaceAll(strings.ReplaceAll(name, "%", "%25"), "/", "%2F")
}

// Fold returns the form in which names that ignore case are compared.
func Fold(name string) string { return strings.ToLower(strings.ToUpper(name)) }
