//go:build unix

package ldapresolver_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/ldif"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

func groupDN(name, domain string) string {
	return "cn=" + dn.Escape(name) + ",cn=resource-groups," + domain
}

func groupFolder(domain string) string {
	return "dn: cn=resource-groups," + domain + "\nobjectClass: applicationProcess\ncn: resource-groups\n\n"
}

func group(name, domain string, descriptions ...string) string {
	lines := []string{ldif.Line("dn", groupDN(name, domain)), "objectClass: applicationProcess", ldif.Line("cn", name)}
	for _, description := range descriptions {
		lines = append(lines, ldif.Line("description", description))
	}
	return strings.Join(lines, "\n") + "\n\n"
}

func TestResourceGroups(t *testing.T) {
	tree := entry(rootDN, "policy:Campus") + groupFolder(rootDN) + entry(csDN) + groupFolder(csDN) +
		group("Storage", rootDN, "policy:Files", "policy:Export", "scope:Disk", "a note") + group("Storage", csDN, "policy:Local") + group("OnlyRoot", rootDN, "policy:Root") +
		group(`Tier 1, "a+b" (é)*`, rootDN, "policy:Escaped") + group("me@home", rootDN, "policy:At") +
		group("Empty", rootDN, "a note") + group("Nested", rootDN, "scope:group:Storage") + group("Scoped", rootDN, "scope:S") + group("Mixed", rootDN, "policy:A", "scope:group:Storage") +
		group("Loop", rootDN, "policy:A", "scope:group:Loop") + group("Plain", rootDN, "policy:A", "scope:group:Gone") +
		group("Hidden", rootDN, "policy:H") + group("Veiled", rootDN, "policy:V") + alias(groupDN("Alias", rootDN), groupDN("Storage", rootDN))
	wants := map[string]string{}
	for values, want := range map[string]string{
		"scope:group:Storage": "Export Files", " Scope : GROUP : storage ": "Export Files", "scope:group:Storage@example.test": "Export Files",
		"scope:group:Storage|a note": "Export Files", "scope:group:storage@CS.example.test.": "Local",
		`scope:group:tier  1, "A+B" (é)*`: "Escaped", "scope:group:me@home@example.test": "At",
		// A policy set or its scope may have such a name too.
		"policy:group:Storage": "group:Storage", "policy:A|scope:group:Gone": "A", "policy:A|scope:group:x@example.org": "A",

		"scope:group:Gone": "error: is missing", "scope:group:*": "error: is missing", "scope:group:OnlyRoot@cs.example.test": "error: is missing",
		"scope:group:Storage@nowhere.example.test": "error: is missing", "scope:group:Storage,cn=resource-groups,dc=cs": "error: is missing",
		"scope:group:Storage@example.org": "error: must have a domain within", "scope:group:me@home": "error: must have a domain within",
		"scope:group:@example.test": "error: cannot be the name", "scope:group:": `error: has no "policy:" beside it`,
		"scope:group:Empty": `error: has no "policy:" in its description`, "scope:group:Nested": "error: do not nest",
		"scope:group:Scoped": `error: has no "policy:" beside it`, "scope:group:Alias": "error: cannot be an alias",
		"scope:group:Storage|policy:A": "error: gives the whole policy", "scope:group:Storage|scope:S": "error: two scopes",
		"scope:group:Storage|scope:group:OnlyRoot": "error: two scopes",
		"scope:group:Mixed":                        "error: gives the whole policy", "scope:group:Loop": "error: gives the whole policy", "scope:group:Plain": "A",
	} {
		name := fmt.Sprint("m", len(wants))
		tree += entry(under(csDN, name), strings.Split(values, "|")...)
		wants[name+"/x"] = want
	}
	tree += entry(seDN, "scope:group:Storage") + entry(under(seDN, "Sub")) + entry(under(seDN, "Local"), "scope:group:Storage@cs.example.test") +
		entry(under(rootDN, "hidden"), "scope:group:Hidden") + entry(under(rootDN, "veiled"), "scope:group:Veiled") + entry(under(rootDN, "veiled", "own"), "policy:Own")
	hide := fmt.Sprintf("access to dn.base=%q by * none\naccess to dn.base=%q attrs=description by * none", groupDN("Hidden", rootDN), groupDN("Veiled", rootDN))
	for kind, dir := range serve(t, tree, hide) {
		t.Run(kind, func(t *testing.T) {
			h := openExact(t, dir, `{"aliases": [{"host": "cs.example.test", "as": "cs.example.test"}]}`)
			wantNeeds(t, h, "https://cs.example.test/", wants)
			wantNeeds(t, h, se, map[string]string{"/Local": "Local", "/local": "Export Files Local"})
			if kind == "slapd" {
				wantNeeds(t, h, site1, map[string]string{"hidden": "error: may not read it", "veiled": "error: may not read that", "veiled/own": "Own"})
			}
			member := governed(se+"/Sub/x", "Export", "Files")
			member.WantAttributes[sdk.AttrScope] = []string{"Disk"}
			h.Run(t, []sdktest.Case{member})
			const given = `policy "Export" and "Files", scope "Disk"`
			want := []string{
				"held " + se + ": " + given + `, by resource group "Storage"`, "held " + seDN + ": " + given + `, by resource group "Storage"`,
				"held " + groupDN("Storage", rootDN) + ": " + given,
			}
			if got := traced(t, h, se); !slices.Equal(got, want) {
				t.Errorf("the trace is %q", got)
			}
			items := listed(t, h)
			for path, want := range wants {
				facts := items["https://cs.example.test/"+strings.TrimSuffix(path, "/x")].Facts
				if part, isError := strings.CutPrefix(want, "error: "); isError && (!strings.Contains(facts.First(sdk.FactError), part) || facts[sdk.AttrPolicySets] != nil) ||
					!isError && strings.Join(facts[sdk.AttrPolicySets], " ") != want {
					t.Errorf("%s is listed with %v, want %s", path, facts, want)
				}
			}
			if facts := items[se+"/Sub"].Facts; facts.First("resource group") != "Storage" || facts.First(sdk.AttrScope) != "Disk" {
				t.Errorf("what lies beneath a member is listed with %v", facts)
			}
		})
	}
}

