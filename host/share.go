package host

import (
	"crypto/sha256"
	"encoding/binary"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// lastPosition is in no share but the whole.
const lastPosition = config.Whole - 1

// Position places a subject in [0, [config.Whole]) by its name alone. A route's share holds
// the subjects whose position is below it. The empty name is the anonymous subject, which
// comes last: it stands for any number of people, so it moves only with everyone.
//
// No release may change a name's position, or an upgrade would move people between chains.
func Position(subject string) config.Share { return positionOf(dn.Subject(subject, "")) }

// positionOf gives one position to the spellings that handlers are known to take for one
// account. Two people who share one lose nothing by it, so it may join more than they do.
func positionOf(subject sdk.Subject) config.Share {
	name := subject.Canonical
	if name == "" {
		return lastPosition
	}
	if !subject.IsDN {
		name = shortLogon(name)
	}
	var room [256]byte
	folded := room[:0]
	for _, r := range name {
		folded = utf8.AppendRune(folded, unicode.ToLower(unicode.ToUpper(r))) // by way of "Σ", "ς" is "σ"
	}
	sum := sha256.Sum256(folded)
	return config.Share(uint64(binary.BigEndian.Uint32(sum[:])) * uint64(config.Whole) >> 32)
}

// shortLogon makes "u@corp" of `corp\u`, `corp.example.org\u` and "u@corp.example.org". The
// first label stays, or else root@ on every host would move as one.
func shortLogon(name string) string {
	if domain, user, found := strings.Cut(name, `\`); found {
		name = user + "@" + domain
	}
	if at := strings.LastIndexByte(name, '@'); at >= 0 {
		if dot := strings.IndexByte(name[at:], '.'); dot >= 0 {
			return name[:at+dot]
		}
	}
	return name
}

// asker has position 0 where no route has a share, and so every route holds it.
func (e *evaluation) asker(q *Question) asker {
	if e.Position == nil {
		return asker{caller: q.Caller.Name}
	}
	return asker{q.Caller.Name, *e.Position}
}

// Branch says that the subjects whose [Position] is in [From, To) take a chain.
type Branch struct {
	// Chain is empty if their requests are refused before they reach one.
	Chain    string
	From, To config.Share
}

// Branches is [Generation.Route] for every subject. The branches are in order and cover
// everyone; none is empty, and neighbours differ in their chain.
func (g *Generation) Branches(caller, resourceName string) (branches []Branch) {
	var from config.Share
	extend := func(chain string, to config.Share) {
		if last := len(branches) - 1; last >= 0 && branches[last].Chain == chain {
			branches[last].To = to
		} else {
			branches = append(branches, Branch{chain, from, to})
		}
		from = to
	}
	res, err := g.resources.Parse(resourceName)
	for i := 0; err == nil && i < len(g.router) && from < config.Whole; i++ {
		switch r := &g.router[i]; {
		case !r.takesAsker(asker{caller, from}) || !r.takes(&res):
		case r.allows(res.Host):
			extend(r.chain, r.share)
		default:
			extend("", r.share)
		}
	}
	if from < config.Whole {
		extend("", config.Whole)
	}
	return branches
}
