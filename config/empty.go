package config

import (
	"path"
	"slices"
	"strings"
)

// Compose and shells make an empty variable of ${UNSET}, so one may be a slip. This file
// holds the keys that it clears all the same, since that lifts no restriction.

// offWhenEmpty lists the keys that an empty variable clears without a warning.
var offWhenEmpty = []string{"admin", "admin.address", "desk", "tracing", "tracing.endpoint"}

// loosens reports whether a key is a switch that is on, and lets in or shows more for that.
func loosens(key []string, value any) bool {
	name := key[len(key)-1]
	return value == true && (strings.HasPrefix(name, "insecure_") || strings.HasPrefix(name, "allow_") || name == "reasons")
}

// standIns gives the keys that have a safe value for when the file's does not load.
var standIns = map[string][]string{
	"true":   {"trust/require_crl", "authzen/disable_search"},
	"refuse": {"decision_log/when_full"},
	"": {
		"listen/insecure_*", "listen/max_*", "callers/*/allow_*", "directories/*/servers/*/insecure_*",
		"saml/issuer", "saml/paths", "saml/reasons", "saml/backdate", "saml/validity", "saml/max_age", "saml/clock_skew",
		"authzen/base_url", "authzen/reasons",
		"tracing/*", "tracing/headers/*", "chains/*/shadow",
		"handlers/*/cache", "handlers/*/limits", "handlers/*/limits/*",
		// Each of these is one of several choices, of which one must be left.
		"bundles/*/url", "bundles/*/path", "bundles/*/token/*", "directories/*/ldif", "directories/*/servers", "handlers/*/builtin", "handlers/*/process", "handlers/*/wasm", "handlers/*/sha256",
		"handlers/*/files/*/path", "handlers/*/files/*/url", "handlers/*/files/*/directory",
		"admin/token/*", "admin/metrics_token/*", "desk/proxy/token/*", "desk/oidc/client_secret/*", "callers/*/token/*", "handlers/*/secrets/*/*", "tracing/headers/*/*", "directories/*/servers/*/password/*",
		"directories/*/referrals/password/*",
	},
}

// standIn returns a key's safe value, if it has one.
func standIn(key []string) (value string, found bool) {
	for value, patterns := range standIns {
		for _, pattern := range patterns {
			if matches, _ := path.Match(pattern, strings.Join(key, "/")); matches {
				return value, true
			}
		}
	}
	return "", false
}

// Emptied reports whether a key keeps the file's value although an empty variable
// names it, or a key above it.
func (o *origin) Emptied(key ...string) bool {
	for _, ignored := range o.ignored {
		if len(ignored) <= len(key) && slices.Equal(ignored, key[:len(ignored)]) {
			return true
		}
	}
	return false
}

// withStandIns makes a config load with as few stand-ins as it can, or returns nil.
// load takes the empty variables whose keys get theirs.
func withStandIns(ignored map[string][]string, load func(variables []string) (*Config, error)) *Config {
	var variables []string
	for variable, key := range ignored {
		if _, found := standIn(key); found {
			variables = append(variables, variable)
		}
	}
	if len(variables) == 0 {
		return nil
	}
	slices.Sort(variables)
	cfg, err := load(variables)
	if err != nil {
		return nil
	}
	for i := len(variables) - 1; i >= 0; i-- {
		fewer := slices.Concat(variables[:i], variables[i+1:])
		if closer, err := load(fewer); err == nil {
			cfg, variables = closer, fewer
		}
	}
	return cfg
}
