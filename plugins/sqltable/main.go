// Command sqltable is an example plugin: a decider over a permissions table in
// PostgreSQL. It opens its own connections, so it runs only as a process.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/postgres"
	"github.com/azbridge/azbridge/sdk/serve"
)

func init() { serve.Register(definition()) }

func main() { serve.Main() }

func definition() sdk.Definition {
	return sdk.Definition{
		Manifest: sdk.Manifest{
			Name:    "sqltable",
			Version: "1.0.0",
			Summary: "Decides by a query on a PostgreSQL permissions table",
			Kinds:   []sdk.Kind{sdk.Decide},
			Inputs:  sdk.InputSubject | sdk.InputResource,
			Reads:   []sdk.Read{{Name: sdk.AttrAccounts, Optional: true}, {Name: sdk.AttrSIDs, Optional: true}},
		},
		Open: open,
	}
}

const defaultQuery = `SELECT allow FROM permissions WHERE subject = @subject AND resource = @resource AND action = @action`

type settings struct {
	// Query returns one boolean for each row that bears on the question.
	Query string `json:"query"`
}

type table struct {
	db       *postgres.DB
	query    string
	requires []string
}

func open(ctx context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
	sdk.ExactPaths(host) // the canonical name goes to the database as it is
	var s settings
	if err := config.Decode(&s); err != nil {
		return nil, err
	}
	t := &table{query: cmp.Or(s.Query, defaultQuery)}
	if err := t.checkQuery(ctx); err != nil {
		return nil, sdk.BadConfig("query", "%v", err)
	}
	dsn, err := host.Secret("dsn")
	if err != nil {
		return nil, err
	}
	// It connects when first asked, so the plugin loads while the database is down.
	if t.db, err = postgres.Open(dsn); err != nil {
		return nil, fmt.Errorf(`the secret "dsn" is not a connection string: %w`, err)
	}
	return t, nil
}

// checkQuery refuses a misspelt argument, which pgx would send as NULL, and notes the
// attributes that the query cannot do without.
func (t *table) checkQuery(ctx context.Context) error {
	names := pgx.NamedArgs{"subject": "", "resource": "", "action": "", "accounts": sdk.AttrAccounts, "sids": sdk.AttrSIDs}
	_, used, err := names.RewriteQuery(ctx, nil, t.query, nil)
	if err != nil || len(used) == 0 || slices.Contains(used, nil) {
		return errors.New("its arguments must be some of @subject, @resource, @action, @accounts and @sids")
	}
	for _, attribute := range used {
		if attribute != "" {
			t.requires = append(t.requires, attribute.(string))
		}
	}
	return nil
}

func (t *table) Describe(context.Context) (sdk.Description, error) {
	return sdk.Description{Summary: "database " + t.db.Name(), Requires: t.requires}, nil
}

func (t *table) Handle(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	if req.Subject.Anonymous {
		return sdk.All(req, sdk.Abstain, "the table is not asked about an anonymous subject"), nil
	}
	found := make([][]bool, len(req.Actions))
	if err := t.db.Read(ctx, func(batch *pgx.Batch) {
		for i, action := range req.Actions {
			batch.Queue(t.query, pgx.NamedArgs{
				"subject": req.Subject.Canonical, "resource": req.Resource.Canonical, "action": action.Name,
				"accounts": req.Attributes[sdk.AttrAccounts], "sids": req.Attributes[sdk.AttrSIDs],
			}).Query(func(rows pgx.Rows) (err error) {
				// A NULL does not scan into a bool, so it is an error and never a yes.
				found[i], err = pgx.CollectRows(rows, pgx.RowTo[bool])
				return err
			})
		}
	}); err != nil {
		return sdk.Result{}, fmt.Errorf("asking the permissions table: %w", err)
	}
	var result sdk.Result
	for i, action := range req.Actions {
		allows := found[i]
		effect, says := sdk.Abstain, "has no row for"
		if slices.Contains(allows, false) {
			effect, says = sdk.Deny, "forbids"
		} else if len(allows) > 0 {
			effect, says = sdk.Permit, "allows"
		}
		result.Verdicts = append(result.Verdicts, sdk.Verdict{
			Effect: effect, RestsOn: sdk.OnQuery,
			Reason: fmt.Sprintf("the permissions table %s %q by %s on %s", says, action.Name, req.Subject.Name, req.Resource.Name),
		})
	}
	return result, nil
}

func (t *table) Close() error {
	t.db.Close()
	return nil
}
