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
	// Answer is nil until a whole question is asked.
	Answer  *host.Answer
	Ruling  host.Ruling
	RestsOn string
	Path    []*node
	Stages  []stage
}

// stage is one handler's part in the answer.
type stage struct {
	host.Call
	Steps   []*node
	Adds    sdk.Attributes
	Verdict *sdk.Verdict
}

// try asks the chain itself, so nothing is logged, counted or shadowed.
func (c *console) try(r *http.Request) view {
	field := func(name string) string { return secret.Redact(strings.TrimSpace(r.FormValue(name))) }
	v := &tryView{Tokens: len(c.Gen.Config().Issuers) > 0, Chains: c.Gen.Chains(), Masked: field("masked"), Form: tryForm{
		field("subject"), field("resource"), field("action"), field("namespace"), field("params"), field("time"), field("caller"), field("chain"), field("claims"),
	}}
	page := view{template: "try", title: "Try a decision", data: v}
	if v.Form.Action == "" || v.Form.Resource == "" {
		// Only here, so that a directory that is down does not also delay the answer that shows it.
		c.suggest(v)
		return page
	}
	q, err := v.Form.question()
	if err == nil && v.Form.Claims != "" {
		if q.Identity, err = c.Gen.ReadClaims(v.Form.Claims); err == nil {
			v.Form.Subject = q.Identity.Subject
			v.Stages = []stage{{Call: host.Call{Handler: q.Identity.Issuer, Kind: "token"}, Adds: q.Identity.Attributes}}
		}
	}
	if err != nil {
		v.Fault, page.status = err.Error(), http.StatusBadRequest
		return page
	}
	answer := c.Gen.Decide(r.Context(), q)
	v.Answer, v.Ruling, v.RestsOn = &answer, answer.Rulings[0], restsOn(answer.Rulings[0].RestsOn)
	page.title = fmt.Sprintf("%s: %s", v.Ruling.Decision, v.Form.Action)
	for _, call := range answer.Calls {
		s := stage{Call: call}
		if call.Explained != nil {
			result := call.Explained.Result
			steps := result.Trace
			if len(result.Verdicts) > 0 {
				s.Verdict, steps = &result.Verdicts[0], slices.Concat(steps, result.Verdicts[0].Trace)
			}
			s.Steps, s.Adds = nest(call.Handler, call.Kind, steps), result.Attributes
		}
		if call.Handler == v.Ruling.Handler && (call.Other == "" || v.Ruling.Decision != host.Permit) {
			v.Path = mainPath(s.Steps, v.Ruling.Decision == host.Permit)
		}
		v.Stages = append(v.Stages, s)
	}
	if v.Ruling.Decision != host.Indeterminate {
		c.suggest(v)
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
	v.Subjects, v.Resources = names(c.subjectList.get().items), names(c.resourceList.get().items)
	all := c.policies.get()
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
