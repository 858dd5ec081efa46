package console

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/internal/tool/param"
	"github.com/azbridge/azbridge/sdk"
)

// maxSuggestions bounds the names offered under each box.
const maxSuggestions = 300

// tryForm is a question as it was typed.
type tryForm struct{ Subject, Resource, Action, Namespace, Params, Time, Caller, Chain, Claims string }

type tryView struct {
	Form                         tryForm
	Chains                       []string
	Subjects, Resources, Actions []string
	Tokens                       bool
	Fault, Masked                string
	// Way has no Answer until a whole question is asked.
	Way way
	// Trimmed asks the question without the spaces around its names, if it has any.
	Trimmed string
	// Parameters are the question's, as they were read.
	Parameters []string
	// Meant ask the same question about the people and resources that may have been meant.
	Meant []meant
}

// try asks the chain itself, so nothing is logged, counted or shadowed.
func (c *console) try(r *http.Request) view {
	// A name is asked about as it is, as a caller's would be.
	name := func(key string) string { return secret.Redact(r.FormValue(key)) }
	field := func(key string) string { return strings.TrimSpace(name(key)) }
	v := &tryView{Tokens: len(c.Gen.Config().Issuers) > 0, Chains: c.Gen.Chains(), Masked: field("masked"), Form: tryForm{
		name("subject"), name("resource"), name("action"), name("namespace"), field("params"), field("time"), field("caller"), field("chain"), field("claims"),
	}}
	page := view{template: "try", title: "Try a decision", data: v}
	if v.Form.Action == "" || v.Form.Resource == "" || r.FormValue("draft") != "" {
		// Only here, so that a directory that is down does not also delay the answer that shows it.
		c.suggest(v)
		return page
	}
	q, err := v.Form.question()
	if err == nil && v.Form.Claims != "" {
		if q.Identity, err = c.Gen.ReadClaims(v.Form.Claims); err == nil {
			v.Form.Subject = q.Identity.Subject
		}
	}
	if err != nil {
		v.Fault, page.status = err.Error(), http.StatusBadRequest
		return page
	}
	q.Via = c.Self
	answer := c.Gen.Decide(r.Context(), q)
	v.Way, v.Parameters = wayOf(q, &answer, 0), parameters(8, decisionlog.Params(q.Params))
	page.title = fmt.Sprintf("%s: %s", v.Way.Ruling.Decision, v.Form.Action)
	if f := v.Form; f.Subject+f.Resource+f.Action+f.Namespace != field("subject")+field("resource")+field("action")+field("namespace") {
		v.Trimmed = link("try", "subject", field("subject"), "resource", field("resource"), "action", field("action"), "namespace", field("namespace"),
			"params", f.Params, "time", f.Time, "caller", f.Caller, "chain", f.Chain, "claims", f.Claims)
	}
	if v.Way.Ruling.Decision != host.Indeterminate {
		c.suggest(v)
	}
	if v.Way.Ruling.Decision == host.Deny && v.Trimmed == "" {
		v.Meant = c.meant(r, &answer)
	}
	return page
}

func (c *console) suggest(v *tryView) {
	names := func(items []sdk.Item) (list []string) {
		for _, item := range items[:min(len(items), maxSuggestions)] {
			list = append(list, item.Name)
		}
		return list
	}
	v.Subjects, v.Resources = names(c.people.Index().People), names(c.resourceList.Get().items)
	all := c.policies.Get()
	for _, handler := range all.handlers {
		for _, item := range all.graphs[handler].Items {
			if item.Kind == sdk.KindOperation && len(v.Actions) < maxSuggestions && !slices.Contains(v.Actions, item.Name) {
				v.Actions = append(v.Actions, item.Name)
			}
		}
	}
}

func (f *tryForm) question() (*host.Question, error) {
	q := &host.Question{
		Caller: sdk.Caller{Name: f.Caller, Local: true}, Subject: f.Subject, Resource: f.Resource,
		Actions: []sdk.Action{{Name: f.Action, Namespace: f.Namespace}}, Chain: f.Chain, Explain: true,
	}
	var timeErr, paramsErr error
	if f.Time != "" {
		q.Time, timeErr = param.ParseTime(f.Time)
	}
	if strings.HasPrefix(f.Params, "{") {
		paramsErr = json.Unmarshal([]byte(f.Params), (*decisionlog.Params)(&q.Params))
	} else {
		var lines []string
		for line := range strings.Lines(f.Params) {
			if name, value, ok := strings.Cut(line, "="); ok {
				lines = append(lines, strings.TrimSpace(name)+"="+strings.TrimSpace(value))
			} else if line = strings.TrimSpace(line); line != "" {
				lines = append(lines, line)
			}
		}
		q.Params, paramsErr = param.Parse(lines)
	}
	return q, errors.Join(inField("Time", timeErr), inField("Parameters", paramsErr))
}

func inField(label string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", label, err)
}

func restsOn(basis sdk.Basis) string {
	var words []string
	for i, word := range []string{"the time", "the parameters", "a live query", "a rule"} {
		if basis&(1<<i) != 0 {
			words = append(words, word)
		}
	}
	if last := len(words) - 1; last > 0 {
		return strings.Join(words[:last], ", ") + " and " + words[last]
	}
	return cmp.Or(words...)
}
