package decisionlog

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/sdk"
)

// Mask chooses the parameters whose values must not be recorded.
type Mask []sdk.Pattern

// NewMask returns a mask of names, each of which may end in "*". It ignores
// case, although parameters do not, since hiding too much is the smaller harm.
func NewMask(names []string) Mask {
	var mask Mask
	for _, name := range names {
		mask = append(mask, sdk.Pattern(strings.ToLower(name)))
	}
	return mask
}

// Apply moves the chosen parameters from r.Params to r.Masked, and blanks their
// values where a reason or an error repeats them. It leaves the map that
// r.Params held as it was.
func (m Mask) Apply(r *Record) {
	if len(m) == 0 {
		return
	}
	var secrets []string
	for name, value := range r.Params {
		lower := strings.ToLower(name)
		if slices.ContainsFunc(m, func(p sdk.Pattern) bool { return p.Match(lower) }) {
			r.Masked = append(r.Masked, name)
			secrets = append(secrets, value.Strings()...)
		}
	}
	if len(r.Masked) == 0 {
		return
	}
	slices.Sort(r.Masked)
	r.Params = maps.Clone(r.Params)
	for _, name := range r.Masked {
		delete(r.Params, name)
	}
	blank := blanker(secrets)
	for _, answers := range [][]Answer{r.Answers, r.ShadowAnswers} {
		for i := range answers {
			answers[i].Reason = blank.Replace(answers[i].Reason)
		}
	}
	for i := range r.Calls {
		r.Calls[i].Error = blank.Replace(r.Calls[i].Error)
	}
}

// blanker replaces each secret, as it is and as %q writes it. The longest go
// first, so that one which starts another does not leave the other's end behind.
func blanker(secrets []string) *strings.Replacer {
	slices.SortFunc(secrets, func(a, b string) int { return len(b) - len(a) })
	var pairs []string
	for _, secret := range secrets {
		if quoted := strconv.Quote(secret); secret != "" {
			pairs = append(pairs, quoted[1:len(quoted)-1], "***", secret, "***")
		}
	}
	return strings.NewReplacer(pairs...)
}
