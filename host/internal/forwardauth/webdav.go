package forwardauth

import (
	"cmp"
	"net/http"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/sdk"
)

// decideDAV is [handler.decideByMethod] for a proxy with webdav settings.
func (h *handler) decideDAV(w http.ResponseWriter, r *http.Request, p *proxy, q *host.Question, g guarded, found string) (host.Answer, host.Decision, error) {
	d, err := p.readDAV(g, found, r.Header)
	if err != nil {
		return host.Answer{}, host.Deny, err
	}
	var own host.Answer
	decision := d.decide(p.WebDAV, func(path, action string) host.Decision {
		one := *q
		one.Resource, one.Actions = "https://"+g.authority+path, []sdk.Action{{Name: action}}
		answer := h.Decide(w, r, &one)
		if path == d.path {
			own = answer
		}
		return answer.Decision()
	})
	return own, decision, nil
}

// asker puts one question to the chain, and records it.
type asker func(path, action string) host.Decision

// decide needs a Permit for every question. Were it ever to need a Deny, a guard could let a request in.
func (d davRequest) decide(names *config.WebDAV, ask asker) host.Decision {
	actions := map[operation][]string{
		opStat: {cmp.Or(names.Stat, names.Read)}, opRead: {names.Read}, opCreate: {names.Create}, opModify: {names.Modify},
		// With less, a file could be given a name under which its mover may read or delete it.
		opMove: {names.Read, names.Modify},
	}
	for _, action := range actions[d.does] {
		if decision := ask(d.path, action); decision != host.Permit {
			return decision
		}
	}
	if d.destination == "" {
		return host.Permit
	}
	return ask(d.destination, actions[d.doesThere][0])
}
