package desk

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/people"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// This file keeps an editor from widening his own rights.

// maxSelves bounds the names of one editor.
const maxSelves = 32

// self is all that the chains know an editor as.
type self struct {
	// names begin with the editor as he signed in.
	names []*editor
	// entries are whatever could stand for him in a list of members.
	entries map[string]bool
	// gains is true if a decider says that one of the names gains a role by the change.
	gains bool
	// doubt says why he may have more names or entries.
	doubt string
}

func (s *self) addName(name string) {
	switch {
	case slices.ContainsFunc(s.names, func(e *editor) bool { return e.Name == name && e.identity == nil }):
	case len(s.names) == maxSelves:
		s.doubt = "the editor has too many names"
	default:
		s.names = append(s.names, &editor{Name: name, By: s.names[0].By})
	}
}

// likelyNames are those by which the callers may know the editor, though the desk's sign-in gives
// him a prefix or an opaque id. A wrong guess can only refuse more.
func (v *visit) likelyNames() []string {
	names := []string{v.editor.Name}
	if v.editor.By == byProxy {
		names = append(names, strings.TrimPrefix(v.editor.Name, v.settings.Proxy.Prefix))
	} else if identity := v.editor.identity; identity != nil {
		names = append(names, strings.TrimPrefix(v.editor.Name, v.oidc.issuer.Prefix))
		for _, claim := range []string{"preferred_username", "upn", "email"} {
			names = append(names, identity.Attributes[sdk.AttrToken+claim]...)
		}
	}
	return names
}

// self follows the editor's name to his account and his SID, and from those to his other names.
func (v *visit) self(c *change, trial *host.Generation) *self {
	// He has these two under any Windows account, even one of which we know nothing.
	s := &self{names: []*editor{v.editor}, entries: map[string]bool{sid.Everyone: true, sid.AuthenticatedUsers: true}}
	index, chains := v.people.Index(), v.chainsOf(c.file.Readers...)
	for _, name := range v.likelyNames() {
		s.addName(name)
		// A provider or a proxy may let him sign in under his name in any case.
		for _, person := range index.Find(name, 0, maxSelves).People {
			if strings.EqualFold(person.Name, name) {
				s.addName(person.Name)
			}
		}
	}
	if !slices.Contains(chains, v.settings.Chain) {
		chains = append(chains, v.settings.Chain)
	}
	learn := func(attributes sdk.Attributes) {
		for _, values := range attributes {
			for _, value := range values {
				s.entries[value] = true
			}
		}
		for _, name := range attributes[sdk.AttrAccountName] {
			s.addName(name)
		}
		for _, owner := range index.Owners(attributes.First(sdk.AttrSIDs)) {
			s.addName(owner.Name)
		}
		if attributes.Unknown(sdk.AttrSIDs) || attributes.Unknown(sdk.AttrGroups) {
			s.doubt = "not all of the editor's groups are known"
		}
	}
	for i := 0; i < len(s.names); i++ {
		listed := index.Named(s.names[i].Name)
		if listed != nil {
			learn(listed.Facts)
		}
		for _, chain := range chains {
			q := s.names[i].question(chain)
			before := v.Gen.Holdings(v.ctx, q, true)
			s.entries[before.Subject.Canonical] = true
			switch learn(before.Attributes); {
			case before.End == nil:
				s.gains = s.gains || gainsARole(c.file.Readers, before, trial.Holdings(v.ctx, q, true))
			case before.End.Decision != host.Deny, (listed == nil || people.OwnSID(listed) == "") && v.hasAccount(before.End.Handler, q.Subject):
				s.doubt = before.End.Reason
			}
		}
	}
	return s
}

// hasAccount reports whether an enricher that has refused a name may know it. It does not tell the
// SIDs of a disabled account, which count again once that is enabled.
func (v *visit) hasAccount(enricher, name string) bool {
	found := v.Gen.ListHandler(v.ctx, enricher, sdk.ListQuery{Topic: sdk.SubjectSearch, Attributes: sdk.Attributes{sdk.FactText: {name}}})
	return found.Partial != "" || slices.ContainsFunc(found.Items, func(item sdk.Item) bool { return people.OwnSID(&item) != "" || strings.EqualFold(item.Name, name) })
}

func gainsARole(handlers []string, before, after host.Holdings) bool {
	for _, handler := range handlers {
		had := map[string]sdk.Standing{}
		for _, item := range before.Items[handler] {
			had[item.ID] = sdk.Standing(item.Facts.First(sdk.FactStanding))
		}
		for _, item := range after.Items[handler] {
			if rank(sdk.Standing(item.Facts.First(sdk.FactStanding))) > rank(had[item.ID]) {
				return true
			}
		}
	}
	return false
}

// rank is 0 for a role that is not held.
func rank(s sdk.Standing) int {
	return slices.Index([]sdk.Standing{sdk.Undecided, sdk.Conditional, sdk.Granted}, s) + 1
}

// refuseWidening goes by the change's direction, and not only by what the editor would hold after
// it. A second way into a role, or one that an exclusion blocks for now, is a gain too.
func (v *visit) refuseWidening(c *change, trial *host.Generation) error {
	s := v.self(c, trial)
	his := s.entries[c.Member] || s.gains
	var widened []target
	for _, role := range c.reached {
		if role.excludes == c.narrows() || s.gains {
			widened = append(widened, role.target)
		}
	}
	if err := v.refuseMoreAtTheDesk(c, trial, s, his); err != nil || !his && s.doubt == "" {
		return err
	}
	switch may := v.rights.every(mayAssignSelf, widened); {
	case may == host.Permit:
		return nil
	case !his:
		return v.undecided("whether the change would widen your own rights", errors.New(s.doubt))
	case may == host.Deny:
		return refuse(http.StatusForbidden, "This change would widen your own rights. Ask another editor to make it.")
	default:
		return couldNotTell("whether you may widen your own rights")
	}
}

// refuseMoreAtTheDesk puts every question that the desk can ask to the policy before and after.
func (v *visit) refuseMoreAtTheDesk(c *change, trial *host.Generation, s *self, his bool) error {
	chain := v.Gen.Config().Chains[v.settings.Chain]
	if !slices.ContainsFunc(slices.Concat(chain.Enrich, chain.Guard, chain.Decide), func(handler string) bool { return slices.Contains(c.file.Readers, handler) }) {
		return nil
	}
	var targets []target
	for _, handler := range v.settings.Handlers {
		file, _ := v.Gen.Editable(handler) // a read-only one has no other readers to ask about
		for _, reader := range append(file.Readers, handler) {
			p := v.policies[reader].Get()
			if p.partial != "" {
				return v.undecided("whether the change would widen your rights at this desk", errors.New(p.partial))
			}
			for _, part := range p.parts {
				targets = append(targets, p.targets(part)...)
			}
		}
	}
	names, doubt := s.names, ""
	if !his {
		names = names[:1]
	}
	for _, name := range names {
		before, after := v.rights, newRights(v.ctx, trial, name)
		if name != v.editor {
			before = newRights(v.ctx, v.Gen, name)
		}
		for _, t := range targets {
			for action, will := range after.on(t) {
				switch was := before.on(t)[action]; {
				case was == host.Permit || will == host.Deny:
				case was == host.Deny && will == host.Permit:
					return refuse(http.StatusForbidden, "This change would let you do more at this desk, which nobody may arrange for himself. Ask another editor to make it.")
				case was != will || his || after.gaveUp():
					doubt = before.doubt + after.doubt
				}
			}
		}
	}
	if doubt != "" {
		return v.undecided("whether the change would widen your rights at this desk", errors.New(doubt))
	}
	return nil
}
