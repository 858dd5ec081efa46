package voms

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/subjects/gridmap"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/claim"
	"github.com/azbridge/azbridge/sdk/fqan"
	"github.com/azbridge/azbridge/sdk/sid"
)

type settings struct {
	// The callers that may pass FQANs have checked the attribute certificate themselves.
	claim.Rule
	// Groups gives a SID to an account of the map, so that a site's file serves unchanged.
	Groups map[string]string `json:"groups"`
}

func open(_ context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
	e := &enricher{settings: settings{Rule: claim.Rule{Parameter: "fqans"}}}
	if err := config.Decode(&e.settings); err != nil {
		return nil, err
	}
	if err := e.Check("FQANs"); err != nil {
		return nil, err
	}
	if e.InsecureLoopback {
		e.warnings = []string{"insecure_loopback: any process on this machine can claim any FQAN"}
	}
	file, err := host.File("map")
	if err != nil {
		return nil, err
	}
	return e, e.load(file)
}

func (e *enricher) load(file sdk.File) error {
	e.file = file.Name
	lines, err := gridmap.Lines(file.Name, file.Data)
	if err != nil {
		return err
	}
	accounts := map[string]bool{}
	for line := range lines {
		for _, account := range line.Accounts {
			accounts[account] = true
		}
	}
	for _, account := range slices.Sorted(maps.Keys(e.Groups)) {
		if e.Groups[account], err = sid.Parse(e.Groups[account]); err == nil && !accounts[account] {
			err = fmt.Errorf("no line of %s has this account%s", file.Name, sdk.Suggest(account, slices.Collect(maps.Keys(accounts))))
		}
		if err != nil {
			return &sdk.ConfigError{Path: []string{"groups", account}, Message: err.Error()}
		}
	}
	// A bad line is not skipped: its members would fall through to a broader one.
	for line := range lines {
		r, err := e.rule(line)
		if r.place = fmt.Sprint(file.Name, ":", line.Number); err != nil {
			return fmt.Errorf("%s: %w", r.place, err)
		}
		e.rules = append(e.rules, r)
	}
	e.warnings = append(e.warnings, unreachable(e.rules)...)
	return nil
}

func (e *enricher) rule(line gridmap.Line) (r rule, err error) {
	if line.Fault != "" {
		return r, errors.New(line.Fault)
	}
	if r.pattern, err = fqan.Pattern(strings.TrimSpace(line.Name)); err != nil {
		return r, err
	}
	for _, account := range line.Accounts {
		group, ok := e.Groups[account]
		switch {
		case strings.HasPrefix(account, "#"):
			return r, nil
		case ok:
		case strings.HasPrefix(strings.ToUpper(account), "S-1-"):
			if group, err = sid.Parse(account); err != nil {
				return r, err
			}
		default:
			continue
		}
		r.sids = append(r.sids, group)
	}
	return r, nil
}

// unreachable returns a warning for each line that no FQAN can reach: the first line
// that matches wins, and its members miss the later line's groups, excluding ones too.
func unreachable(rules []rule) (warnings []string) {
	patterns := make([]string, len(rules))
	for i, r := range rules {
		patterns[i] = r.pattern
	}
	for i, earlier := range fqan.Unreachable(patterns) {
		var hiders []string
		for _, at := range earlier {
			hiders = append(hiders, fmt.Sprintf("%.100q at %s", rules[at].pattern, rules[at].place))
		}
		why := "no FQAN has that form; one is like /cms/uscms/Role=pilot/Capability=NULL"
		if len(hiders) > 0 {
			why = fmt.Sprintf("all that it matches goes to %s, as the first match wins; move it up, or merge the lines", strings.Join(hiders, " or "))
		}
		warnings = append(warnings, fmt.Sprintf("%s: %.100q never applies: %s", rules[i].place, rules[i].pattern, why))
	}
	return warnings
}
