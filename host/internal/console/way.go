package console

import (
	"regexp"
	"slices"

	"github.com/azbridge/azbridge/sdk"
)

// Bounds on what is drawn of a trace, which a plugin may make any size.
const maxSteps, maxDepth = 2000, 40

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
