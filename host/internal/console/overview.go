package console

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/judge"
	"github.com/azbridge/azbridge/host/internal/telemetry"
	"github.com/azbridge/azbridge/sdk"
)

type chainView struct {
	Name, Combine, Shadow string
	IsShadow, IsDesks     bool
	Handlers              []handlerView
}

type handlerView struct {
	host.HandlerStatus
	Kind   sdk.Kind
	Policy string
	Totals telemetry.CallTotals
}

type warning struct{ From, Text string }

func (c *console) overview(*http.Request) view {
	cfg, totals, statuses := c.Gen.Config(), c.Judge.Observer.Totals(), c.Gen.Handlers()
	primary := cfg.PrimaryChains()
	var chains, shadows []chainView
	for _, name := range c.Gen.Chains() {
		spec := cfg.Chains[name]
		chain := chainView{Name: name, Combine: spec.Combine, Shadow: spec.Shadow, IsShadow: !slices.Contains(primary, name)}
		chain.IsDesks = cfg.Desk != nil && cfg.Desk.Chain == name
		add := func(kind sdk.Kind, handlers []string) {
			for _, handler := range handlers {
				status := statuses[slices.IndexFunc(statuses, func(s host.HandlerStatus) bool { return s.Name == handler })]
				calls := totals.Calls[telemetry.ChainHandler{Chain: name, Handler: handler}]
				chain.Handlers = append(chain.Handlers, handlerView{status, kind, judge.PolicyHash(&status), calls})
			}
		}
		add(sdk.Enrich, spec.Enrich)
		add(sdk.Guard, spec.Guard)
		add(sdk.Decide, spec.Decide)
		if chain.IsShadow {
			shadows = append(shadows, chain)
		} else {
			chains = append(chains, chain)
		}
	}
	// Nothing says which warnings change decisions, so all are shown.
	var warnings []warning
	for _, err := range cfg.Warnings() {
		warnings = append(warnings, warning{"config", err.Error()})
	}
	state := c.Status()
	for _, e := range state.Expiries {
		if verb := map[bool]string{true: "expires", false: "expired"}[time.Now().Before(e.Expires)]; e.Soon {
			warnings = append(warnings, warning{e.Key, fmt.Sprintf("the %s %s %s at %s", e.Kind, e.Name, verb, e.Expires.UTC().Format(time.RFC3339))})
		}
	}
	for _, lapse := range state.Lapses {
		warnings = append(warnings, warning{"directories." + lapse.Directory, lapse.Warning})
	}
	for _, status := range statuses {
		for _, text := range status.Warnings {
			warnings = append(warnings, warning{status.Name, text})
		}
	}
	return view{template: "overview", title: "Overview", data: struct {
		Status    host.Status
		Totals    telemetry.Totals
		Decisions []string
		Chains    []chainView
		Routes    []config.Route
		Warnings  []warning
	}{state, totals, decisionNames(), append(chains, shadows...), cfg.Routes, warnings}}
}

func decisionNames() []string {
	return []string{host.Permit.String(), host.Deny.String(), host.Indeterminate.String()}
}
