package host

import (
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// The names that a caller can be given values for, beyond those of attributes.
const (
	returnedSubject = "subject"
	firstOnly       = "[0]"
)

// Values returns an attribute's values, the first of them for NAME[0], or the subject's
// name for "subject". Do not change them.
func (a *Answer) Values(name string) []string {
	if name == returnedSubject && a.Subject.Anonymous {
		return nil
	} else if name == returnedSubject {
		return []string{a.Subject.Name}
	}
	name, first := strings.CutSuffix(name, firstOnly)
	values := a.Attributes[name]
	if first {
		values = values[:min(len(values), 1)]
	}
	// To an application, all who lack a SID of their own would be one person.
	if name == sdk.AttrSIDs && len(values) > 0 && values[0] == sid.Pending {
		return values[1:]
	}
	return values
}

// Gives reports whether [Answer.Values] could ever have any for a name.
func (g *Generation) Gives(name string) bool {
	written := g.fromTokens()
	for _, l := range g.links {
		written = append(written, l.manifest.Writes...)
	}
	return name == returnedSubject || matchesAny(written, sdk.Attributes{strings.TrimSuffix(name, firstOnly): nil})
}

// checkReturns withholds a Permit that would come with a part of an attribute, since the
// application may refuse by the rest.
func (e *evaluation) checkReturns(names []string) {
	at := slices.IndexFunc(names, func(name string) bool { return e.Attributes.Unknown(strings.TrimSuffix(name, firstOnly)) })
	for i := 0; at >= 0 && i < len(e.Rulings); i++ {
		e.Rulings[i].restrict(Ruling{Reason: names[at] + " is to be returned, and is not known in full for this subject"})
	}
}
