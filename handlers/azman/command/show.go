package command

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// node is any object of a store, as show prints it.
type node struct {
	Kind        azstore.Kind      `json:"kind"`
	Name        string            `json:"name,omitempty"`
	GUID        string            `json:"guid,omitempty"`
	DN          string            `json:"dn,omitempty"`
	Line        int               `json:"line,omitempty"`
	Description string            `json:"description,omitempty"`
	Properties  map[string]string `json:"properties,omitempty"`

	Schema         string            `json:"schema,omitempty"`
	OperationID    *int              `json:"operation_id,omitempty"`
	RoleDefinition bool              `json:"role_definition,omitempty"`
	GroupType      azstore.GroupType `json:"group_type,omitempty"`
	Query          string            `json:"query,omitempty"`
	Unusable       string            `json:"unusable,omitempty"`
	Rule           *ruleNode         `json:"rule,omitempty"`

	Members    []reference `json:"members,omitempty"`
	NonMembers []reference `json:"non_members,omitempty"`
	Includes   []reference `json:"includes,omitempty"`
	Children   []node      `json:"children,omitempty"`
}

type ruleNode struct {
	Language string `json:"language"`
	Hash     string `json:"hash"`
	Text     string `json:"text"`
}

// reference is a principal or a link. A broken one has only Broken, which is its text.
type reference struct {
	SID    string       `json:"sid,omitempty"`
	Kind   azstore.Kind `json:"kind,omitempty"`
	Name   string       `json:"name,omitempty"`
	GUID   string       `json:"guid,omitempty"`
	Broken string       `json:"broken,omitempty"`
}

func showCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "show STORE",
		Short: "Print a store as a tree, with its rules and their hashes",
		Example: `  azbridge azman show store.xml
  azbridge azman show 'msldap://dc1.example.test/CN=Store,DC=example,DC=test' --bind reader@example.test --password-file secret --json`,
		Args: oneStore,
	}
	from := sourceFlags(cmd)
	application := cmd.Flags().String("application", "", "leave out all applications but the one with this `name`")
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		store, err := from.read(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		if err := keepApplication(store, *application); err != nil {
			return err
		}
		if n := len(store.Findings); n > 0 {
			cli.Warnings(cmd.ErrOrStderr()).Warn(`the store has ` + cli.Count(n, "fault") + `; see "azbridge azman lint"`)
		}
		root := containerNode(&store.Container)
		root.Schema = fmt.Sprintf("%d.%d", store.MajorVersion, store.MinorVersion)
		if *asJSON {
			return cli.WriteJSON(cmd.OutOrStdout(), struct {
				Version int  `json:"version"`
				Store   node `json:"store"`
			}{1, root})
		}
		out := bufio.NewWriter(cmd.OutOrStdout())
		root.print(out, "")
		return out.Flush()
	}
	return cmd
}

// keepApplication drops the store's other applications, unless name is empty.
func keepApplication(store *azstore.Store, name string) error {
	var names []string
	store.Applications = slices.DeleteFunc(store.Applications, func(app *azstore.Container) bool {
		names = append(names, app.Name)
		return name != "" && azstore.Fold(app.Name) != azstore.Fold(name)
	})
	if name != "" && len(store.Applications) == 0 {
		return fmt.Errorf("%s has no application %q%s", store.File, name, sdk.Suggest(name, names))
	}
	return nil
}

func objectNode(o *azstore.Object) node {
	n := node{Kind: o.Kind, Name: o.Name, GUID: o.GUID, DN: o.DN, Description: o.Description, Properties: map[string]string{}}
	if o.DN == "" {
		n.Line = o.Line
	}
	for _, p := range o.Properties {
		if p.Value != "" {
			n.Properties[p.Name] = p.Value
		}
	}
	return n
}

