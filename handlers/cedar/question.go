package cedar

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cedar-policy/cedar-go/types"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/sid"
)

// question is a request as entities. It adds to the stored ones what the chain knows.
type question struct {
	*handler
	req *sdk.Request
	// lineages hold the principal, the action and the resource, each followed by all that it is in.
	lineages [3][]types.EntityUID
	// made are the principal and the resource, once a policy has looked at them.
	made [3]*types.Entity
	// tags are the attributes that the applying policies read, or all of them with anyTag.
	tags   []string
	anyTag bool
	// urls are the resource and the shorter URLs that it is in.
	urls []types.EntityUID
}

func uid(entityType types.EntityType, name string) types.EntityUID {
	return types.NewEntityUID(entityType, types.String(name))
}

func (h *handler) newQuestion(req *sdk.Request) (_ *question, refusal sdk.Verdict) {
	q, resourceType := &question{handler: h, req: req}, h.Resource
	if len(h.ResourceTypes) > 0 {
		sent, ok := req.Params["resource.type"]
		if !ok {
			return nil, sdk.Verdict{RestsOn: sdk.OnParams, Reason: `the parameter "resource.type" is missing`}
		} else if resourceType = h.ResourceTypes[sent.String()]; resourceType == "" {
			return nil, sdk.Verdict{Effect: sdk.Deny, RestsOn: sdk.OnParams, Reason: fmt.Sprintf("the type %.100q is not under resource_types", sent)}
		}
	}
	names := canonical.Ancestors(req.Resource)
	q.urls = make([]types.EntityUID, len(names), len(names)+2)
	for i, name := range names {
		q.urls[i] = uid(resourceType, name)
	}
	groups, sids := req.Attributes[sdk.AttrGroups], req.Attributes[sdk.AttrSIDs]
	principal := append(make([]types.EntityUID, 0, 4+len(groups)+len(sids)), uid(h.Principal, req.Account()))
	if req.Subject.Anonymous {
		principal[0] = uid(typeAnonymous, "")
	}
	for _, name := range groups {
		principal = append(principal, uid(h.Group, name))
	}
	for _, name := range sids {
		principal = append(principal, uid(typeSID, name))
	}
	if kind := sidKind(req.Attributes.First(sdk.AttrSIDs)); kind != "" {
		principal = append(principal, uid(typeSIDKind, kind))
	}
	q.lineages[ofPrincipal], q.lineages[ofResource] = h.withAncestors(principal), h.withAncestors(q.urls)
	return q, refusal
}

// sidKind says what a subject's own SID is. A policy could not tell, as Cedar's sets have no order.
func sidKind(own string) string {
	switch {
	case sid.IsGuest(own):
		return "guest"
	case sid.IsAccount(own):
		return "account"
	case sid.IsCustom(own):
		return "custom"
	}
	return ""
}

// withAncestors appends all that some entities are in by the stored ones.
func (h *handler) withAncestors(lineage []types.EntityUID) []types.EntityUID {
	const few = 32
	var seen map[types.EntityUID]bool
	for i := 0; i < len(lineage) && len(h.entities) > 0; i++ {
		for _, parent := range h.parents[lineage[i]] {
			if seen == nil && len(lineage) > few {
				seen = make(map[types.EntityUID]bool, len(lineage))
				for _, known := range lineage {
					seen[known] = true
				}
			}
			if seen[parent] || seen == nil && slices.Contains(lineage, parent) {
				continue
			}
			if lineage = append(lineage, parent); seen != nil {
				seen[parent] = true
			}
		}
	}
	return lineage
}

