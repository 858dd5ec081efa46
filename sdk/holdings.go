package sdk

// The topics by which the console and the report tell of people.
const (
	// Holdings asks a decider what one subject has. The query's attributes are those that the
	// chain's enrichers gave the subject. The listing has an item for each role that the subject
	// holds, may hold or is excluded from, and for each operation that such a role reaches. An
	// operation is listed for its application, and again for each scope whose own roles reach it.
	//
	// An item has the Kind, Name and ID that it has under [Policy]. Its Parent is the
	// application or scope where it counts. No rule is run, since there is no request. Give an
	// item of the kind "holdings" first, whatever the subject has. Without it the host takes the
	// topic for unknown, and follows the members and links under [Policy] itself.
	Holdings Topic = "holdings"

	// SubjectSearch asks an enricher that cannot list all of its subjects for some whose names begin
	// with the query's [FactText], or whose own SID is one of its [AttrSIDs]. The items are as
	// under [Subjects], and may have [FactDisplayName].
	SubjectSearch Topic = "subject-search"

	// GroupSearch asks an enricher for some of the groups whose SIDs it gives, and whose names begin
	// with the query's [FactText]. Each item is of [KindGroup], and has its SID under [AttrSIDs].
	GroupSearch Topic = "group-search"
)

// The facts of [Holdings] and [SubjectSearch].
const (
	FactStanding = "standing" // a [Standing]; with [Undecided], [FactError] says why
	// FactMember is the entry of [FactMembers] by which the subject comes in, if there is one.
	FactMember = "member"
	// FactVia has the IDs of the parts on one way from the subject to the item: groups, and
	// for an operation then the role and tasks.
	FactVia = "via"
	// FactConditions has the IDs of the rules, and of the groups with a query, on which the standing rests.
	FactConditions = "conditions"
	// FactExcludedBy has the ID of the group on the way that shuts the subject out and then,
	// unless that names the subject as a non-member, the ID of the group whose members it excludes.
	FactExcludedBy = "excluded-by"
	// FactRefused says why no request for the item is permitted, whatever its standing. The host
	// adds it for a guard, and a decider may for a part of its policy that it does not answer for.
	FactRefused = "refused"
	// FactGuard is added by the host to the items of a decider under "guard", which grant nothing by themselves.
	FactGuard = "guard"
	// FactGroups, among a query's attributes, has the IDs of groups to be listed as roles are.
	FactGroups = "groups"
	// FactRolesOnly, among a query's attributes, says that operations may be left out.
	FactRolesOnly   = "roles-only"
	FactDisplayName = "display-name"
)

// Standing says how a subject has a role or an operation.
type Standing string

// The standings. Any other word is taken for [Undecided].
const (
	Granted     Standing = "granted"
	Conditional Standing = "conditional" // rules decide, request by request
	Excluded    Standing = "excluded"    // not held, though it would be but for an exclusion
	Undecided   Standing = "unknown"     // it cannot be told, so a request may fail
)
