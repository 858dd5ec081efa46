package cedar

import (
	"crypto/sha256"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/cedar-policy/cedar-go"
	"github.com/cedar-policy/cedar-go/types"
	"github.com/cedar-policy/cedar-go/x/exp/ast"

	"github.com/azbridge/azbridge/sdk"
)

// The parts of a request that a policy's scope speaks of.
const (
	ofPrincipal = iota
	ofAction
	ofResource
)

// policy is one statement, with what it can read of a request.
type policy struct {
	compiled *cedar.Policy
	tree     *ast.Policy
	order    int
	// name is its @id if it is named, and otherwise as Cedar numbers it. id follows its
	// text in that case, and so survives a policy being added above it.
	name, id string
	named    bool
	place    string
	// label is how a reason names it.
	label  string
	scopes [3]scope

	restsOn sdk.Basis
	// paths are the members of the context that it reads, with dots between their parts.
	// "" is the whole. values are those of which it asks more than whether they are there.
	paths, values []string
	// labels are the names of members that have a dot in them.
	labels []string
	// tags are those that it reads. With anyTag it works a tag's name out.
	tags   []string
	anyTag bool
	// mentions are the entities in its conditions. If it works out the right side of an
	// "in" from anything else, that may be any group.
	mentions []types.EntityUID
	anyGroup bool
	// readsEntities is false if its conditions can see no stored entity.
	readsEntities bool
	// known are the attributes that its @azbridge_known lists, and exact is the member of
	// the context that its @azbridge_exact names.
	known []string
	exact string
}

// scope is what a policy asks of the principal, the action or the resource.
type scope struct {
	is types.EntityType
	// Unless it is nil, the entity must be one of these, or with in be within one.
	entities []types.EntityUID
	in       bool
}

func scopeOf(node ast.IsScopeNode) scope {
	switch n := node.(type) {
	case ast.ScopeTypeEq:
		return scope{entities: []types.EntityUID{n.Entity}}
	case ast.ScopeTypeIn:
		return scope{entities: []types.EntityUID{n.Entity}, in: true}
	case ast.ScopeTypeInSet:
		return scope{entities: append([]types.EntityUID{}, n.Entities...), in: true}
	case ast.ScopeTypeIs:
		return scope{is: n.Type}
	case ast.ScopeTypeIsIn:
		return scope{is: n.Type, entities: []types.EntityUID{n.Entity}, in: true}
	default:
		return scope{}
	}
}

// holds is given an entity, followed by all that it is in.
func (s *scope) holds(lineage []types.EntityUID) bool {
	if !s.in {
		lineage = lineage[:1]
	}
	return (s.is == "" || s.is == lineage[0].Type) &&
		(s.entities == nil || slices.ContainsFunc(s.entities, func(uid types.EntityUID) bool { return slices.Contains(lineage, uid) }))
}

func newPolicy(order int, compiled *cedar.Policy) *policy {
	p := &policy{order: order, place: fmt.Sprintf("%s:%d", compiled.Position().Filename, compiled.Position().Line)}
	p.name, p.id = fmt.Sprint("policy", order), fmt.Sprintf("policy#%.6x", sha256.Sum256(compiled.MarshalCedar()))
	if name := compiled.Annotations()["id"]; name != "" {
		p.name, p.id, p.named = string(name), "policy/"+string(name), true
	}
	p.label = fmt.Sprintf("policy %q (%s)", p.name, p.place)
	p.known, p.exact = strings.Fields(string(compiled.Annotations()["azbridge_known"])), string(compiled.Annotations()["azbridge_exact"])
	if p.exact != "" {
		p.restsOn = sdk.OnParams
	}
	p.compile(compiled)
	for _, condition := range p.tree.Conditions {
		ast.Inspect(ast.NewNode(condition.Body), p.note)
	}
	for _, path := range p.paths {
		if within(path, ownContext) {
			p.restsOn |= sdk.OnTime
		} else {
			p.restsOn |= sdk.OnParams
		}
	}
	return p
}

func (p *policy) compile(compiled *cedar.Policy) {
	p.compiled, p.tree = compiled, (*ast.Policy)(compiled.AST())
	p.scopes = [...]scope{scopeOf(p.tree.Principal), scopeOf(p.tree.Action), scopeOf(p.tree.Resource)}
}

