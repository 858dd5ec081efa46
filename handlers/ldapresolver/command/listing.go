package command

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// listing is what else an edit bears on: the entries beneath a URL that do not simply
// inherit, or a group's members.
type listing struct {
	ofGroup, recursive, dryRun bool
	entries                    []*listed
	// gaps says what could not be listed.
	gaps []string
}

// listed is one entry, or a host that the handler's aliases send elsewhere.
type listed struct {
	resourcetree.Node
	// entry has the attribute of the policy alone.
	entry sdk.Entry
	// sentTo is set for such a host, which has no entry.
	sentTo string
	// hasSets is true if the entry itself names policy sets.
	hasSets bool

	// A lockdown sets changes unless the entry needs none, and obstacle if it cannot make them.
	changes  []directory.Change
	obstacle error
	login    *cli.Login
}

func (e *listed) name() string { return cmp.Or(e.Resource.Canonical, e.DN) }

// hasOwn reports whether the policy above stops at the entry.
func (e *listed) hasOwn() bool {
	for _, values := range e.entry.Attributes {
		if slices.ContainsFunc(values, func(value string) bool { return resourcetree.Meaning(value) != "" }) {
			return true
		}
	}
	return e.sentTo != ""
}

func (e *listed) says() string {
	switch {
	case e.sentTo != "":
		return "the policy of " + e.sentTo + ", by the handler's aliases"
	case e.Fault != nil:
		return unreadable + e.Fault.Error()
	}
	return resourcetree.Visit{Found: e.DN, Policy: e.Policy, Also: e.Also}.Outcome()
}

// list gives what it can, and notes the rest as gaps. For a lockdown it also works out the changes.
func (t *target) list(ctx context.Context, wanted resourcetree.Policy) *listing {
	l := &listing{ofGroup: t.group != "", recursive: t.recursive, dryRun: t.dryRun}
	read := map[string]sdk.Entry{}
	search := func(ctx context.Context, search sdk.Search) ([]sdk.Entry, error) {
		found, gaps, err := t.searchPartly(ctx, search)
		if search.Scope == sdk.ScopeSubtree {
			for _, entry := range found {
				read[entry.DN] = entry
			}
		}
		l.gaps = append(l.gaps, gaps...)
		return found, err
	}
	var nodes []resourcetree.Node
	var err error
	if l.ofGroup {
		nodes, err = t.tree.Members(ctx, search, t.group)
	} else {
		nodes, err = t.tree.Beneath(ctx, search, t.resource)
	}
	if err != nil {
		l.gaps = append(l.gaps, "nothing could be listed: "+firstLine(err))
	}
	for _, n := range nodes {
		entry := read[n.DN]
		entry.Attributes = maps.Clone(entry.Attributes)
		delete(entry.Attributes, "objectclass")
		delete(entry.Attributes, "aliasedobjectname")
		own, _ := t.tree.PolicyOf(entry) // an error is the node's Fault
		l.entries = append(l.entries, &listed{Node: n, entry: entry, hasSets: len(own.Sets) > 0})
	}
	l.entries = append(l.entries, t.hostsSentAway()...)
	for _, e := range l.entries {
		if !t.recursive || !e.hasOwn() {
			continue
		}
		if e.sentTo != "" {
			e.obstacle = errors.New("that host is not beneath this one")
		} else if e.changes = t.replace(e.DN, e.entry, wanted); e.changes != nil && (e.Resource.Host == "" || !directory.Within(e.DN, t.entries[0])) {
			e.obstacle = errors.New("a referral leads to it under another name, and it governs the URLs of that name too")
		}
	}
	return l
}

// hostsSentAway returns the hosts beneath the target that are looked up outside it.
func (t *target) hostsSentAway() (hosts []*listed) {
	if t.group != "" || len(t.resource.Path) > 0 {
		return nil
	}
	top := "." + t.tree.Unalias(t.resource.Host)
	for _, alias := range t.tree.Aliases() {
		if as := t.tree.Unalias(alias.Name); strings.HasSuffix(alias.Name, top) && !strings.HasSuffix("."+as, top) {
			r, _ := t.tree.At(alias.Name, nil) // the tree has checked the host
			hosts = append(hosts, &listed{Node: resourcetree.Node{Resource: r}, sentTo: as})
		}
	}
	return hosts
}

func (l *listing) those(test func(*listed) bool) []*listed {
	return slices.DeleteFunc(slices.Clone(l.entries), func(e *listed) bool { return !test(e) })
}

// replaced returns the entries that a lockdown changes, as far as is known.
func (l *listing) replaced() []*listed {
	return l.those(func(e *listed) bool { return e.changes != nil && e.obstacle == nil })
}

// left returns those that it should change, and cannot.
func (l *listing) left() []*listed {
	return l.those(func(e *listed) bool { return e.obstacle != nil })
}

func (l *listing) print(w io.Writer) {
	section := func(heading string, entries []*listed, line func(*listed) string) {
		width := 0
		for _, e := range entries {
			width = max(width, min(len(e.name()), 60))
		}
		for i, e := range entries {
			if i == 0 {
				say(w, "%s", heading)
			}
			say(w, "%s", strings.TrimRight(fmt.Sprintf("  %-*s  %s", width, e.name(), line(e)), " "))
		}
	}
	switch {
	case l.ofGroup && len(l.entries)+len(l.gaps) == 0:
		say(w, "It has no members.")
	case l.ofGroup:
		section("Its members:", l.entries, func(e *listed) string {
			if e.hasSets {
				return `has a "policy:" too, which is an error while the group exists`
			}
			return ""
		})
	case l.recursive:
		heading := "Beneath it, these now have the same policy:"
		if l.dryRun {
			heading = "Beneath it, these would take the same policy:"
		}
		section(heading, l.replaced(), func(e *listed) string { return "was " + e.says() })
		section("NOT CHANGED:", l.left(), func(e *listed) string { return e.says() + ": " + strings.ReplaceAll(e.obstacle.Error(), "\n", "; ") })
	default:
		section("Beneath it, these keep their own policy:", l.those((*listed).hasOwn), (*listed).says)
	}
	if !l.ofGroup {
		section("Beneath it, these also depend on another URL's policy:", l.those(func(e *listed) bool { return !e.hasOwn() }), (*listed).says)
	}
	for _, gap := range l.gaps {
		say(w, "INCOMPLETE: %s", gap)
	}
}
