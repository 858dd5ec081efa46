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
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/azbridge/azbridge/sdk"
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
	pool     *pgxpool.Pool
	query    string
	requires []string
}

func open(ctx context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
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
	poolConfig, err := pgxpool.ParseConfig(dsn)
	if err != nil { // the cause could quote the password
		return nil, errors.New(`the secret "dsn" is not a connection string such as postgres://user:password@host/database`)
	}
	poolConfig.ConnConfig.RuntimeParams["default_transaction_read_only"] = "on"
	// The pool connects when first asked, so the plugin loads while the database is down.
	if t.pool, err = pgxpool.NewWithConfig(context.WithoutCancel(ctx), poolConfig); err != nil {
		return nil, err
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
	return sdk.Description{Summary: "database " + t.pool.Config().ConnConfig.Database, Requires: t.requires}, nil
}

func (t *table) Handle(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	if req.Subject.Anonymous {
		return sdk.All(req, sdk.Abstain, "the table is not asked about an anonymous subject"), nil
	}
	var result sdk.Result
	for _, action := range req.Actions {
		rows, _ := t.pool.Query(ctx, t.query, pgx.NamedArgs{ // CollectRows reports its error
			"subject": req.Subject.Canonical, "resource": req.Resource.Canonical, "action": action.Name,
			"accounts": req.Attributes[sdk.AttrAccounts], "sids": req.Attributes[sdk.AttrSIDs],
		})
		// A NULL does not scan into a bool, so it is an error and never a yes.
		allows, err := pgx.CollectRows(rows, pgx.RowTo[bool])
		if err != nil {
			return sdk.Result{}, fmt.Errorf("asking the permissions table: %w", err)
		}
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
	t.pool.Close()
	return nil
}
