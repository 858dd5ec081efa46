//go:build unix

package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/plugintest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

const schema = `
CREATE TABLE permissions (subject text, resource text, action text, allow boolean);
INSERT INTO permissions VALUES
	('cn=alice,o=grid', 'ledger', 'read', true),
	('cn=alice,o=grid', 'ledger', 'sign', true), ('cn=alice,o=grid', 'ledger', 'sign', false),
	('cn=alice,o=grid', 'ledger', 'burn', NULL),
	('alice', 'ledger', 'post', true)`

func TestAsAProcessAgainstPostgreSQL(t *testing.T) {
	const alice = "/O=Grid/CN=Alice"
	db := testenv.StartPostgres(t)
	conn, err := pgx.Connect(t.Context(), db.URL)
	if err == nil {
		defer conn.Close(t.Context())
		_, err = conn.Exec(t.Context(), schema)
	}
	if err != nil {
		t.Fatal(err)
	}
	def := plugintest.Load(t, plugintest.Code(t, plugintest.Process, "./plugins/sqltable"), plugin.Options{})
	host := sdktest.Host{Secrets: map[string]string{"dsn": db.URL}}
	h := sdktest.Open(t, def, "", host)
	h.Run(t, []sdktest.Case{
		{Subject: alice, Resource: "ledger", Action: "read", Want: sdk.Permit},
		{Subject: alice, Resource: "ledger", Action: "sign", Want: sdk.Deny, WantReason: "forbids"},
		{Subject: alice, Resource: "ledger", Action: "burn", Want: sdk.Failed},
		{Subject: alice, Resource: "ledger", Action: "post", Want: sdk.Abstain},
		{Subject: "' OR ''='", Resource: "ledger", Action: "read", Want: sdk.Abstain},
		{Resource: "ledger", Action: "read", Want: sdk.Abstain},
	})
	read := sdktest.Request(t, alice, "ledger", "read")
	sdktest.Conform(t, def, "", host, read)

	byAccount := sdktest.Open(t, def, `{"query": "SELECT allow FROM permissions WHERE subject = ANY(@accounts) AND action = @action"}`, host)
	byAccount.Run(t, []sdktest.Case{
		{Subject: alice, Action: "post", Attributes: sdk.Attributes{sdk.AttrAccounts: {"a", "alice"}}, Want: sdk.Permit},
		{Subject: alice, Action: "post", Want: sdk.Abstain},
	})
	if description, _ := byAccount.Unwrap().(sdk.Describer).Describe(t.Context()); !slices.Equal(description.Requires, []string{sdk.AttrAccounts}) {
		t.Errorf("it requires %v", description.Requires)
	}
	sdktest.Open(t, def, `{"query": "DELETE FROM permissions WHERE action = @action RETURNING true"}`, host).Run(t, []sdktest.Case{
		{Subject: alice, Action: "read", Want: sdk.Failed, WantReason: "read-only"},
	})

	// The policy hides the row that forbids, and shows the one that allows.
	if _, err := conn.Exec(t.Context(), `CREATE ROLE reader LOGIN; GRANT SELECT ON permissions TO reader;
		ALTER TABLE permissions ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON permissions USING (allow)`); err != nil {
		t.Fatal(err)
	}
	bounced := db.StartBouncer()
	for dsn, want := range map[string]sdk.Effect{
		bounced: sdk.Deny,
		strings.Replace(bounced, "postgres@", "reader@", 1): sdk.Failed,
		strings.Replace(db.URL, "postgres@", "reader@", 1):  sdk.Failed,
	} {
		for range 2 {
			sdktest.Open(t, def, "", sdktest.Host{Secrets: map[string]string{"dsn": dsn}}).Run(t, []sdktest.Case{
				{Name: dsn, Subject: alice, Resource: "ledger", Action: "sign", Want: want},
			})
		}
	}

	db.Stop()
	openedWhileDown := sdktest.Open(t, def, "", host)
	h.Run(t, []sdktest.Case{{Name: "down", Subject: alice, Resource: "ledger", Action: "read", Want: sdk.Failed}})
	db.Start()
	for _, h := range []*sdktest.Handler{h, openedWhileDown} {
		testenv.Eventually(t, func() error {
			if result, err := h.Handle(t.Context(), read); err != nil || result.Verdicts[0].Effect != sdk.Permit {
				return fmt.Errorf("got %v: %w", result, err)
			}
			return nil
		})
	}
}

func TestBadSettings(t *testing.T) {
	host := sdktest.Host{Secrets: map[string]string{"dsn": "postgres://u:hunter2@[broken"}}
	for config, want := range map[string]string{
		`{"query": "SELECT true"}`:               "query: its arguments",
		`{"query": "SELECT @subject = @subjct"}`: "query: its arguments",
		``:                                       "not a connection string",
	} {
		_, err := sdktest.TryOpen(t, definition(), config, host)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q", config, err, want)
		}
	}
}
