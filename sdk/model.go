package sdk

// A decider that works by roles can have a comparison of two configs reason about every
// subject, and not only those that some handler lists. It answers two further topics, and
// so vouches that its verdicts follow from its listing of [Policy] in this way:
//
//   - A subject with no [AttrSIDs] is denied. Any other is in a role or a group if it holds
//     a SID of [FactMembers] or is in a linked group, and neither holds one of
//     [FactNonMembers] nor is in one of [FactExcludedGroups]. It may hold Everyone and
//     Authenticated Users without being given them.
//   - A group that links a rule, or has [FactQuery] or [FactFault], has those for whom that
//     condition says yes. Conditions with the same text say the same.
//   - An operation is granted if a role of the application or of the scope holds the subject
//     and reaches it, through tasks whose rules all say yes.
//   - An action names operations by name or [FactID], and tasks of the application or the
//     scope, of which every operation must be granted. After "operation:", "id:" or "task:"
//     it also names that kind alone, and after "role:" a role of exactly that level. Case is
//     ignored unless a name is spelt exactly. An action fails unless all that it names agree,
//     and so does a task with [FactError] that would be permitted.
//   - Where several applications govern a resource, each must permit.
const (
	// Model, with no attributes, asks for one item. Its [FactSetup] is all else in the
	// handler's files and settings that shapes a verdict, its [FactReads] are the attributes
	// that conditions read, and it has [FactClaims] if callers can add a subject to a role
	// or a group. With a request's attributes, and its resource as [FactResource], it asks
	// for an item with the ID of each scope, or else application, that governs the request,
	// and for none if every action is denied there.
	Model Topic = "model"

	// Suppose asks what the handler would answer to such a request. It gives an item for each
	// of [FactAction], with the verdict's effect as its Kind. No rule or query is run: those
	// whose IDs are in [FactSupposed] say yes and the others no. A condition that is no rule
	// has its group's ID. [FactClaims] has the IDs of the roles and groups that a caller added; if
	// one is not there, all is denied.
	Suppose Topic = "suppose"
)

// The facts of [Model] and [Suppose].
const (
	FactSetup    = "setup"
	FactClaims   = "claims"
	FactSupposed = "supposed"
	FactQuery    = "query" // a group's condition on the subject's directory entry
	FactFault    = "fault" // why it cannot be told who is in a group
)