func containerNode(c *azstore.Container) node {
	n := objectNode(&c.Object)
	for _, op := range c.Operations {
		child := objectNode(&op.Object)
		if op.Number >= 0 {
			child.OperationID = &op.Number
		}
		n.Children = append(n.Children, child)
	}
	for _, task := range c.Tasks {
		child := objectNode(&task.Object)
		child.RoleDefinition, child.Rule, child.Includes = task.RoleDefinition, newRuleNode(task.Rule), includes(task.Grants)
		n.Children = append(n.Children, child)
	}
	for _, group := range c.Groups {
		child := objectNode(&group.Object)
		child.GroupType, child.Unusable = group.Type, group.Doubt
		switch group.Type {
		case azstore.Query:
			child.Query = group.Filter
		case azstore.Script:
			child.Rule = newRuleNode(group.Rule)
		default:
			child.Members, child.NonMembers = members(group.Members), members(group.NonMembers)
		}
		n.Children = append(n.Children, child)
	}
	for _, role := range c.Roles {
		child := objectNode(&role.Object)
		child.Members, child.Includes = members(role.Members), includes(role.Grants)
		n.Children = append(n.Children, child)
	}
	for _, inner := range slices.Concat(c.Applications, c.Scopes) {
		n.Children = append(n.Children, containerNode(inner))
	}
	return n
}

func newRuleNode(rule *azstore.Rule) *ruleNode {
	if rule == nil {
		return nil
	}
	return &ruleNode{rule.Language, rule.Hash(), rule.Text}
}

func links[T any](list []azstore.Link[T], object func(*T) *azstore.Object) (refs []reference) {
	for _, link := range list {
		if link.To == nil {
			refs = append(refs, reference{Broken: cmp.Or(link.Ref, "(empty)")})
		} else {
			o := object(link.To)
			refs = append(refs, reference{Kind: o.Kind, Name: o.Name, GUID: o.GUID})
		}
	}
	return refs
}

func includes(g azstore.Grants) []reference {
	return append(links(g.Tasks, func(t *azstore.Task) *azstore.Object { return &t.Object }),
		links(g.Operations, func(op *azstore.Operation) *azstore.Object { return &op.Object })...)
}

func members(m azstore.Members) []reference {
	refs := links(m.Groups, func(g *azstore.Group) *azstore.Object { return &g.Object })
	for _, member := range m.SIDs {
		if member.SID == "" {
			refs = append(refs, reference{Broken: cmp.Or(member.Text, "(empty)")})
			continue
		}
		refs = append(refs, reference{SID: member.SID, Name: cmp.Or(sid.Name(member.SID), member.Text)})
	}
	return refs
}

func (r reference) String() string {
	switch {
	case r.Broken != "":
		return r.Broken + " (broken)"
	case r.SID == "":
		return fmt.Sprintf("%s %q", r.Kind, r.Name)
	case r.Name != "":
		return r.SID + " (" + r.Name + ")"
	}
	return r.SID
}

func (n *node) title() string {
	name := strconv.Quote(n.Name)
	switch {
	case n.Kind == azstore.KindStore:
		return "store, schema " + n.Schema
	case n.OperationID != nil:
		return fmt.Sprintf("operation %s, id %d", name, *n.OperationID)
	case n.RoleDefinition:
		return "role definition " + name
	}
	return string(n.Kind) + " " + name
}

func (n *node) print(w io.Writer, indent string) {
	line := func(text string) { fmt.Fprintln(w, strings.TrimRight(indent+cli.Plain(text), " ")) }
	if n.Kind == azstore.KindApplication || n.Kind == azstore.KindScope {
		fmt.Fprintln(w)
	}
	if n.Description == "" {
		line(n.title())
	} else {
		line(n.title() + ": " + n.Description)
	}
	indent += "  "
	if timeout := n.Properties["ScriptEngineTimeout"]; timeout != "" {
		line("script timeout " + timeout + " ms")
	}
	if n.Unusable != "" {
		line("cannot be evaluated: " + n.Unusable)
	}
	if n.Query != "" {
		line("query " + n.Query)
	}
	for _, r := range n.Members {
		line("member " + r.String())
	}
	for _, r := range n.NonMembers {
		line("non-member " + r.String())
	}
	for _, r := range n.Includes {
		line("includes " + r.String())
	}
	if n.Rule != nil {
		line("rule in " + n.Rule.Language + ", hash " + n.Rule.Hash)
		text := strings.NewReplacer("\r\n", "\n", "\r", "\n", "\t", "    ").Replace(n.Rule.Text)
		for scriptLine := range strings.SplitSeq(strings.TrimRight(text, " \n"), "\n") {
			line("  | " + scriptLine)
		}
	}
	for i := range n.Children {
		n.Children[i].print(w, indent)
	}
}
