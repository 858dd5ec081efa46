package forwardauth

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"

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
	decision, err := d.decide(p.WebDAV, func(path, action string) host.Decision {
		one := *q
		one.Resource, one.Actions = "https://"+g.authority+path, []sdk.Action{{Name: action}}
		answer := h.Decide(w, r, &one)
		if path == d.path {
			own = answer
		}
		return answer.Decision()
	})
	return own, decision, err
}

// asker puts one question to the chain, and records it.
type asker func(path, action string) host.Decision

// decide stops at the first Indeterminate. An error is a refusal that no answer of the chain's shows.
func (d davRequest) decide(names *config.WebDAV, ask asker) (host.Decision, error) {
	action := map[operation]string{opStat: cmp.Or(names.Stat, names.Read), opRead: names.Read, opCreate: names.Create, opModify: names.Modify}
	if d.does == opMove {
		return d.decideMove(names, action[d.doesThere], ask)
	}
	decision := ask(d.path, action[d.does])
	if decision == host.Permit && d.destination != "" {
		decision = ask(d.destination, action[d.doesThere])
	}
	return decision, nil
}

// decideMove lets whoever could copy and then delete a file move it. Anyone else may only rename
// it, within a directory in which they may create, to a name where they gain no right over it.
func (d davRequest) decideMove(names *config.WebDAV, write string, ask asker) (host.Decision, error) {
	var lacked []string
	for _, action := range []string{names.Read, names.Modify} {
		if decision := ask(d.path, action); decision == host.Deny {
			lacked = append(lacked, action)
		} else if decision != host.Permit {
			return decision, nil
		}
	}
	if len(lacked) == 0 {
		return ask(d.destination, write), nil
	}
	needs := [][2]string{{d.path, names.Create}, {d.destination, write}}
	// A user can ask for a token that lacks their right to read the destination. So a Deny there
	// is not enough to let a file pass from one granted path to another.
	if shared, apart := sharedDirectory(d.path, d.destination); apart {
		needs = append(needs, [2]string{shared + "*", names.Create})
	}
	for _, need := range needs {
		if decision := ask(need[0], need[1]); decision != host.Permit {
			return decision, nil
		}
	}
	for _, action := range lacked {
		if decision := ask(d.destination, action); decision == host.Permit {
			return host.Deny, fmt.Errorf("the move would gain %q, which is permitted at the Destination and not at the source", action)
		} else if decision != host.Deny {
			return decision, nil
		}
	}
	return host.Permit, nil
}

// sharedDirectory returns the deepest directory above two files, and whether either lies further down.
func sharedDirectory(a, b string) (path string, apart bool) {
	from, to := segments(a), segments(b)
	from, to = from[:len(from)-1], to[:len(to)-1]
	n := 0
	for n < len(from) && n < len(to) && from[n] == to[n] {
		n++
	}
	return strings.Join(slices.Concat([]string{""}, from[:n], []string{""}), "/"), !slices.Equal(from, to)
}
