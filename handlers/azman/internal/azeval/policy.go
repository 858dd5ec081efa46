// Package azeval compiles an AzMan store and makes access checks on it. It does no
// I/O: scripts and queries are conditions that the caller's [Oracle] settles, and
// only when an answer depends on them.
package azeval

import (
	"strconv"
	"sync"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// Policy is a compiled store. It keeps nothing of the parsed model, and is safe
// for concurrent use.
type Policy struct {
	file         string
	containers   []*container // each application, then its scopes
	applications names[*container]
	groups       names[int32] // the store's own
	sets         []set
	tasks        []task
	conditions   []Condition
	sids         table // the sets that name each SID

	// openRoles are the roles that may hold a subject whom they do not name.
	openRoles []int32

	// unmonotone is true if some condition can exclude a subject.
	unmonotone bool

	evaluations sync.Pool
	// byID is built when a tool first needs it.
	byID func() byID
}

// none stands for a missing index.
const none = -1

// part is what reasons, traces and listings say of an object.
type part struct {
	kind        azstore.Kind
	name        string
	label       string // such as `role "Approver"`
	description string
	owner       *container // nil at store level
	line        int
	// repeat counts the earlier parts that would have the same ID, which only damage allows.
	repeat int32
}

// container is an application or a scope.
type container struct {
	part
	tasks, roles, groups names[int32]
	// The rest is set for an application only.
	scopes     map[string]*container
	operations []operation
	byName     names[int32]
	// spelled finds an operation faster, if its name is spelled as in the store
	// and means nothing else.
	spelled  table
	summary  summary
	byNumber map[int][]int32
	// openRoles holds, for an operation, the open roles that reach it.
	openRoles map[int32][]int32
}

type operation struct {
	part
	number int
}

// grants is what a task or a role includes. Operations are indexes into the
// application's.
type grants struct {
	reach      bitset // at any depth
	plain      bitset // by a path that has no rule on it
	operations []int32
	tasks      []int32
	// incomplete is true if a link beneath is broken.
	incomplete bool
}

type task struct {
	grants
	rule           int32 // a condition, or none
	roleDefinition bool
	part
}

// set is a set of subjects: a group, a role assignment, or the stand-in for a
// member that cannot be read.
type set struct {
	// What a check reads of every role comes first, to lie close in memory.

	// condition decides membership, unless it is none.
	condition int32
	isRole    bool
	// open is true if a subject may be in the set though none of its SIDs is
	// named beneath it, because a condition is.
	open bool
	// settled is true if no condition is beneath the set, on either side.
	settled bool
	// excluding is true if excludes is not empty.
	excluding     bool
	hasNonMembers bool
	home          *container // the same as owner
	grants                   // of a role

	parents   []int32 // the sets that include this one
	includes  []int32
	excludes  []int32
	groupType azstore.GroupType
	holder    string // the ID of the set whose list has this stand-in
	part
}

// Condition is a fact that the store alone does not settle: a script, an LDAP
// query, or something that can never be evaluated. One of Rule, Filter and Doubt
// is set.
type Condition struct {
	Rule   *azstore.Rule
	Filter string
	Doubt  string
	// Label names the condition, such as `the rule of task "Submit"`.
	Label string
	Place string

	unasked truth
	// excludes is true if a yes can keep a subject out of some set.
	excludes bool
}

// Conditions returns the policy's conditions, by the index that an [Oracle] is given.
func (p *Policy) Conditions() []Condition { return p.conditions }

// Oracle settles conditions for one subject and request. A check asks it at most
// once about each.
type Oracle interface {
	Ask(condition int) Answer
}

// Answer is what became of a condition. The zero Answer is not yes.
type Answer struct {
	Yes bool
	// Err says why the condition cannot be evaluated. It overrides Yes.
	Err error
	// Message is a script's BusinessRuleString.
	Message string
	RestsOn sdk.Basis
}

func (p *Policy) place(line int) string { return p.file + ":" + strconv.Itoa(line) }

func (p *part) id() string {
	if p.kind == "" {
		return ""
	}
	id := azstore.ChildID(p.parentID(), p.kind, p.name)
	if p.repeat > 0 {
		id += "%" + strconv.Itoa(int(p.repeat)) + "." // no escaped name ends so
	}
	return id
}

// id also has one for the stand-in for an entry that cannot be read.
func (s *set) id() string {
	if s.kind == "" {
		return azstore.ChildID(s.holder, "unreadable", s.name)
	}
	return s.part.id()
}

func (p *part) parentID() string {
	if p.owner == nil {
		return ""
	}
	return p.owner.id()
}

// ruleID identifies the rule of a task or group.
func (p *part) ruleID() string { return p.id() + "/rule" }

// application returns the application that the container is, or is in.
func (c *container) application() *container {
	if c.owner != nil {
		return c.owner
	}
	return c
}
