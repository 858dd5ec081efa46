package sdk

import "context"

// Describer is a [Handler] that can say what it has loaded. The host asks once,
// after Open.
type Describer interface {
	Describe(ctx context.Context) (Description, error)
}

// Description is a short account of an open handler.
type Description struct {
	// Summary is one line, such as "2 applications, 14 roles".
	Summary string
	// Warnings name faults that did not stop the load, each with its place.
	Warnings []string
	// Requires lists attributes that the manifest marks optional but that this
	// configuration cannot do without.
	Requires []string
	// Ignores are those of the manifest's Inputs that this configuration does not read.
	// They arrive empty, and tools need not vary them.
	Ignores Inputs
	// Queries says that the decider answers actions in [QueryNamespace].
	Queries bool
	// Schemes are beginnings of resources' names, such as "azman:", after which "/" divides
	// the name as it does a URL's path. Routes then match such names by whole parts. The
	// handler's listing of [Resources] must have every one that it does not deny.
	Schemes []string
	// Kinds, if set, are those of the manifest's Kinds that this configuration can fill.
	Kinds []Kind
	// Writes, if set, are those attributes within the manifest's Writes that this configuration writes.
	Writes []Pattern
	// Edits is the file that an [Editor] edits, by the name that it gives to [Host.File].
	Edits string
	// Issuers has the "iss" of the tokens that a decider judges by a profile of its own. The
	// host puts each of those to it first: see [QueryToken].
	Issuers []string
	// Wildcards are the audiences by which such tokens address every service. "" stands for a
	// token with no "aud". Only a chain with the handler among its deciders gains them.
	Wildcards []string
	// GroupsClaim is the claim with such tokens' groups. Those chains read it, unless the
	// issuer has the setting groups_claim.
	GroupsClaim string
}

// Lister is a [Handler] that can list what it knows, for searches, diffs, test
// coverage and the console. For a topic of which it knows nothing it returns an
// empty listing. For one that it answers about but cannot enumerate it sets
// [Listing.Partial].
type Lister interface {
	List(ctx context.Context, query ListQuery) (Listing, error)
}

// Topic is what a [ListQuery] asks for.
type Topic string

// The topics. For the first three, each item's Name can be put in a request.
const (
	Subjects  Topic = "subjects"
	Resources Topic = "resources"
	Actions   Topic = "actions"
	Policy    Topic = "policy" // the parts of the loaded policy

	// Warnings asks for policy that can never apply, and that [Describer] cannot
	// report because finding it takes a directory. With no attributes the handler
	// checks its own policy. With attributes it says only what it lacks of that which
	// they name, such as a policy set. A warning has the kind [KindWarning], the
	// message as its Name, and a Place if it has one.
	Warnings Topic = "warnings"

	// Aliases asks a handler that reads the resource for the hosts that it takes for
	// others, so that a comparison can ask under both names. An item's Name is the
	// alias, and its fact [FactAs] is the host that it stands for.
	Aliases Topic = "aliases"

	// Groups asks an enricher for the names that it can give as [AttrGroups]: an item of
	// the kind [KindGroup] for each, and one of the kind [KindPrefix] or [KindOpenPrefix].
	// Package groups makes such a listing.
	Groups Topic = "groups"
)

// Further kinds of item.
const (
	// KindPrefix has as its Name what all of a source's groups begin with. It may be empty.
	KindPrefix = "prefix"
	// KindOpenPrefix is the same for a source that has no way to list its groups.
	KindOpenPrefix = "open-prefix"
	// KindOther, in a listing of [Actions], has a made-up name that stands for every action
	// which is not listed. List one if the policy can permit those.
	KindOther = "other"
)

// The kinds of item in a listing of [Warnings].
const (
	KindWarning = "warning"
	// KindUse is an enricher's way to have its policy checked against the deciders'.
	// Its Facts are the attributes that it gives for Name, as written at Place. A decider
	// or a guard gives [AttrGroups], [FactAction], [FactResource] and [FactParameter] there,
	// to have what its policy names checked against what the sources and the proxies can give.
	KindUse = "use"
)

// ListQuery asks a [Lister] for one topic.
type ListQuery struct {
	Topic Topic
	// Attributes, if any, narrow the listing to what applies to a request that
	// has them: the actions of one policy set, for example. With [AttrSIDs], a listing of
	// subjects is wanted only to name those SIDs. Each item then has its own first in
	// that fact, and others may be left out. With [AttrAccountName], the accounts handler takes
	// a listing of subjects as an exact look-up: it has the account or group that answers to each
	// name, whatever its state, with its own SID and with that name as it was given.
	Attributes Attributes
}

// Listing is the answer to a [ListQuery].
type Listing struct {
	Items []Item
	// Partial says why items may be missing. It is empty if the list is whole.
	Partial string
}

// Item is a subject, a resource, an action or a part of a policy.
type Item struct {
	// Kind is "subject", "resource", one of the kinds from [KindApplication] on, or a
	// word of the handler's own.
	Kind string
	Name string
	// ID identifies a part of a policy, and stays the same while the part keeps
	// its name and container. Parent and Links hold such IDs.
	ID string
	// Parent is the item that contains this one.
	Parent string
	// Links are the items that this one includes: a role's tasks and groups, or a
	// task's operations and rule.
	Links []string
	// Facts are further named values: those from [FactMembers] on, and any others.
	// One whose values are all IDs is shown as links.
	Facts Attributes
	// Place is where to look, such as "store.xml:88".
	Place string
}

// FactSingledOut is "true" on an item under [Resources] for which a decider may answer otherwise
// than for the unlisted paths beneath it. A comparison then asks about one of those too.
const FactSingledOut = "singled out"