func TestResourceGroupsAcrossServers(t *testing.T) {
	s := startSite(t)
	const category = "objectClass: extensibleObject\nbusinessCategory: "
	with := func(record, value string) string { return strings.TrimSuffix(record, "\n") + category + value + "\n\n" }
	s.root.Modify(groupFolder(rootDN) + with(group("All", rootDN, "policy:Wide"), "policy:Category") + referral("dc=informatics,"+rootDN, s.cs.URL+"/"+csDN) +
		entry(under(rootDN, "theirs"), "scope:group:Ours@informatics.example.test"))
	s.cs.Modify(groupFolder(csDN) + group("Ours", csDN, "policy:Ours") + with(entry(under(nodeDN, "ours"), "scope:group:Ours@cs.example.test"), "scope:group:Ours@cs.example.test"))
	s.lab.Modify(with(entry(under(labDN, "all"), "scope:group:All"), "scope:group:All"))
	dir := dial(t, s.options())
	h := open(t, dir, "")
	const all, ours, theirs = "https://lab.cs.example.test/all", node + "/ours", site1 + "theirs"
	wantNeeds(t, h, "", map[string]string{all: "Wide", ours: "Ours", theirs: "Ours"})
	wantNeeds(t, open(t, dir, `{"attribute": "businessCategory"}`), "", map[string]string{all: "Category", ours: `error: no "policy:" in its businessCategory`})
	if said := strings.Join(warnings(t, h), "\n"); strings.Contains(said, "group") {
		t.Errorf("the groups are sound, yet: %s", said)
	}

	s.cs.Modify("dn: " + groupDN("Ours", csDN) + "\nchangetype: modify\nreplace: description\ndescription: policy:Changed\n")
	wantNeeds(t, h, "", map[string]string{ours: "Changed", theirs: "Changed"})
	if items := listed(t, h); items[ours].Facts.First(sdk.AttrPolicySets) != "Changed" || items[theirs].Facts.First(sdk.AttrPolicySets) != "Changed" {
		t.Errorf("the members are listed as %+v and %+v", items[ours], items[theirs])
	}
	s.root.Stop()
	wantNeeds(t, h, "", map[string]string{all: "error: " + s.root.URL, ours: "Changed"})
	s.root.Start()
	s.root.Modify("dn: dc=informatics," + rootDN + "\nchangetype: delete\n")
	wantNeeds(t, h, "", map[string]string{all: "Wide", theirs: "error: is missing"})
}

