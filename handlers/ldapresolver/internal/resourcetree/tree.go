// Package resourcetree maps resource URLs to directory entries, and reads the policy
// that those entries name. The ldapresolver handler decides by it, and "azbridge
// resources" edits by it.
package resourcetree

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
)

// Settings is the config of the ldapresolver handler.
type Settings struct {
	Directory string  `json:"directory"`
	Attribute string  `json:"attribute"`
	Aliases   []Alias `json:"aliases"`
}

// Alias makes one host stand for another.
type Alias struct {
	Host string `json:"host"`
	As   string `json:"as"`
}

// Tree is the layout of one directory.
type Tree struct {
	// Suffix is the DN of the root, and Domain the host name that it stands for.
	Suffix, Domain string
	// Attribute holds the "policy:" and "scope:" values.
	Attribute string

	// IsExact reports whether a canonical host is in exact_paths.
	IsExact func(host string) bool

	aliases map[string]string
}

// New checks the settings against the directory's suffix and the hosts in exact_paths.
func New(settings Settings, suffix string, isExact func(host string) bool) (*Tree, error) {
	t := &Tree{Suffix: suffix, Attribute: cmp.Or(settings.Attribute, "description"), IsExact: isExact, aliases: map[string]string{}}
	root, ok := Resource(suffix)
	if !ok || len(root.Path) > 0 {
		return nil, sdk.BadConfig("directory", `the suffix %q spells no host name; want "dc=" parts only, such as "dc=example,dc=org"`, suffix)
	}
	t.Domain = root.Host
	if !ldapfilter.IsAttribute(t.Attribute) {
		return nil, sdk.BadConfig("attribute", "%q is not the name of an LDAP attribute", t.Attribute)
	}
	for i, alias := range settings.Aliases {
		if err := t.addAlias("aliases."+strconv.Itoa(i), alias); err != nil {
			return nil, err
		}
	}
	for i, alias := range settings.Aliases {
		as, _ := resource.Host(alias.As)
		if further, ok := t.aliases[as]; ok && further != as {
			return nil, sdk.BadConfig("aliases."+strconv.Itoa(i)+".as", "%q is itself an alias; write %q", alias.As, further)
		}
	}
	return t, nil
}

func (t *Tree) addAlias(key string, alias Alias) error {
	host, err := resource.Host(alias.Host)
	if err != nil {
		return sdk.BadConfig(key+".host", "%v; want a host with no scheme or port", err)
	}
	as, err := resource.Host(alias.As)
	if err != nil {
		return sdk.BadConfig(key+".as", "%v; want a host with no scheme or port", err)
	}
	if !t.covers(as) {
		return sdk.BadConfig(key+".as", "%q is outside the directory, which covers %s", alias.As, t.Domain)
	}
	if _, taken := t.aliases[host]; taken {
		return sdk.BadConfig(key+".host", "%q has an alias already", alias.Host)
	}
	if t.IsExact(host) != t.IsExact(as) {
		return sdk.BadConfig(key+".host", "only one of %q and %q is in exact_paths, so one path would be read in two ways; list both there, or neither", alias.Host, alias.As)
	}
	t.aliases[host] = as
	return nil
}

func (t *Tree) covers(host string) bool {
	rest, ok := strings.CutSuffix(host, t.Domain)
	return ok && (rest == "" || strings.HasSuffix(rest, "."))
}

// Aliases lists the hosts that stand for others.
func (t *Tree) Aliases() (items []sdk.Item) {
	for _, host := range slices.Sorted(maps.Keys(t.aliases)) {
		items = append(items, sdk.Item{Kind: "alias", Name: host, Facts: sdk.Attributes{sdk.FactAs: {t.aliases[host]}}})
	}
	return items
}

// Unalias returns the host that a canonical host stands for.
func (t *Tree) Unalias(host string) string { return cmp.Or(t.aliases[host], host) }

// Entries returns the DN of a resource's own entry, then those of its ancestors up
// to the suffix. It is empty for a resource that is no URL or is outside the suffix.
func (t *Tree) Entries(r sdk.Resource) []string { return t.entries(t.Unalias(r.Host), r.Path) }

func (t *Tree) entries(host string, path []string) []string {
	if !t.covers(host) {
		return nil
	}
	var name strings.Builder
	var starts []int
	add := func(attribute, value string) {
		starts = append(starts, name.Len())
		name.WriteString(attribute + "=" + dn.Escape(value) + ",")
	}
	for _, segment := range slices.Backward(path) {
		add("ou", segment)
	}
	for label := range strings.SplitSeq(strings.TrimSuffix(host, t.Domain), ".") {
		if label != "" {
			add("dc", label)
		}
	}
	starts = append(starts, name.Len())
	name.WriteString(t.Suffix)
	entries := make([]string, len(starts))
	for i, start := range starts {
		entries[i] = name.String()[start:]
	}
	return entries
}

// At returns the resource with a canonical host and these segments, folded unless the host is exact.
func (t *Tree) At(host string, path []string) (sdk.Resource, error) {
	return t.reader(host).Parse(resource.URL(host, path))
}

func (t *Tree) reader(host string) resource.Reader {
	if t.IsExact(host) {
		return resource.Reader{Exact: resource.Hosts{host}}
	}
	return resource.Reader{}
}

// fold gives the form in which a directory compares a name.
func fold(name string) string { return resource.Squeeze(resource.Fold(name)) }

// Resource returns the resource whose own entry has this DN, with its path folded on every
// host. It reports false if no URL leads to the entry.
func Resource(entry string) (sdk.Resource, bool) {
	parsed, err := dn.ParseEntry(entry)
	if err != nil {
		return sdk.Resource{}, false
	}
	var labels, path []string
	for _, rdn := range parsed {
		switch value := fold(rdn[0].Value); {
		case len(rdn) == 1 && rdn[0].Type == "ou" && len(labels) == 0:
			path = append(path, value)
		case len(rdn) == 1 && rdn[0].Type == "dc" && !strings.Contains(value, "."):
			labels = append(labels, value)
		default:
			return sdk.Resource{}, false
		}
	}
	slices.Reverse(path)
	host := strings.Join(labels, ".")
	r, err := resource.Parse(resource.URL(host, path))
	return r, err == nil && r.Host == host && slices.Equal(r.Path, path)
}

// DomainOf returns the "dc" parts with which a DN ends.
func DomainOf(entry string) dn.DN {
	rdns, _ := dn.ParseEntry(entry)
	start := len(rdns)
	for start > 0 && isNamedBy("dc", rdns[start-1]) {
		start--
	}
	return rdns[start:]
}

// hostOf returns the host that those parts spell.
func hostOf(entry string) string {
	var labels []string
	for _, rdn := range DomainOf(entry) {
		labels = append(labels, fold(rdn[0].Value))
	}
	return strings.Join(labels, ".")
}

// WhyOutside says why a resource has no [Tree.Entries].
func (t *Tree) WhyOutside(r sdk.Resource) string {
	if r.Host == "" {
		return fmt.Sprintf("%.200q is not a URL", r.Canonical)
	}
	return fmt.Sprintf("the host %s is outside the directory, which covers %s", r.Host, t.Domain)
}
