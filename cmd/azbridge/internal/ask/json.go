package ask

import (
	"cmp"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// document is what --json prints. Decision and Reason are those of the whole question.
type document struct {
	Decision   string         `json:"decision"`
	Reason     string         `json:"reason"`
	Subject    string         `json:"subject"`
	Resource   string         `json:"resource"`
	Time       time.Time      `json:"time,omitzero"`
	Chain      string         `json:"chain,omitempty"`
	Position   *config.Share  `json:"position,omitempty"`
	Actions    []ruling       `json:"actions"`
	Items      []item         `json:"items,omitzero"`
	Attributes sdk.Attributes `json:"attributes,omitempty"`
	Handlers   []call         `json:"handlers,omitempty"`
}

type ruling struct {
	Action   string     `json:"action,omitempty"`
	Decision string     `json:"decision"`
	Reason   string     `json:"reason"`
	Message  string     `json:"message,omitempty"`
	Missing  string     `json:"missing,omitempty"`
	Handler  string     `json:"handler,omitempty"`
	RestsOn  []string   `json:"rests_on,omitempty"`
	Trace    []cli.Step `json:"trace,omitempty"`
}

type item struct {
	Kind  string         `json:"kind"`
	Name  string         `json:"name"`
	Facts sdk.Attributes `json:"facts,omitempty"`
}

type call struct {
	Name       string         `json:"name"`
	Kind       sdk.Kind       `json:"kind"`
	Resource   string         `json:"resource,omitempty"` // if it is another than the one asked about
	Error      string         `json:"error,omitempty"`
	Attributes sdk.Attributes `json:"attributes,omitempty"`
	Trace      []cli.Step     `json:"trace,omitempty"`
	Verdicts   []ruling       `json:"verdicts,omitempty"`
}

func newDocument(q *host.Question, a *host.Answer) document {
	doc := document{
		Decision: a.Decision().String(), Subject: cmp.Or(a.Subject.Name, q.Subject), Resource: secret.Redact(q.Resource),
		Time: a.Time, Chain: a.Chain, Position: a.Position, Attributes: a.Attributes,
	}
	for i, r := range a.Rulings {
		if doc.Reason == "" && r.Decision.String() == doc.Decision {
			doc.Reason = r.Reason
		}
		doc.Actions = append(doc.Actions, ruling{
			Action: q.Actions[i].Name, Decision: r.Decision.String(), Reason: r.Reason, Handler: r.Handler, RestsOn: cli.Bases(r.RestsOn),
			Message: r.Message, Missing: r.Missing,
		})
	}
	if a.Items != nil {
		doc.Items = make([]item, len(a.Items))
	}
	for i, listed := range a.Items {
		doc.Items[i] = item{listed.Kind, listed.Name, listed.Facts}
	}
	if q.Explain {
		for _, c := range a.Calls {
			doc.Handlers = append(doc.Handlers, newCall(c))
		}
	}
	return doc
}

func newCall(c host.Call) call {
	out := call{Name: c.Handler, Kind: c.Kind, Resource: c.Other}
	if c.Err != nil {
		out.Error = c.Err.Error()
	}
	if c.Explained == nil {
		return out
	}
	out.Attributes, out.Trace = c.Explained.Result.Attributes, cli.JSONSteps(c.Explained.Result.Trace)
	for i, v := range c.Explained.Result.Verdicts {
		verdict := ruling{Decision: v.Effect.String(), Reason: v.Reason, RestsOn: cli.Bases(v.RestsOn), Trace: cli.JSONSteps(v.Trace)}
		if c.Kind != sdk.Enrich {
			verdict.Action = c.Explained.Actions[i].Name
		}
		out.Verdicts = append(out.Verdicts, verdict)
	}
	return out
}
