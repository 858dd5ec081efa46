package command

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// standing is what a subject has in an application, or in one of its scopes.
type standing struct {
	Application string `json:"application"`
	Scope       string `json:"scope,omitempty"`
	Roles       []held `json:"roles"`
	Operations  []held `json:"operations"`
}

// held is a role or an operation that is not plainly refused.
type held struct {
	Name     string   `json:"name"`
	Decision string   `json:"decision"`
	RestsOn  []string `json:"rests_on,omitempty"`
	Reason   string   `json:"reason,omitempty"`
}

func rolesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "roles STORE --sid SID",
		Short: "List a subject's roles and operations",
		Long: `List a subject's roles and operations, in each application and in each scope that
adds a role. A scope's list includes what the application gives. Whatever rests
on a rule or a query is marked. A refusal is listed only if it rests on the
parameters or the time.`,
		Example: `  azbridge azman roles store.xml --sid S-1-5-21-1-2-3-1101
  azbridge azman roles store.xml --sid S-1-9-1-1001 --application Jobs --scope Physics --json`,
		Args: oneStore,
	}
	q := inquiryFlags(cmd, "all")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return q.run(cmd, args[0], func(e *engine, check *azeval.Check) error {
			standings, err := q.standings(e, check)
			if err != nil {
				return err
			}
			if !q.json {
				printStandings(cmd.OutOrStdout(), standings)
				return nil
			}
			return cli.WriteJSON(cmd.OutOrStdout(), struct {
				Version   int        `json:"version"`
				Standings []standing `json:"standings"`
			}{1, standings})
		})
	}
	return cmd
}

func (q *inquiry) standings(e *engine, check *azeval.Check) ([]standing, error) {
	applications := e.policy.Applications()
	if q.application != "" {
		applications = []string{q.application}
	}
	all := []standing{}
	for _, application := range applications {
		scopes := []string{q.scope}
		if q.scope == "" {
			scopes = append(scopes, e.scopes(application)...)
		}
		for i, scope := range scopes {
			at, refusal := e.policy.Target(application, scope)
			if refusal != nil {
				return nil, errors.New(refusal.Reason)
			}
			roles := check.Roles(at)
			if i > 0 && !slices.ContainsFunc(roles, func(r azeval.Role) bool { return r.Scope != "" }) {
				continue
			}
			s := standing{Application: application, Scope: scope, Roles: []held{}, Operations: []held{}}
			for _, role := range roles {
				s.Roles = append(s.Roles, held{Name: role.Name, Decision: decision(role.Effect), RestsOn: cli.Bases(role.RestsOn)})
			}
			for _, op := range e.policy.Operations(at) {
				if v := check.Decide(at, op.Name, azeval.WithReason); v.Effect != sdk.Deny || v.RestsOn&(sdk.OnParams|sdk.OnTime) != 0 {
					s.Operations = append(s.Operations, held{op.Name, decision(v.Effect), cli.Bases(v.RestsOn), v.Reason})
				}
			}
			all = append(all, s)
		}
	}
	return all, nil
}

func printStandings(w io.Writer, standings []standing) {
	if len(standings) == 0 {
		fmt.Fprintln(w, "the store has no application")
	}
	for _, s := range standings {
		title := fmt.Sprintf("application %q", s.Application)
		if s.Scope != "" {
			title += fmt.Sprintf(", scope %q", s.Scope)
		}
		fmt.Fprintln(w, cli.Plain(title))
		if len(s.Roles) == 0 {
			fmt.Fprintln(w, "  no role")
		}
		printHeld(w, "role     ", s.Roles)
		printHeld(w, "operation", s.Operations)
	}
}

func printHeld(w io.Writer, kind string, list []held) {
	for _, h := range list {
		line := "  " + kind + " " + h.Name
		switch {
		case h.Decision != decision(sdk.Permit):
			line += "  (" + strings.TrimSuffix(h.Decision+": "+h.Reason, ": ") + ")"
		case len(h.RestsOn) > 0:
			line += "  (rests on " + strings.Join(h.RestsOn, ", ") + ")"
		}
		fmt.Fprintln(w, cli.Plain(line))
	}
}
