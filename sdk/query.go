package sdk

// QueryNamespace marks an action that asks for a list, such as a subject's roles, and
// not for permission. The action's name is the handler's own word for the list, and
// a request has no other action.
//
// Enrichers and guards run as for any action. A decider is asked only if its
// [Description] sets Queries. It answers Permit with the whole list in [Result.Items],
// Deny if there is no such list, or Failed: never a shorter list.
const QueryNamespace = "urn:azbridge:query"

// IsQuery reports whether the action is in [QueryNamespace].
func (a Action) IsQuery() bool { return a.Namespace == QueryNamespace }

// The facts of a query's item that the host acts on. Callers get all but the first two.
const (
	// FactAction holds actions of which the item says that one is permitted. The host
	// leaves the item out unless the whole chain agrees, so that a list never offers
	// what a guard refuses.
	FactAction = "action"
	// FactResource is the resource that the item is about, if it is another than the
	// request's. The item is left out for a caller that may not ask about it.
	FactResource = "resource"
	// FactSubject is added to an item of the kind [KindSID]: the names of the subjects
	// whose own SID it is, as far as the chain's enrichers list them.
	FactSubject = "subject"
)

// KindSID is the kind of a query's item whose Name is a SID.
const KindSID = "sid"