// Get implements [types.EntityGetter].
func (q *question) Get(wanted types.EntityUID) (types.Entity, bool) {
	stored, isStored := q.entities[wanted]
	isPrincipal, isResource := wanted == q.lineages[ofPrincipal][0], wanted == q.urls[0]
	if !isPrincipal && !isResource {
		// Any other URL is in the shorter ones too, as when a policy asks about a page's folder.
		if wanted.Type == q.urls[0].Type {
			return q.asURL(wanted, stored, isStored)
		}
		return stored, isStored
	}
	part := ofResource
	if isPrincipal {
		part = ofPrincipal
	}
	if q.made[part] == nil {
		parents, tags := q.lineages[part][1:], q.tagsOf(isPrincipal, isResource)
		if isPrincipal && isResource {
			parents = slices.Concat(parents, q.lineages[ofResource][1:])
		}
		// With nothing to add it stays absent, so that Cedar's own errors stay as they are.
		if !isStored && len(parents)+len(tags) == 0 {
			return stored, false
		}
		stored.UID, stored.Parents = wanted, types.NewEntityUIDSet(parents...)
		if len(tags) > 0 {
			for name, value := range stored.Tags.All() {
				if _, fresher := tags[name]; !fresher {
					tags[name] = value
				}
			}
			stored.Tags = types.NewRecord(tags)
		}
		q.made[part] = &stored
	}
	return *q.made[part], true
}

func (q *question) asURL(wanted types.EntityUID, stored types.Entity, isStored bool) (types.Entity, bool) {
	name := string(wanted.ID)
	last := strings.LastIndexByte(name, '/')
	if !strings.HasPrefix(name, "https://") || last < len("https://") {
		return stored, isStored
	}
	stored.UID, stored.Parents = wanted, types.NewEntityUIDSet(append(slices.Clip(q.parents[wanted]), uid(wanted.Type, name[:last]))...)
	return stored, true
}

// isAboutResource reports whether an attribute is a tag of the resource, and not of the principal.
func isAboutResource(attribute string) bool {
	return strings.HasPrefix(attribute, "policy.") || strings.HasPrefix(attribute, "resource.")
}

func (q *question) tagsOf(principal, resource bool) (tags types.RecordMap) {
	if len(q.tags) == 0 && !q.anyTag {
		return nil
	}
	for name, values := range q.req.Attributes {
		if about := isAboutResource(name); about && !resource || !about && !principal || !q.anyTag && !slices.Contains(q.tags, name) {
			continue
		}
		items := make([]types.Value, len(values))
		for i, value := range values {
			items[i] = types.String(value)
		}
		if tags == nil {
			tags = types.RecordMap{}
		}
		tags[types.String(name)] = types.NewSet(items...)
	}
	return tags
}

// mayHold reports whether the principal may be in an entity by a group or a SID that is not known.
func (q *question) mayHold(container types.EntityUID) bool {
	groups, sids := q.req.Attributes.Unknown(sdk.AttrGroups), q.req.Attributes.Unknown(sdk.AttrSIDs)
	return !slices.Contains(q.lineages[ofPrincipal], container) &&
		(groups && container.Type == q.Group || sids && (container.Type == typeSID || container.Type == typeSIDKind) || (groups || sids) && q.holdsGroups[container])
}

// lacks says what a policy would read that is not known in full, other than the groups that it names. It is empty if nothing.
func (q *question) lacks(p *policy) string {
	for _, name := range q.req.Attributes[sdk.AttrUnknown] {
		covered := func(attribute string) bool { return within(attribute, name) }
		if p.anyGroup && (covered(sdk.AttrGroups) || covered(sdk.AttrSIDs)) || p.anyTag || slices.ContainsFunc(p.tags, covered) || slices.ContainsFunc(p.known, covered) {
			return name + " is not known in full for this subject"
		}
	}
	return ""
}

// misses reports whether a parameter beneath a member of the context is not to be found
// there, for being null or having the member's name in another case.
func (q *question) misses(member string) bool {
	for name, v := range q.req.Params {
		if top, _, beneath := strings.Cut(name, "."); beneath && strings.EqualFold(top, member) && (top != member || v.Type == sdk.TypeNull) {
			return true
		}
	}
	return false
}
