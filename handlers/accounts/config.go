package accounts

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/granted"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
)

type settings struct {
	Directory  string            `json:"directory"`
	Base       string            `json:"base"`
	Domains    map[string]string `json:"domains"`
	BySID      bool              `json:"by_sid"`
	Issuers    []string          `json:"issuers"`
	Attributes map[string]string `json:"attributes"`
}

func open(_ context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
	var s settings
	if err := config.Decode(&s); err != nil {
		return nil, err
	}
	directory, err := granted.Directory(host, s.Directory)
	if err != nil {
		return nil, err
	}
	e := &enricher{host: host, directory: directory.Name, base: cmp.Or(s.Base, directory.Suffix), bySID: s.BySID, attributes: map[string]string{}}
	if _, err := dn.ParseEntry(e.base); err != nil {
		return nil, sdk.BadConfig("base", "%v", err)
	}
	if e.domains, err = s.domains(dnsName(e.base)); err != nil {
		return nil, err
	}
	for i, issuer := range s.Issuers {
		canonical, err := dn.Canonical(issuer)
		if err != nil {
			return nil, sdk.BadConfig("issuers."+strconv.Itoa(i), "%v", err)
		}
		e.issuers = append(e.issuers, canonical)
	}
	for _, name := range slices.Sorted(maps.Keys(s.Attributes)) {
		target, source := "subject."+name, s.Attributes[name]
		if name == "" || target == sdk.AttrSIDs || target == sdk.AttrEntry {
			return nil, sdk.BadConfig("attributes."+name, "%q cannot be set from an attribute; choose another name", target)
		}
		if !ldapfilter.IsAttribute(source) {
			return nil, sdk.BadConfig("attributes."+name, "%q is not the name of an LDAP attribute", source)
		}
		e.attributes[target] = source
	}
	return e, nil
}

// domains returns DNS names by lower-case NetBIOS name.
func (s settings) domains(home string) (map[string]string, error) {
	domains := map[string]string{}
	if s.Domains == nil && home != "" {
		short, _, _ := strings.Cut(home, ".")
		domains[short] = home
	}
	for _, short := range slices.Sorted(maps.Keys(s.Domains)) {
		long := strings.ToLower(s.Domains[short])
		if long == "" || strings.ContainsAny(long, `=, \@`) {
			return nil, sdk.BadConfig("domains."+short, `want the domain's DNS name, such as "corp.example.org"`)
		}
		if _, taken := domains[strings.ToLower(short)]; taken {
			return nil, sdk.BadConfig("domains."+short, "the domain is listed twice")
		}
		domains[strings.ToLower(short)] = long
	}
	return domains, nil
}

// dnsName returns the domain that the "DC=" parts at the end of a DN spell.
func dnsName(entry string) string {
	parsed, _ := dn.ParseEntry(entry) // a name that does not parse is in no domain
	var labels []string
	for _, rdn := range slices.Backward(parsed) {
		if rdn[0].Type != "dc" {
			break
		}
		labels = append(labels, strings.ToLower(rdn[0].Value))
	}
	slices.Reverse(labels)
	return strings.Join(labels, ".")
}
