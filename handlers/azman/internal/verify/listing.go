package verify

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// listing is AzMan's own view of a store. Its parts are exactly those that its containers name.
type listing map[address]*part

func readListing(file sdk.File, set *Set) (listing, *Run, error) {
	l := listing{}
	run, err := readRows(file, holdsListing, set.ID, func(line int, p *part) error {
		if earlier := l[p.address]; earlier != nil {
			return fmt.Errorf("%s is also on line %d", p.address, earlier.line)
		}
		p.line, l[p.address] = line, p
		return p.normalize()
	})
	if err != nil {
		return nil, nil, err
	}
	named := map[address]bool{}
	if lost := l.follow(root(), named); lost != nil {
		return nil, nil, fmt.Errorf("%s: the row for %s is missing; run %s again", file.Name, lost, ScriptFile)
	}
	var stray *part
	for at, p := range l {
		if !named[at] && (stray == nil || p.line < stray.line) {
			stray = p
		}
	}
	if stray != nil {
		return nil, nil, fmt.Errorf("%s:%d: nothing in the listing holds %s; run %s again", file.Name, stray.line, stray.address, ScriptFile)
	}
	return l, run, nil
}

// follow marks a part and all in it, and returns the first that has no row.
func (l listing) follow(at address, named map[address]bool) *address {
	if l[at] == nil {
		return &at
	}
	named[at] = true
	for _, property := range propertiesOf(at.Kind) {
		if property.holds == "" {
			continue
		}
		for _, name := range l[at].Properties[property.api] {
			if lost := l.follow(at.child(property.holds, name), named); lost != nil {
				return lost
			}
		}
	}
	return nil
}

// normalize turns the API's values into those that [describe] writes. One that it does
// not understand stays as it is, and so differs.
func (p *part) normalize() error {
	known := propertiesOf(p.Kind)
	if known == nil {
		return fmt.Errorf("a store has no part of the kind %.40q", p.Kind)
	}
	given := p.Properties
	p.Properties = map[string]list{}
	for _, property := range known {
		values := given[property.api]
		if _, unread := p.Unread[property.api]; unread || values == nil {
			continue
		}
		if property.single && len(values) != 1 {
			return fmt.Errorf("%s has %d values for %s", p.address, len(values), property.api)
		}
		if property.api == "Members" || property.api == "NonMembers" {
			for i, member := range values {
				if canonical, err := sid.Parse(member); err == nil {
					values[i] = canonical
				}
			}
		}
		if p.set(property.api, values...); property.single {
			p.normalizeValue(property.api, values[0])
		}
	}
	// A language alone means nothing: AzMan saves one for tasks that have no script.
	if script, listed := p.Properties["BizRule"]; !listed {
		delete(p.Properties, "BizRuleLanguage")
	} else if script[0] == "" {
		p.setRule(nil)
	}
	return nil
}

func (p *part) normalizeValue(api, value string) {
	number, err := strconv.ParseInt(value, 10, 64)
	switch api {
	case "BizRule":
		if p.set(api, ""); strings.TrimSpace(value) != "" {
			p.set(api, (&azstore.Rule{Text: value}).Hash())
		}
	case "BizRuleLanguage":
		p.set(api, language(&azstore.Rule{Language: value}))
	case "LdapQuery":
		p.setQuery(value)
	case "Type":
		p.set(api, cmp.Or(string(map[int64]azstore.GroupType{1: azstore.Query, 2: azstore.Basic, 3: azstore.Script}[number]), "number "+value))
	case "ScriptEngineTimeout":
		if err == nil {
			p.setRulesOff(number == 0)
		}
	case "IsRoleDefinition":
		// COM has both a boolean and an integer that stands for one.
		if is, notBool := strconv.ParseBool(value); notBool == nil || err == nil {
			p.setRoleDefinition(is || number != 0)
		}
	}
}
