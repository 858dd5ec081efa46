package sdk

// The kinds of [Item] and [Step] that the console, diff and test coverage understand.
// A handler uses those that fit its system, and may add kinds of its own, which are
// listed and compared too.
//
// A step leads to the item that has its ID. Diff names a changed item as a cause if a
// trace passes it. Coverage counts a role whose step [Held], and a rule that has a step.
const (
	KindApplication = "application" // contains a policy set's parts, and has a matrix of its own
	KindScope       = "scope"       // contains the parts that apply to some resources
	KindRole        = "role"        // gives its members the operations that its links reach
	KindGroup       = "group"       // as a link of a role or a group, adds its members to that
	KindTask        = "task"        // links to operations and tasks; its Name may be an action
	KindOperation   = "operation"   // its Name is an action
	KindRule        = "rule"        // a condition on the item that links to it
)

// The facts that they understand. A member is a SID, a subject's canonical name, or a
// value of another attribute, such as [AttrGroups].
const (
	FactMembers        = "members"
	FactNonMembers     = "non-members"     // excluded, whatever else they are in
	FactExcludedGroups = "excluded-groups" // the IDs of groups whose members are excluded
	FactDescription    = "description"
	FactType           = "type"      // shown beside the kind, such as "query"
	FactID             = "id"        // another name by which an operation can be asked for
	FactText           = "text"      // a rule's source
	FactLanguage       = "language"  // a rule's language
	FactHash           = "hash"      // follows from the text, so a change to it is not shown
	FactError          = "error"     // why a resource's policy, or all that a task includes, cannot be read
	FactAs             = "as"        // see [Aliases]
	FactParameter      = "parameter" // see [KindUse]
	// FactReads holds the attributes that a rule reads without naming them in its text: "*"
	// for any, or NAME=VALUE if it asks only whether one has that value.
	FactReads = "reads"
)
