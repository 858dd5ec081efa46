// Package cedar decides by Cedar policies. Unlike Cedar itself it never skips a policy
// that fails: the answer is then Failed wherever that policy could matter.
package cedar

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cedar-policy/cedar-go/types"
	"github.com/cedar-policy/cedar-go/x/exp/schema/resolved"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
)

// Limits on the files.
const maxPolicies, maxEntities, maxSchema = 64 << 20, 256 << 20, 16 << 20

// Definition returns the handler, for a host or a plugin's main.
func Definition() sdk.Definition {
	return sdk.Definition{
		Manifest: sdk.Manifest{
			Name:    "cedar",
			Version: "1.0.0",
			Summary: "Decides by Cedar policies",
			Kinds:   []sdk.Kind{sdk.Decide},
			Inputs:  sdk.InputSubject | sdk.InputResource | sdk.InputActions | sdk.InputTime | sdk.InputParams,
			Reads:   []sdk.Read{{Name: "*", Optional: true}, {Name: sdk.AttrAccountName, Optional: true}, {Name: sdk.AttrUnknown, Optional: true}},
		},
		Open:       open,
		FileLimits: map[string]int64{"policies": maxPolicies, "entities": maxEntities, "schema": maxSchema},
	}
}

// settings name the types of entity that a request is made of.
type settings struct {
	Principal types.EntityType `json:"principal"`
	Group     types.EntityType `json:"group"`
	Action    types.EntityType `json:"action"`
	Resource  types.EntityType `json:"resource"`
	// ResourceTypes gives the type for each of AuthZEN's.
	ResourceTypes map[string]types.EntityType `json:"resource_types"`
}

// The types that have no setting.
const typeSID, typeSIDKind, typeAnonymous types.EntityType = "Sid", "SidKind", "Anonymous"

type handler struct {
	settings
	site     canonical.Site
	policies []*policy
	// twins are forbids with their names mended.
	twins    []*policy
	index    index
	entities types.EntityMap
	parents  map[types.EntityUID][]types.EntityUID
	// holdsGroups marks the entities that a stored group or SID is in.
	holdsGroups map[types.EntityUID]bool
	// places says where each stored entity is written.
	places map[types.EntityUID]string
	schema *resolved.Schema // nil if there is none
	// digests stand for the files, in what a rule rests on.
	entitiesDigest, schemaDigest string
	warnings                     []string
}

func open(_ context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
	h := &handler{settings: settings{Principal: "User", Group: "Group", Action: "Action", Resource: "Resource"}}
	if err := config.Decode(&h.settings); err != nil {
		return nil, err
	}
	named := map[string]types.EntityType{"principal": h.Principal, "group": h.Group, "action": h.Action, "resource": h.Resource}
	for name, entityType := range h.ResourceTypes {
		named["resource_types."+name] = entityType
	}
	for _, key := range slices.Sorted(maps.Keys(named)) {
		if _, err := types.NewEntityType(string(named[key])); err != nil {
			return nil, sdk.BadConfig(key, "%q is not the name of a Cedar type", named[key])
		}
	}
	var err error
	if h.site, err = canonical.SiteOf(host); err != nil {
		return nil, err
	}
	if err := h.load(host); err != nil {
		return nil, err
	}
	h.checkNames()
	h.index = newIndex(slices.Concat(h.policies, h.twins))
	return h, nil
}

func (h *handler) Handle(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	if req.Attributes.Unknown(sdk.AttrAccountName) {
		return sdk.Result{}, errors.New("the account's name is not known for this subject")
	}
	q, refusal := h.newQuestion(req)
	if q == nil {
		return sdk.Result{Verdicts: slices.Repeat([]sdk.Verdict{refusal}, len(req.Actions))}, nil
	}
	verdicts := make([]sdk.Verdict, len(req.Actions))
	for i, action := range req.Actions {
		if err := ctx.Err(); err != nil {
			return sdk.Result{}, err
		}
		verdicts[i] = q.decide(action.Name)
	}
	return sdk.Result{Verdicts: verdicts}, nil
}

func (h *handler) Describe(context.Context) (sdk.Description, error) {
	d := sdk.Description{Summary: fmt.Sprintf("policies: %d, entities: %d", len(h.policies), len(h.places)), Warnings: h.warnings}
	if h.schema != nil {
		d.Summary += ", valid by the schema"
	}
	if !slices.ContainsFunc(h.policies, func(p *policy) bool { return p.restsOn&sdk.OnTime != 0 }) {
		d.Ignores |= sdk.InputTime
	}
	if len(h.ResourceTypes) == 0 && !slices.ContainsFunc(h.policies, func(p *policy) bool { return p.restsOn&sdk.OnParams != 0 }) {
		d.Ignores |= sdk.InputParams
	}
	return d, nil
}
