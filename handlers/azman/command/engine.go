package command

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azeval/live"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule"
	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// checkTimeout bounds one subject's scripts and queries.
const checkTimeout = 30 * time.Second

// settings are the flags that mirror the azman handler's config.
type settings struct {
	*source
	replace  []string
	zone     string
	everyone bool
}

func replaceFlag(cmd *cobra.Command, into *[]string) {
	cmd.Flags().StringArrayVar(into, "replace", nil, "run a .vbs or .js file in place of a rule, as `HASH=FILE`; may be repeated")
}

func settingsFlags(cmd *cobra.Command) *settings {
	s := &settings{source: sourceFlags(cmd)}
	replaceFlag(cmd, &s.replace)
	cmd.Flags().StringVar(&s.zone, "time-zone", "", "the `zone` in which rules read the clock (default: that of the time asked about)")
	cmd.Flags().BoolVar(&s.everyone, "custom-sids-hold-everyone", false, "let S-1-9-... subjects hold Everyone and Authenticated Users")
	return s
}

// replacements reads the values of --replace. A hash may be cut to 8 digits.
func replacements(store *azstore.Store, flags []string) (map[string]*azstore.Rule, error) {
	all := map[string]*azstore.Rule{}
	for _, flag := range flags {
		prefix, path, _ := strings.Cut(flag, "=")
		language := map[string]string{".vbs": "VBScript", ".js": "JScript"}[strings.ToLower(filepath.Ext(path))]
		if len(prefix) < 8 || language == "" {
			return nil, fmt.Errorf("--replace %q: want HASH=FILE, with a .vbs or .js file and at least 8 digits of the hash", flag)
		}
		script, err := cli.ReadText(path, bizrule.MaxFile)
		if err != nil {
			return nil, err
		}
		rule := &azstore.Rule{Language: language, Text: script}
		if err := live.CheckRule(rule); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		before := len(all)
		for _, old := range store.Rules() {
			if hash := old.Hash(); strings.HasPrefix(hash, strings.ToLower(prefix)) {
				all[hash] = rule
			}
		}
		if len(all) != before+1 {
			return nil, fmt.Errorf(`--replace %q: that is not the hash of exactly one rule in %s, or it is given twice; "azbridge azman show" prints them`, flag, store.File)
		}
	}
	return all, nil
}

// engine asks a store what the azman handler would.
type engine struct {
	store      *azstore.Store
	policy     *azeval.Policy
	conditions *live.Conditions
	everyone   bool
	close      func()
}

// engine compiles a store. entry is any subject's entry, or empty if none has one.
func (s *settings) engine(cmd *cobra.Command, store *azstore.Store, entry string) (_ *engine, err error) {
	if store.Damage() != nil {
		cli.Warnings(cmd.ErrOrStderr()).Warn(`the store is damaged, and a server would refuse it; "azbridge azman lint" says where`)
	}
	var opts live.Options
	if opts.Replacements, err = replacements(store, s.replace); err != nil {
		return nil, err
	}
	if store.RulesOff {
		opts.RulesOff = "rules are turned off by the store's script timeout of 0"
	}
	if s.zone != "" {
		if opts.Zone, err = time.LoadLocation(s.zone); err != nil {
			return nil, fmt.Errorf(`--time-zone: %q is not a time zone such as "Europe/Berlin"`, s.zone)
		}
	}
	e := &engine{store: store, policy: azeval.Compile(store), everyone: s.everyone, close: func() {}}
	// With no entry nothing is searched, and a query group gives that as its reason.
	granted := broker.Directory{Name: "directory", Suffix: "dc=invalid"}
	if entry != "" {
		dir, err := s.open(entry)
		if err != nil {
			return nil, err
		}
		if dir == nil {
			return nil, fmt.Errorf("give --directory, to look up %q", entry)
		}
		granted.Suffix, granted.Search, e.close = dir.Suffix(), dir.Search, func() { _ = dir.Close() }
	}
	if opts.Host, err = broker.New(broker.Options{Directories: []broker.Directory{granted}}); err != nil {
		e.close()
		return nil, err
	}
	e.conditions = live.Prepare(e.policy, opts)
	return e, nil
}

// ask calls use with a check of a request's subject.
func (e *engine) ask(ctx context.Context, req *sdk.Request, use func(*azeval.Check)) error {
	limited, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	check, err := e.policy.Begin(live.Subject(req, e.everyone), e.conditions.For(limited, req))
	if err != nil {
		return err
	}
	defer check.End()
	use(check)
	return ctx.Err()
}

// decide answers for one action. An unknown application or scope is a verdict.
func (e *engine) decide(check *azeval.Check, application, scope, action string, detail azeval.Detail) sdk.Verdict {
	at, refusal := e.policy.Target(application, scope)
	if refusal != nil {
		return *refusal
	}
	return check.Decide(at, action, detail)
}

func (e *engine) scopes(application string) (names []string) {
	for _, app := range e.store.Applications {
		if azstore.Fold(app.Name) == azstore.Fold(application) {
			for _, scope := range app.Scopes {
				names = append(names, scope.Name)
			}
		}
	}
	return names
}

// decision is an effect in the words that callers see.
func decision(effect sdk.Effect) string {
	if effect == sdk.Failed {
		return "Indeterminate"
	}
	return effect.String()
}
