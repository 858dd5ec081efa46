package sdk

// Bans asks a guard which of its bans refuse every request that has the query's attributes.
// Those may also hold a subject's name as [FactSubject], and a resource's as [FactResource].
// The items are as under [Policy], after a first one of the kind "bans". [Listing.Partial]
// says why another might apply.
//
// By that first item a guard vouches that it denies what its bans cover, whatever the action,
// that it abstains on all else, and that a line added to one of its files lifts no ban. The host
// then loads such a line at once, ahead of any other change.
//
// The guard need not list its bans' names under [Subjects] or [Resources]. Under [Warnings] it
// gives each ban as a [KindUse] with the same fact, to have it checked against the site. There
// [FactReads] may name the attributes of which the ban needs one.
const Bans Topic = "bans"

// KindBan is the kind of a part of a policy that refuses whatever it covers. Its one fact is the
// canonical name of a subject ([FactSubject]), that of a resource with all beneath it
// ([FactResource]), or a value or pattern under the name of an attribute, such as [AttrGroups].
const KindBan = "ban"
