package command

import (
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// In a lockdown, the entries beneath take the new policy, each in one step. So at every moment a
// URL has its old policy or its new one, in whichever order servers, replicas and caches learn of
// the steps. If they lost theirs instead, a lagging parent would give them its old one.

// assignLogins finds the user's account for each entry on a server. That of --bind is for the
// target's own servers, and each other one for the servers that hold its DN.
func (t *target) assignLogins(l *listing) {
	logins := map[string]*cli.Login{}
	for _, login := range t.otherLogins {
		// If a department's referral is missing or unread, its account must not pass for its parent's.
		if h := t.servers.holder(login.Bind); directory.Within(h.suffix, resourcetree.DomainOf(login.Bind).String()) {
			logins[h.suffix] = login
		}
	}
	logins[t.servers.holder(t.entries[0]).suffix] = t.login
	for _, e := range l.replaced() {
		h := t.servers.holder(e.DN)
		if e.login = logins[h.suffix]; e.login == nil {
			e.obstacle = fmt.Errorf("it is on %s; give --also-bind with your account under %s", h, h.suffix)
		}
	}
}

// replaceOnServers makes a lockdown's changes. It goes on past an entry or a server that fails.
func (t *target) replaceOnServers(ctx context.Context, l *listing) {
	const batch = 200 // in one timeout
	for _, login := range append([]*cli.Login{t.login}, t.otherLogins...) {
		pending := slices.DeleteFunc(l.replaced(), func(e *listed) bool { return e.login != login })
		for len(pending) > 0 {
			h, err := t.servers.as(t.servers.holder(pending[0].DN), login)
			url, done := "", 0
			if err == nil {
				url, done, err = t.servers.apply(ctx, h, changesOf(pending[:min(batch, len(pending))]))
			}
			if pending = pending[done:]; err == nil {
				continue
			}
			failed := 1
			if url == "" { // no replica takes a write
				failed = len(pending)
			}
			for _, e := range pending[:failed] {
				e.obstacle = err
			}
			pending = pending[failed:]
		}
	}
}

// printUndo prints the commands that put back what a lockdown replaces.
func (t *target) printUndo(w io.Writer, p plan, l *listing) error {
	if !t.recursive {
		return nil
	}
	var lines []string
	for _, e := range slices.Backward(l.replaced()) {
		lines = append(lines, t.undo(e.name(), e.entry, e.login))
	}
	if len(p.changes) > 0 {
		lines = append(lines, t.undo(t.resource.Canonical, p.entry, t.login))
	}
	if len(lines) == 0 {
		return nil
	}
	_, err := fmt.Fprintf(w, "To undo this:\n  %s\n", strings.Join(lines, "\n  "))
	return err
}

// undo returns the command that gives a URL the policy which an entry has. login may be nil.
func (t *target) undo(url string, entry sdk.Entry, login *cli.Login) string {
	had, err := t.tree.PolicyOf(entry)
	args := []string{"azbridge", "resources", "set", url}
	if had.IsZero() {
		args[2] = "unset"
	} else if had.Group != "" {
		args = append(args, "--group", had.Group)
	}
	for _, set := range had.Sets {
		args = append(args, "--policy", set)
	}
	if had.Scope != "" {
		args = append(args, "--scope", had.Scope)
	}
	if args = append(args, "--config", *t.config); t.flags.handler != "" {
		args = append(args, "--handler", t.handler)
	}
	if login != nil {
		args = append(args, login.Args()...)
	}
	for i, arg := range args {
		if !plainWord.MatchString(arg) {
			args[i] = "'" + strings.ReplaceAll(arg, "'", `'\''`) + "'"
		}
	}
	command := strings.Join(args, " ")
	if err == nil && cli.Plain(command) != command {
		err = errors.New("they cannot be typed")
	}
	if err != nil {
		return cli.Plain(fmt.Sprintf("# No command gives %s back %q: %v", url, entry.Attributes, err))
	}
	return command
}

// plainWord needs no quotes in a POSIX shell.
var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)
