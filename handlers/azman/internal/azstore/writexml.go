package azstore

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
)

// WriteXML returns a store as AzMan's XML, which gives the same answers. It
// refuses a store for which it cannot promise that, such as one with a member
// whose SID is not known.
func WriteXML(s *Store) ([]byte, error) {
	if err := s.Damage(); err != nil {
		return nil, err
	}
	w := &xmlWriter{store: s, guids: map[string]*Object{}, out: []byte(`<?xml version="1.0" encoding="utf-8"?>` + "\n")}
	major := s.MajorVersion
	for c := range s.Containers() {
		for _, g := range c.Groups {
			if g.Type == Script {
				major = 2
			}
		}
	}
	w.container(&s.Container, Property{"MajorVersion", strconv.Itoa(major)}, Property{"MinorVersion", strconv.Itoa(s.MinorVersion)})
	if w.err != nil {
		return nil, w.err
	}
	return w.out, nil
}

type xmlWriter struct {
	store *Store
	guids map[string]*Object
	out   []byte
	depth int
	err   error
}

func (w *xmlWriter) fail(line int, format string, args ...any) {
	w.err = cmp.Or(w.err, w.store.errorf(line, format, args...))
}

func (w *xmlWriter) line(format string, args ...any) {
	w.out = append(w.out, strings.Repeat("  ", w.depth)...)
	w.out = append(fmt.Appendf(w.out, format, args...), '\n')
}

func (w *xmlWriter) valid(o *Object, text string) string {
	if !xmlscan.ValidText(text) {
		w.fail(o.Line, "%s holds a character that XML cannot", o)
	}
	return text
}

// EscapeLines escapes text for the content of an element, leaving its line feeds
// and tabs as they are so that a script stays readable.
func EscapeLines(text string) string {
	return strings.NewReplacer(xmlscan.Escape("\n"), "\n", xmlscan.Escape("\t"), "\t", xmlscan.Escape(`"`), `"`, xmlscan.Escape("'"), "'").Replace(xmlscan.Escape(text))
}

// object writes an element, whose children come from body.
func (w *xmlWriter) object(o *Object, own []Property, body func()) {
	if earlier := w.guids[o.GUID]; earlier != nil && o.GUID != "" {
		w.fail(o.Line, "%s repeats the GUID of %s on line %d", o, earlier, earlier.Line)
	}
	w.guids[o.GUID] = o
	attributes := []Property{{"Guid", o.GUID}, {"Name", o.Name}, {"Description", o.Description}}
	if o.Kind == KindStore {
		attributes[1].Value = ""
	}
	var tag strings.Builder
	var children []Property
	for _, p := range append(append(attributes, own...), o.Properties...) {
		if p.Name == "BizRuleImportedPath" && o.Kind == KindGroup {
			children = append(children, p)
		} else if p.Value != "" {
			fmt.Fprintf(&tag, ` %s="%s"`, p.Name, xmlscan.Escape(w.valid(o, p.Value)))
		}
	}
	w.line("<%s%s>", o.Kind.Element(), tag.String())
	opened := len(w.out)
	w.depth++
	body()
	for _, p := range children {
		w.leaf(p.Name, xmlscan.Escape(w.valid(o, p.Value)))
	}
	w.depth--
	if len(w.out) == opened {
		w.out = append(w.out[:opened-len(">\n")], "/>\n"...)
		return
	}
	w.line("</%s>", o.Kind.Element())
}

func (w *xmlWriter) leaf(name, escaped string) { w.line("<%s>%s</%[1]s>", name, escaped) }

func (w *xmlWriter) container(c *Container, own ...Property) {
	w.object(&c.Object, own, func() {
		for _, g := range c.Groups {
			w.group(g)
		}
		for _, op := range c.Operations {
			w.object(&op.Object, nil, func() {
				if op.Number >= 0 {
					w.leaf("OperationID", strconv.Itoa(op.Number))
				}
			})
		}
		for _, t := range c.Tasks {
			var own []Property
			if t.RoleDefinition {
				own = []Property{{"RoleDefinition", "True"}}
			}
			w.object(&t.Object, own, func() {
				w.rule(&t.Object, t.Rule)
				w.grants(t.Grants)
			})
		}
		for _, role := range c.Roles {
			w.object(&role.Object, nil, func() {
				w.grants(role.Grants)
				w.members(&role.Object, role.Members, MemberElement, MemberLink)
			})
		}
		for _, scope := range c.Scopes {
			w.container(scope)
		}
		for _, app := range c.Applications {
			w.container(app)
		}
	})
}

func (w *xmlWriter) group(g *Group) {
	// An empty query or script is written as it is, and read as the same doubt.
	if empty := g.Type == Query && strings.TrimSpace(g.Filter) == "" || g.Type == Script && g.Rule == nil; g.Doubt != "" && !empty {
		w.fail(g.Line, "%s cannot be written, because %s", g, g.Doubt)
	}
	w.object(&g.Object, []Property{{"GroupType", string(g.Type)}}, func() {
		w.rule(&g.Object, g.Rule)
		if g.Filter != "" {
			w.leaf("LdapQuery", EscapeLines(w.valid(&g.Object, g.Filter)))
		}
		w.members(&g.Object, g.Members, MemberElement, MemberLink)
		w.members(&g.Object, g.NonMembers, NonMemberElement, NonMemberLink)
	})
}

func (w *xmlWriter) rule(o *Object, rule *Rule) {
	if rule != nil {
		w.leaf("BizRuleLanguage", xmlscan.Escape(w.valid(o, rule.Language)))
		w.leaf("BizRule", EscapeLines(w.valid(o, rule.Text)))
	}
}

func (w *xmlWriter) grants(g Grants) {
	for _, link := range g.Tasks {
		w.leaf(TaskLink, xmlscan.Escape(link.To.GUID))
	}
	for _, link := range g.Operations {
		w.leaf(OperationLink, xmlscan.Escape(link.To.GUID))
	}
}

func (w *xmlWriter) members(holder *Object, list Members, bySID, byLink string) {
	for _, member := range list.SIDs {
		if member.SID == "" {
			w.fail(member.Line, "%s cannot be written, because the SID of %.300q is not known", holder, member.Text)
		}
		w.leaf(bySID, member.SID)
	}
	for _, link := range list.Groups {
		w.leaf(byLink, xmlscan.Escape(link.To.GUID))
	}
}
