// Package surveytest gives the tools' tests a real chain, and the plain answers to
// hold their lists against.
package surveytest

import (
	"context"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/ldapresolver"
	"github.com/azbridge/azbridge/handlers/subjectmap"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/sdk"
)

// Open loads a config of the usual three handlers and any others, until the test ends.
func Open(t testing.TB, configPath string, others ...sdk.Definition) *host.Generation {
	t.Helper()
	builtins := append(others, subjectmap.Definition(), ldapresolver.Definition(), azman.Definition())
	h, err := host.Open(t.Context(), host.Options{ConfigPath: configPath, Builtins: builtins})
	if err != nil {
		t.Fatal(err)
	}
	g := h.Acquire()
	t.Cleanup(func() { g.Release(); h.Close() })
	return g
}

// Ask puts one subject, resource and action to the chain, with no shortcut.
func Ask(t testing.TB, g *host.Generation, q [3]string) *host.Ruling {
	return &g.Decide(t.Context(), &host.Question{Subject: q[0], Resource: q[1], Actions: []sdk.Action{{Name: q[2]}}}).Rulings[0]
}

// Handler defines a handler that reads some inputs and cannot list.
func Handler(name string, kind sdk.Kind, inputs sdk.Inputs, handle func(*sdk.Request) sdk.Result) sdk.Definition {
	manifest := sdk.Manifest{Name: name, Version: "1", Kinds: []sdk.Kind{kind}, Inputs: inputs}
	return sdk.Definition{Manifest: manifest, Open: func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) {
		return sdk.HandlerFunc(func(_ context.Context, req *sdk.Request) (sdk.Result, error) { return handle(req), nil }), nil
	}}
}
