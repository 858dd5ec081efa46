package config

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
)

// withShare gives a config in each syntax, whose share is on the third line. Its route has
// resources too, so that nothing else would be amiss if the share were lost.
var withShare = map[string]string{
	"c.yaml": "version: 1\nroutes:\n- share: %s\n  resources: [r]\n  chain: m\n- chain: m\nhandlers: {h: {builtin: h}}\nchains: {m: {decide: [h]}}\n",
	"c.json": `{"version": 1,` + "\n" + `"routes": [{"resources": ["r"], "chain": "m",` + "\n" + `"share": %s}, {"chain": "m"}],` +
		`"handlers": {"h": {"builtin": "h"}}, "chains": {"m": {"decide": ["h"]}}}`,
	"c.toml": "version = 1\n[[routes]]\nshare = %s\nresources = ['r']\nchain = 'm'\n[[routes]]\nchain = 'm'\n[handlers.h]\nbuiltin = 'h'\n[chains.m]\ndecide = ['h']\n",
}

func TestASharesSpellings(t *testing.T) {
	for written, want := range map[string]Share{"0%": 0, "0.0001%": 1, "0.5%": 5000, "10%": 100_000, "10 %": 100_000, "33.33%": 333_300, "100%": Whole, "100.0%": Whole} {
		for name, form := range withShare {
			if got := mustParse(t, name, fmt.Appendf(nil, form, `"`+written+`"`)).Routes; *got[0].Share != want || got[1].Share != nil {
				t.Errorf("%s in %s is %d", written, name, *got[0].Share)
			}
		}
		if got := mustParse(t, "c.yaml", fmt.Appendf(nil, withShare["c.yaml"], "7%"), "AZBRIDGE_ROUTES_0_SHARE="+written).Routes[0]; *got.Share != want {
			t.Errorf("%s in the environment is %d", written, *got.Share)
		}
	}
	if got := fmt.Sprint(Share(0), Share(1), Share(5000), Share(100_000), Whole); got != "0% 0.0001% 0.5% 10% 100%" {
		t.Error(got)
	}
}

func TestABadShareIsRefusedAtItsPlace(t *testing.T) {
	texts := []string{`"10"`, `"-5%"`, `"110%"`, `"100.0001%"`, `"0.00001%"`, `"ten"`, `""`, `"%"`, `"NaN%"`, `"1e1%"`, `"0,5%"`, `"10%%"`, `"١٠%"`}
	everywhere := append(texts, "10", "1", "0", "0.1", "true", "[]", "{}")
	for name, own := range map[string][]string{"c.yaml": {"", "null", "~", ".nan", "ten", "-5%"}, "c.json": {"null"}, "c.toml": {"nan", "inf"}} {
		for _, written := range slices.Concat(everywhere, own) {
			_, err := parse(name, fmt.Appendf(nil, withShare[name], written), nil, nil)
			if err == nil || !strings.HasPrefix(err.Error(), name+":3: routes.0.share: ") {
				t.Errorf("%s in %s: %v", written, name, err)
			}
		}
	}
	good := fmt.Appendf(nil, withShare["c.yaml"], "7%")
	variables := []string{"AZBRIDGE_ROUTES_1_SHARE=", "AZBRIDGE_ROUTES=[{share: , resources: [r], chain: m}]", "AZBRIDGE_ROUTES_0={share: null, resources: [r], chain: m}"}
	for _, written := range append(everywhere, "null", ".nan", "NaN") {
		variables = append(variables, "AZBRIDGE_ROUTES_0_SHARE="+written)
	}
	for _, variable := range variables {
		name, _, _ := strings.Cut(variable, "=")
		if _, err := parse("c.yaml", good, []string{variable}, nil); err == nil || !strings.HasPrefix(err.Error(), "$"+name+": routes.") || !strings.Contains(err.Error(), "share: want a percentage") {
			t.Errorf("%s: %v", variable, err)
		}
	}
	if cfg, err := parse("c.yaml", good, []string{"AZBRIDGE_ROUTES_0_SHARE="}, nil); err != nil || *cfg.Routes[0].Share != 70_000 || len(cfg.Warnings()) != 1 {
		t.Errorf("an empty variable does not leave the file's share, with a warning: %v", err)
	}
}

func TestChainsThatShadowEachOther(t *testing.T) {
	const chains = "version: 1\nhandlers: {h: {builtin: h}}\nchains: {a: {decide: [h], shadow: b}, b: {decide: [h], shadow: a}}\nroutes: "
	for routes, want := range map[string]string{
		"[{share: 1%, chain: a}, {chain: b}]":                        "true false",
		"[{share: 100%, chain: b}, {chain: a}]":                      "false true",
		"[{share: 1%, chain: b}, {share: 9%, chain: a}, {chain: a}]": "false true",
		"[{resources: [r], chain: a}, {chain: b}]":                   "false false",
	} {
		cfg := mustParse(t, "c.yaml", []byte(chains+routes))
		if got := fmt.Sprint(cfg.ShadowIsOld("a"), cfg.ShadowIsOld("b")); got != want || len(cfg.PrimaryChains()) != 2 {
			t.Errorf("%s: %s, and %q answer", routes, got, cfg.PrimaryChains())
		}
	}
	for content, want := range map[string]string{
		chains + "[{chain: a}]": "unless a route names it",
		strings.Replace(chains, "shadow: b", "shadow: a", 1) + "[{chain: a}]": "its own shadow",
	} {
		if _, err := parse("c.yaml", []byte(content), nil, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func FuzzShare(f *testing.F) {
	for _, seed := range []string{`"10%"`, `"0.0001 %"`, `"100.5%"`, `10`, `null`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var share, again Share
		if share.UnmarshalJSON(data) != nil {
			return
		}
		written, _ := json.Marshal(share)
		if err := json.Unmarshal(written, &again); err != nil || again != share || share > Whole {
			t.Errorf("%s is %d, written %s, read again as %d: %v", data, share, written, again, err)
		}
	})
}