func (p *policy) forbids() bool { return p.tree.Effect == ast.EffectForbid }

// All makes the policy a set of its own, for [cedar.Authorize].
func (p *policy) All() iter.Seq2[cedar.PolicyID, *cedar.Policy] {
	return func(yield func(cedar.PolicyID, *cedar.Policy) bool) { yield("", p.compiled) }
}

// note records what one node of a condition reads, and reports whether to look inside it.
func (p *policy) note(node ast.IsNode) bool {
	root, parts := pathOf(node)
	p.labels = append(p.labels, slices.DeleteFunc(slices.Clone(parts), func(label string) bool { return !strings.Contains(label, ".") })...)
	if variable, ok := root.(ast.NodeTypeVariable); ok && variable.Name == "context" {
		// A member of the context may be an entity, and so have members of its own.
		p.readsEntities = p.readsEntities || len(parts) > 1 && !slices.Contains([]string{"query", "header", "client", ownContext}, parts[0])
		if p.paths = append(p.paths, strings.Join(parts, ".")); !isHas(node) {
			p.values = append(p.values, strings.Join(parts, "."))
		}
		return false
	} else if len(parts) > 0 {
		p.readsEntities = true
		ast.Inspect(ast.NewNode(root), p.note)
		return false
	}
	switch n := node.(type) {
	case ast.NodeTypeGetTag:
		p.noteTag(n.Right)
	case ast.NodeTypeHasTag:
		p.noteTag(n.Right)
	case ast.NodeTypeIn:
		p.anyGroup, p.readsEntities = p.anyGroup || !isLiteral(n.Right), true
	case ast.NodeTypeIsIn:
		p.anyGroup, p.readsEntities = p.anyGroup || !isLiteral(n.Entity), true
	case ast.NodeValue:
		if uid, ok := n.Value.(types.EntityUID); ok {
			p.mentions = append(p.mentions, uid)
		}
	}
	return true
}

func (p *policy) noteTag(name ast.IsNode) {
	p.readsEntities = true
	literal, _ := name.(ast.NodeValue)
	if text, ok := literal.Value.(types.String); ok {
		p.tags = append(p.tags, string(text))
	} else {
		p.anyTag = true
	}
}

// pathOf takes root.a.b, or root.a has b, apart.
func pathOf(node ast.IsNode) (root ast.IsNode, parts []string) {
	for root = node; ; {
		var step ast.StrOpNode
		switch n := root.(type) {
		case ast.NodeTypeAccess:
			step = n.StrOpNode
		case ast.NodeTypeHas:
			step = n.StrOpNode
		default:
			slices.Reverse(parts)
			return root, parts
		}
		root, parts = step.Arg, append(parts, string(step.Value))
	}
}

func isHas(node ast.IsNode) bool {
	_, ok := node.(ast.NodeTypeHas)
	return ok
}

func isLiteral(node ast.IsNode) bool {
	if set, ok := node.(ast.NodeTypeSet); ok {
		return !slices.ContainsFunc(set.Elements, func(item ast.IsNode) bool { return !isLiteral(item) })
	}
	_, ok := node.(ast.NodeValue)
	return ok
}

// within reports whether a dotted name is another, or goes on from it. All go on from "".
func within(name, outer string) bool {
	rest, ok := strings.CutPrefix(name, outer)
	return ok && (rest == "" || outer == "" || rest[0] == '.')
}

// readsParam reports whether a parameter, or a part of it, is within the policy's sight.
func (p *policy) readsParam(name string) bool {
	return slices.ContainsFunc(p.paths, func(path string) bool { return within(name, path) || within(path, name) })
}

// readsValue is [policy.readsParam], less the parts of a member that it only tests for.
func (p *policy) readsValue(name string) bool {
	return slices.ContainsFunc(p.paths, func(path string) bool { return within(path, name) }) ||
		slices.ContainsFunc(p.values, func(path string) bool { return within(name, path) })
}

// entities returns all that the policy names.
func (p *policy) entities() []types.EntityUID {
	return slices.Concat(p.scopes[ofPrincipal].entities, p.scopes[ofAction].entities, p.scopes[ofResource].entities, p.mentions)
}
