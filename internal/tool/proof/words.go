package proof

import (
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk/sid"
)

// Who says whom a case is about, such as "anyone in Domain Users (S-1-5-21-1-2-3-513) who
// is also S-1-9-1-7". show names a member, or returns "". A list is cut after most members.
func (c *Case) Who(show func(member string) string, most int) string {
	who := "anyone"
	for i, members := range c.All {
		links := [2]string{" with ", " who also has "}
		if first := members[0]; show(first) != "" || strings.HasSuffix(first, "-500") && sid.IsAccount(first) || sid.IsGuest(first) {
			links = [2]string{" who is ", " who is also "}
		} else if sid.Name(first) != "" {
			links = [2]string{" in ", " who is also in "}
		}
		if i > 1 {
			who += " and"
		}
		who += links[min(i, 1)] + anyOf(members, show, most)
	}
	return who + c.Except(show, most)
}

// Except is the end of [Case.Who] that names the exceptions, if there are any.
func (c *Case) Except(show func(member string) string, most int) string {
	if len(c.Unless) == 0 {
		return ""
	}
	except := ", but not " + anyOf(c.Unless, show, most)
	if slices.ContainsFunc(c.Unless, implied) {
		except += ", and so no ordinary Windows account"
	}
	return except
}

func anyOf(members []string, show func(member string) string, most int) string {
	var words []string
	for _, member := range members[:min(most, len(members))] {
		name := show(member)
		if name == "" {
			name = sid.Name(member)
		}
		switch {
		case !IsSID(member):
			member = "added by the caller to " + name
		case name != "":
			member = name + " (" + member + ")"
		}
		words = append(words, member)
	}
	if len(members) > most {
		words = append(words, fmt.Sprintf("one of %d more", len(members)-most))
	}
	return strings.Join(words, " or ")
}

// When says what the conditions must answer, or is empty.
func (c *Case) When(most int) string {
	var words []string
	for _, name := range c.Yes {
		words = append(words, name+" says yes")
	}
	for _, name := range c.No[:min(most, len(c.No))] {
		words = append(words, name+" says no")
	}
	if len(c.No) > most {
		words = append(words, fmt.Sprintf("so do %d more", len(c.No)-most))
	}
	return strings.Join(words, ", and ")
}
