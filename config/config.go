// Package config loads and checks azbridge's config file: YAML, JSON or TOML,
// with AZBRIDGE_ environment overrides. Every error names its file, line and key.
package config

import "github.com/azbridge/azbridge/internal/name/resource"

// Version is the version of the config format that this release reads.
const Version = 1

// Config is a loaded config file.
type Config struct {
	// Version is the version of the config format. It must be 1.
	Version int `json:"version"`
	// Listen is where services send their questions.
	Listen Listen `json:"listen"`
	// Admin is where operators ask for health, status, metrics and reloads.
	Admin Admin `json:"admin"`
	// Desk is where editors assign roles. Without it nothing can be edited through the server.
	Desk *Desk `json:"desk"`
	// SAML holds the settings of the SAML endpoint.
	SAML SAML `json:"saml"`
	// AuthZEN holds the settings of the AuthZEN API.
	AuthZEN AuthZEN `json:"authzen"`
	// Trust says whose certificates to believe.
	Trust Trust `json:"trust"`
	// Callers are the services that may ask, by name. If there are any, nobody else may.
	Callers map[string]Caller `json:"callers"`
	// Issuers are the providers whose tokens name subjects, by name.
	Issuers map[string]Issuer `json:"issuers"`
	// Bundles are the archives that policy files may be taken from, by name.
	Bundles map[string]Bundle `json:"bundles"`
	// Databases are the SQL databases that handlers may be granted, by name.
	Databases map[string]Database `json:"databases"`
	// Directories are the LDAP directories that handlers may be granted, by name.
	Directories map[string]Directory `json:"directories"`
	// Handlers are the handlers that chains may use, by name.
	Handlers map[string]Handler `json:"handlers"`
	// Chains put handlers in order, by name.
	Chains map[string]Chain `json:"chains"`
	// Routes pick a chain for each request. The first match wins.
	Routes []Route `json:"routes"`
	// ExactPaths are the hosts whose paths keep their case and characters, as on POSIX storage. A name may start with "*.".
	ExactPaths []string `json:"exact_paths"`
	// SignedPolicy holds the settings that signed files share.
	SignedPolicy SignedPolicy `json:"signed_policy"`
	// DecisionLog records every served decision.
	DecisionLog DecisionLog `json:"decision_log"`
	// Tracing sends OpenTelemetry traces to a collector.
	Tracing Tracing `json:"tracing"`

	origin
}

// defaults holds the values of the keys that a file leaves out.
func defaults() *Config {
	return &Config{
		Listen: Listen{Address: "127.0.0.1:8080", MaxConnections: 4096, MaxInFlight: 1024},
		SAML:   defaultSAML(),
	}
}

func (cfg *Config) check(c *checker) {
	switch {
	case !cfg.Has("version"):
		c.failf(`the key "version" is missing; start the file with "version: %d"`, Version)
	case cfg.Version != Version:
		c.at("version").failf("this release reads version %d, not %d", Version, cfg.Version)
	}
	cfg.Listen.check(c.at("listen"))
	cfg.Admin.check(c.at("admin"))
	cfg.SAML.check(c.at("saml"))
	cfg.AuthZEN.check(c.at("authzen"))
	cfg.checkCallers(c)
	cfg.checkIssuers(c.at("issuers"))
	checkEach(c.at("databases"), cfg.Databases, Database.check)
	checkEach(c.at("directories"), cfg.Directories, Directory.check)
	checkEach(c.at("handlers"), cfg.Handlers, Handler.check)
	checkEach(c.at("chains"), cfg.Chains, Chain.check)
	cfg.checkRoutes(c)
	if cfg.ExactPaths == nil && cfg.Has("exact_paths") {
		c.at("exact_paths").failf("it has no value; list the hosts, or write []")
	}
	for i, pattern := range cfg.ExactPaths {
		if _, err := resource.ParseHosts([]string{pattern}); err != nil {
			c.at("exact_paths").item(i).failf("%v", err)
		}
	}
	cfg.Desk.check(c.at("desk"))
	cfg.DecisionLog.check(c.at("decision_log"))
	cfg.Tracing.check(c.at("tracing"))
}
