package sdk

// QueryToken names the action in [QueryNamespace] by which the host asks a decider about a
// token of one of its [Description.Issuers], before any handler of the chain runs. The request
// has the resource, the token's attributes and [AttrClaims].
//
// Permit says that the token is valid, and grants nothing. Its [Result.Items] may be of the
// kinds below. Any other answer ends the request, however the chain combines its deciders.
// After a Deny, the caller is told that the token is refused.
const QueryToken = "token"

// The attributes that only the host's [QueryToken] has.
const (
	// AttrClaims is the claims as one JSON object, in which their types and nesting show.
	AttrClaims = "jwt.claims"
	// AttrKeyID is the "kid" of the token's header, or "" if that has none. It is absent if
	// the claims came from a test or a log.
	AttrKeyID = "jwt.kid"
)

// The kinds of item in an answer to [QueryToken].
const (
	// KindAudience names one of [Description.Wildcards] that this token's profile has. An answer
	// with none leaves it to the issuer's own audiences, as for a resource that is not the handler's.
	KindAudience = "audience"
	// KindIdleGroups says that the token's groups must grant nothing here, and its Name says
	// why. They can still exclude: the chain must permit both with and without them.
	KindIdleGroups = "idle-groups"
)
