package azman

import (
	"encoding/hex"
	"maps"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // Wasm guests and Windows have no zone files

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval/live"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/claim"
	"github.com/azbridge/azbridge/sdk/text"
)

// settings is the handler's "config" section. README.md describes each key.
type settings struct {
	Application            string       `json:"application"`
	Scope                  string       `json:"scope"`
	IgnoreScope            bool         `json:"ignore_scope"`
	PolicyFromResource     bool         `json:"policy_from_resource"`
	Callers                []string     `json:"callers"`
	InsecureLoopback       bool         `json:"insecure_loopback"`
	CustomSIDsHoldEveryone bool         `json:"custom_sids_hold_everyone"`
	TolerateDamage         bool         `json:"tolerate_damage"`
	Directory              string       `json:"directory"`
	Rules                  ruleSettings `json:"rules"`
}

type ruleSettings struct {
	Enabled  bool                   `json:"enabled"`
	Messages *bool                  `json:"messages"`
	TimeZone string                 `json:"time_zone"`
	Timeout  sdk.Duration           `json:"timeout"`
	Replace  map[string]replacement `json:"replace"`
}

type replacement struct {
	Language string `json:"language"`
	Text     string `json:"text"`
	File     string `json:"file"`
}

// believes reports whether any caller may pass a client context.
func (s *settings) believes() bool { return len(s.Callers) > 0 || s.InsecureLoopback }

func (s *settings) believed() claim.Rule {
	return claim.Rule{Parameter: contextPrefix, Callers: s.Callers, InsecureLoopback: s.InsecureLoopback}
}

// sendsMessages is false by default where callers were never promised a rule's own words.
func (s *settings) sendsMessages() bool {
	if s.Rules.Messages != nil {
		return *s.Rules.Messages
	}
	return s.PolicyFromResource
}

func readSettings(config sdk.Config, host sdk.Host) (settings, live.Options, error) {
	s := settings{Rules: ruleSettings{Enabled: true}}
	opts := live.Options{Host: host, Replacements: map[string]*azstore.Rule{}}
	err := config.Decode(&s)
	if err != nil {
		return s, opts, err
	}
	if s.PolicyFromResource && s.Application+s.Scope != "" {
		return s, opts, sdk.BadConfig("policy_from_resource", `the resource names the application and the scope, so leave out "application" and "scope"`)
	}
	if s.IgnoreScope && (s.PolicyFromResource || s.Scope != "") {
		return s, opts, sdk.BadConfig("ignore_scope", `it decides in no scope, so leave out "scope" and "policy_from_resource"`)
	}
	if s.believes() {
		if err := s.believed().Check(claimed); err != nil {
			return s, opts, err
		}
	}
	opts.Directory, opts.Timeout = s.Directory, time.Duration(s.Rules.Timeout)

	var granted []string
	for _, directory := range host.Directories() {
		granted = append(granted, directory.Name)
	}
	if s.Directory != "" && !slices.Contains(granted, s.Directory) {
		return s, opts, sdk.BadConfig("directory", "%q is not listed under this handler's grants.ldap%s", s.Directory, sdk.Suggest(s.Directory, granted))
	}
	if !s.Rules.Enabled {
		opts.RulesOff = "rules are turned off by the setting rules.enabled"
	}
	if zone := s.Rules.TimeZone; zone != "" {
		// "Local" would be UTC in a Wasm guest, and the host's zone elsewhere.
		if opts.Zone, err = time.LoadLocation(zone); err != nil || zone == "Local" {
			return s, opts, sdk.BadConfig("rules.time_zone", `%q is not a time zone such as "Europe/Berlin" or "UTC"`, zone)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(s.Rules.Replace)) {
		hash := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(key)), "sha256:")
		if sum, err := hex.DecodeString(hash); err != nil || len(sum) != 32 {
			return s, opts, sdk.BadConfig("rules.replace."+key, `want the 64 hex digits of a rule's hash, as "azbridge azman show" prints them`)
		}
		if opts.Replacements[hash] != nil {
			return s, opts, sdk.BadConfig("rules.replace."+key, "this rule is replaced twice")
		}
		if opts.Replacements[hash], err = s.Rules.Replace[key].rule("rules.replace."+key, host); err != nil {
			return s, opts, err
		}
	}
	return s, opts, nil
}

func (r replacement) rule(key string, host sdk.Host) (*azstore.Rule, error) {
	if (strings.TrimSpace(r.Text) == "") == (r.File == "") {
		return nil, sdk.BadConfig(key, `give either "text" or "file"`)
	}
	if r.Language == "" {
		return nil, sdk.BadConfig(key, `give the "language": VBScript or JScript`)
	}
	rule := &azstore.Rule{Language: r.Language, Text: r.Text}
	if r.File != "" {
		file, err := host.File(r.File)
		if err != nil {
			return nil, sdk.BadConfig(key+".file", "%v", err)
		}
		script, err := text.Read(file.Name, file.Data)
		if err != nil {
			return nil, err
		}
		rule.Text = string(script)
	}
	if err := live.CheckRule(rule); err != nil {
		return nil, sdk.BadConfig(key, "the replacement cannot run: %v", err)
	}
	return rule, nil
}
