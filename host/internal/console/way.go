package console

import (
	"regexp"
	"slices"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/sdk"
)

// Bounds on what is drawn of a trace, which a plugin may make any size.
const maxSteps, maxDepth = 2000, 40

// way is how an answer on one action came about.
type way struct {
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

// wayOf follows one action through the answer to a question that asked to explain.
func wayOf(q *host.Question, answer *host.Answer, action int) way {
	w := way{Answer: answer, Ruling: answer.Rulings[action], RestsOn: restsOn(answer.Rulings[action].RestsOn)}
	if q.Identity != nil {
		w.Stages = []stage{{Call: host.Call{Handler: q.Identity.Issuer, Kind: "token"}, Adds: q.Identity.Attributes}}
	}
	for _, call := range answer.Calls {
		s := stage{Call: call}
		if call.Explained != nil {
			result := call.Explained.Result
			steps := result.Trace
			if at := slices.Index(call.Explained.Actions, q.Actions[action]); at >= 0 && at < len(result.Verdicts) {
				s.Verdict, steps = &result.Verdicts[at], slices.Concat(steps, result.Verdicts[at].Trace)
			} else if len(result.Verdicts) > 0 {
				continue // it was asked only about the others
			}
			s.Steps, s.Adds = nest(call.Handler, call.Kind, steps), result.Attributes
		}
		if call.Handler == w.Ruling.Handler && (call.Other == "" || w.Ruling.Decision != host.Permit) {
			w.Path = mainPath(s.Steps, w.Ruling.Decision == host.Permit)
		}
		w.Stages = append(w.Stages, s)
	}
	return w
}

// node is a step with those that are nested under it.
type node struct {
	sdk.Step
	// Link leads to the step's part of the policy, if it has one.
	Link     string
	Children []*node
}

// nest turns a trace's depths into a tree.
func nest(handler string, kind sdk.Kind, steps []sdk.Step) []*node {
	if len(steps) > maxSteps {
		steps = append(steps[:maxSteps:maxSteps], sdk.Step{Kind: "note", Name: "the rest is left out"})
	}
	open := []*node{{}}
	for _, step := range steps {
		for len(open) > 1 && (open[len(open)-1].Depth >= step.Depth || len(open) > maxDepth) {
			open = open[:len(open)-1]
		}
		n, parent := &node{Step: step}, open[len(open)-1]
		if step.ID != "" && kind != sdk.Enrich {
			n.Link = link("policy", "handler", handler, "id", step.ID)
		}
		parent.Children, open = append(parent.Children, n), append(open, n)
	}
	return open[0].Children
}

// mainPath picks the one line through a trace that best tells its story: the way
// that granted, or the way that came nearest before it failed.
func mainPath(roots []*node, permitted bool) (best []*node) {
	fails := func(n *node) bool { return n.Outcome == sdk.Broken || n.Outcome == sdk.Unknown }
	mostHeld := -1
	for _, root := range roots {
		for _, child := range root.Children {
			path := append([]*node{root}, longest(child)...)
			held := slices.IndexFunc(path, fails)
			if permitted != (held < 0) {
				continue
			}
			if permitted {
				held = len(path)
			}
			if held > mostHeld {
				best, mostHeld = path, held
			}
		}
	}
	return best
}

// longest follows the main line. Side branches are shorter, or come before it.
func longest(n *node) []*node {
	var rest []*node
	for _, child := range n.Children {
		if path := longest(child); len(path) >= len(rest) {
			rest = path
		}
	}
	return append([]*node{n}, rest...)
}

// Short is the step's name, or the common name alone if it is a distinguished name.
func (n *node) Short() string {
	if match := commonName.FindStringSubmatch(n.Name); match != nil && n.Kind == "subject" {
		return match[1]
	}
	return n.Name
}

var commonName = regexp.MustCompile(`(?i)(?:^|[/,] ?)CN=([^/,\\]+)(?:$|[/,])`)
