// Package claim says which callers a handler believes when they pass facts about a
// subject, such as SIDs or FQANs, in a parameter.
package claim

import (
	"fmt"
	"slices"

	"github.com/azbridge/azbridge/sdk"
)

// Rule is a handler's "parameter", "callers" and "insecure_loopback" settings. Embed it in
// the handler's own, with the default Parameter filled in.
type Rule struct {
	Parameter        string   `json:"parameter"`
	Callers          []string `json:"callers"`
	InsecureLoopback bool     `json:"insecure_loopback"`
}

// Check refuses settings that would believe nobody, or every unnamed caller. what
// names the facts, for the message.
func (r Rule) Check(what string) error {
	switch {
	case r.Parameter == "":
		return sdk.BadConfig("parameter", "the name is empty")
	case slices.Contains(r.Callers, ""):
		return sdk.BadConfig("callers", "a caller's name is empty")
	case len(r.Callers) == 0 && !r.InsecureLoopback:
		return sdk.BadConfig("callers", `name the callers that may pass %s, or set "insecure_loopback: true" to believe every local process`, what)
	}
	return nil
}

// Refusal says why a caller is not believed, or is empty. Deny such a request:
// ignoring the facts would drop the one that excludes.
func (r Rule) Refusal(caller sdk.Caller, what string) string {
	switch {
	case caller.Name != "" && slices.Contains(r.Callers, caller.Name), caller.Name == "" && caller.Local && r.InsecureLoopback:
		return ""
	case caller.Name == "":
		return "a caller with no name may not pass " + what
	default:
		return fmt.Sprintf("the caller %q may not pass %s", caller.Name, what)
	}
}
