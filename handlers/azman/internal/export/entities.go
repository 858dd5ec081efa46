package export

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
)

// The types of entity. The first four are the cedar handler's own. None is its Group, into
// which any enricher may put a subject by name.
const (
	typeAction   = "Action"
	typeResource = "Resource"
	typeSID      = "Sid"
	typeSIDKind  = "SidKind"

	typeApplication = "Application"
	typeMembers     = "Members"
	typeNonMembers  = "NonMembers"
	typeRole        = "Role"
	typeHolders     = "Holders"
	// typeActionGroup is in a namespace so that no request can ask for such a group by its name.
	typeActionGroup = "AzMan::Action"
)

// notListed holds the actions that the cedar handler is not to offer to tools.
var notListed = uid{"Azbridge::Action", "(not listed)"}

const schemaTypes = `entity User in [Group, Sid, SidKind] tags Set<String>;
entity Group;
entity SidKind in [Sid];
entity Sid, Members in [Members, NonMembers, Role];
entity NonMembers;
entity Role in [Holders];
entity Holders;
entity Resource in [Resource] tags Set<String>;
entity Application {scopes: Set<String>};
`

type entity struct {
	UID     uid                 `json:"uid"`
	Attrs   map[string][]string `json:"attrs"`
	Parents []uid               `json:"parents"`
	Tags    map[string][]string `json:"tags,omitempty"`
}

func (x *exporter) entity(u uid) *entity {
	if x.entities[u] == nil {
		x.entities[u] = &entity{UID: u, Attrs: map[string][]string{}, Parents: []uid{}}
	}
	return x.entities[u]
}

func (x *exporter) link(child, parent uid) {
	x.entity(parent)
	e := x.entity(child)
	e.Parents = append(e.Parents, parent)
}

func (x *exporter) sortedEntities() []*entity {
	all := slices.SortedFunc(maps.Values(x.entities), func(a, b *entity) int { return compareUIDs(a.UID, b.UID) })
	for _, e := range all {
		slices.SortFunc(e.Parents, compareUIDs)
		e.Parents = slices.Compact(e.Parents)
	}
	return all
}

// writeEntities gives each a line.
func (x *exporter) writeEntities() []byte {
	out := bytes.NewBufferString("[")
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	for i, e := range x.sortedEntities() {
		if i > 0 {
			out.WriteByte(',')
		}
		out.WriteByte('\n')
		x.err = cmp.Or(x.err, encoder.Encode(e))
		out.Truncate(out.Len() - 1)
	}
	return append(out.Bytes(), "\n]\n"...)
}

func (x *exporter) writeSchema() []byte {
	out := bytes.NewBufferString(schemaTypes + "\ntype Context = {\n")
	for _, name := range slices.Sorted(maps.Keys(x.params)) {
		if x.params[name].verbatim {
			out.WriteString("  @verbatim\n")
		}
		fmt.Fprintf(out, "  %s?: %s,\n", quote(name), typeNames[x.params[name].typ][0])
	}
	fmt.Fprintf(out, "  %s?: {from_resource: Bool}\n};\n\n", clientContext)
	var groups bytes.Buffer
	for _, e := range x.sortedEntities() {
		switch e.UID.Type {
		case typeActionGroup:
			fmt.Fprintf(&groups, "  action %s;\n", quote(e.UID.ID))
		case typeAction:
			fmt.Fprintf(out, "action %s ", quote(e.UID.ID))
			if len(e.Parents) > 0 {
				fmt.Fprintf(out, "in %s ", list(e.Parents, uid.String, ", "))
			}
			out.WriteString("appliesTo {principal: User, resource: Resource, context: Context};\n")
		}
	}
	fmt.Fprintf(out, "\nnamespace AzMan {\n%s}\n", &groups)
	if x.entities[notListed] != nil {
		fmt.Fprintf(out, "\nnamespace Azbridge {\n  action %s;\n}\n", quote(notListed.ID))
	}
	return out.Bytes()
}