func TestAGroupThatARenamingReferralLeadsToIsChecked(t *testing.T) {
	const otherDN = "dc=other,dc=test"
	other := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: otherDN, LDIF: entry(otherDN, "scope:group:Far@far.example.test") + groupFolder(otherDN) + group("Far", otherDN, "policy:Far")})
	root := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: rootDN, LDIF: entry(rootDN) + referral("dc=far,"+rootDN, other.URL+"/"+otherDN)})
	h := open(t, dial(t, directory.Options{Servers: []directory.Server{reader(root), reader(other)}}), "")
	wantNeeds(t, h, "", map[string]string{"https://far.example.test": "Far"})
	if said, got := warnings(t, h), uses(t, h); said != nil || !slices.Equal(got, []string{fmt.Sprintf("the resource group %q: [Far]", groupDN("Far", otherDN))}) {
		t.Errorf("the warnings are %q, and the uses %q", said, got)
	}
}

// uses returns what the host is given to check against the deciders.
func uses(t *testing.T, h *sdktest.Handler) (all []string) {
	t.Helper()
	listing, err := h.Unwrap().(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: sdk.Warnings})
	if err != nil {
		t.Fatal(err)
	}
	for _, item := range listing.Items {
		if item.Kind == sdk.KindUse {
			all = append(all, fmt.Sprintf("%s: %v", item.Name, item.Facts[sdk.AttrPolicySets]))
		}
	}
	return all
}

func TestWarningsOfResourceGroups(t *testing.T) {
	member := entry(under(rootDN, "a"), "scope:group:g")
	inUse := group("G", rootDN, "policy:A") + member
	for entries, want := range map[string]string{
		inUse:                          "",
		member:                         `https://example.test/a is Indeterminate: entry ou=a,` + rootDN + `: the resource group "g" is missing`,
		group("G", rootDN, "policy:A"): `no entry has joined the resource group "G"`,
		group("G", csDN, "policy:A"):   `write "description: scope:group:G@cs.example.test"`,
		group("G", rootDN, "a note"):   `the resource group "G" is broken`,
		group("G", rootDN, "policy:A", "scope S") + member:                    "names no policy or scope",
		entry(under(rootDN, "a"), "group:G"):                                  "",
		entry(under(rootDN, "b"), "group:G") + inUse:                          `write "description: scope:group:NAME"`,
		entry(under(rootDN, "b"), "policy:group:G"):                           "",
		entry(under(rootDN, "b"), "policy:group:H") + inUse:                   "",
		entry(under(rootDN, "b"), "policy: Group: g") + inUse:                 `to join the resource group, write "description: scope:group:g"`,
		entry(under(rootDN, "b"), "Group: Smith's") + inUse:                   "",
		"dn: cn=G,ou=resource-groups," + rootDN + "\ndescription: policy:A":   "no URL reaches",
		"dn: " + groupDN("G", under(rootDN, "a")) + "\ndescription: policy:A": "no URL reaches",
	} {
		wantWarning(t, entries, want)
	}
	tree := entry(rootDN, "scope:group:G") + member + groupFolder(rootDN) + group("G", rootDN, "policy:Grdi") + group("Idle", rootDN, "policy:A") +
		"dn: cn=x," + rootDN + "\nobjectClass: device\ncn: x\ndescription: scope:group:Idle\n\n"
	for kind, dir := range serve(t, tree, "") {
		h := open(t, dir, "")
		if said := strings.Join(warnings(t, h), "\n"); strings.Count(said, "\n") != 1 || !strings.Contains(said, `joined the resource group "Idle"`) || !strings.Contains(said, "no URL reaches cn=x") {
			t.Errorf("%s warns:\n%s", kind, said)
		}
		if got := uses(t, h); !slices.Equal(got, []string{`the resource group "G": [Grdi]`, `the resource group "Idle": [A]`}) {
			t.Errorf("%s has the uses %q", kind, got)
		}
	}
}
