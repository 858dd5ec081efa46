package accounts

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
	"github.com/azbridge/azbridge/sdk/sid"
)

const (
	attrUPN         = "userPrincipalName"
	attrSID         = "objectSid"
	attrLogonName   = "sAMAccountName"
	attrCertificate = "altSecurityIdentities"
)

// lookup is one way to find an account. The filter only gathers candidates, because
// Active Directory's matching ignores accents and more; matches has the last word.
type lookup struct {
	attribute, pattern string
	matches            func(entry sdk.Entry, value string) bool
}

// lookups returns the ways to find a subject, best first.
func (e *enricher) lookups(subject sdk.Subject) []lookup {
	if subject.IsDN {
		return []lookup{e.byCertificate(subject.Canonical)}
	}
	if text, ok := strings.CutPrefix(subject.Canonical, "<SID="); ok && e.bySID {
		text, closed := strings.CutSuffix(text, ">")
		if wanted, err := sid.Parse(text); closed && err == nil && sid.IsAccount(wanted) {
			return []lookup{{attrSID, ldapfilter.Escape(wanted), func(_ sdk.Entry, value string) bool {
				found, err := sid.FromValue(value)
				return err == nil && found == wanted
			}}}
		}
	}
	if domain, name, ok := strings.Cut(subject.Canonical, `\`); ok {
		if domain = strings.ToLower(domain); name == "" || e.domains[domain] == "" && !strings.Contains(domain, ".") {
			return nil
		}
		return []lookup{byLogonName(cmp.Or(e.domains[domain], domain), name)}
	}
	at := strings.LastIndexByte(subject.Canonical, '@')
	if at <= 0 {
		return nil
	}
	explicit := lookup{attrUPN, ldapfilter.Escape(subject.Canonical), func(_ sdk.Entry, value string) bool { return sameName(value, subject.Canonical) }}
	// Every account also answers to logon-name@domain, unless another has that UPN.
	return []lookup{explicit, byLogonName(subject.Canonical[at+1:], subject.Canonical[:at])}
}

func byLogonName(domain, name string) lookup {
	return lookup{attrLogonName, ldapfilter.Escape(name), func(entry sdk.Entry, value string) bool {
		return domain != "" && sameName(value, name) && sameName(dnsName(entry.DN), domain)
	}}
}

// sameName ignores case, but does not let the Kelvin sign pass for a "k".
func sameName(a, b string) bool { return len(a) == len(b) && strings.EqualFold(a, b) }

// byCertificate matches "X509:<I>issuer<S>subject" and "X509:<S>subject".
func (e *enricher) byCertificate(canonical string) lookup {
	// Spacing, quoting and type names vary, so the filter holds only the plain words.
	pattern := "X509:*<S>*"
	parsed, _ := dn.Parse(canonical) // the host has parsed it before
	for _, rdn := range slices.Backward(parsed) {
		if len(rdn) == 1 && !rdn[0].Binary {
			for word := range strings.FieldsFuncSeq(rdn[0].Value, func(r rune) bool { return (r < 'a' || r > 'z') && (r < '0' || r > '9') }) {
				pattern += word + "*"
			}
		}
	}
	return lookup{attrCertificate, pattern, func(_ sdk.Entry, value string) bool {
		head, subject, _ := strings.Cut(value, "<S>")
		kind, issuer, _ := strings.Cut(head, "<I>")
		return strings.EqualFold(strings.TrimSpace(kind), "X509:") && canonical == fromRootFirst(subject) &&
			(issuer == "" || len(e.issuers) == 0 || slices.Contains(e.issuers, fromRootFirst(issuer)))
	}}
}

// fromRootFirst returns the canonical form of a name as altSecurityIdentities holds
// it, with commas but from the root down. It is empty if the name does not parse.
func fromRootFirst(name string) string {
	parsed, err := dn.Parse(name)
	if err != nil {
		return ""
	}
	slices.Reverse(parsed)
	return parsed.Canonical()
}

// find returns the DN of the subject's account and the attribute that named it, or
// nothing if there is none.
func (e *enricher) find(ctx context.Context, subject sdk.Subject) (entry, by string, err error) {
	return e.findAmong(ctx, userClass, subject)
}

// findAmong is find for the entries that a filter of classes admits.
func (e *enricher) findAmong(ctx context.Context, classes string, subject sdk.Subject) (entry, by string, err error) {
	for _, way := range e.lookups(subject) {
		found, err := e.entries(ctx, "(&"+classes+"("+way.attribute+"="+way.pattern+"))", way.attribute)
		if err != nil {
			return "", "", err
		}
		if i := slices.IndexFunc(found, func(entry sdk.Entry) bool { return len(entry.Values(way.attribute)) == 0 }); i >= 0 {
			return "", "", fmt.Errorf("%s may be the account of %.200q: our account must be able to read %s", found[i].DN, subject.Name, way.attribute)
		}
		found = slices.DeleteFunc(found, func(entry sdk.Entry) bool {
			return !slices.ContainsFunc(entry.Values(way.attribute), func(value string) bool { return way.matches(entry, value) })
		})
		if len(found) > 1 {
			return "", "", fmt.Errorf("%s and %s both answer to %.200q by %s", found[0].DN, found[1].DN, subject.Name, way.attribute)
		}
		if len(found) == 1 {
			return found[0].DN, way.attribute, nil
		}
	}
	return "", "", nil
}

const userClass, groupClass = "(objectClass=user)", "(objectClass=group)"

func isUser(filter string) string { return "(&" + userClass + filter + ")" }

func (e *enricher) entries(ctx context.Context, filter string, attributes ...string) ([]sdk.Entry, error) {
	return e.host.Search(ctx, sdk.Search{Directory: e.directory, Base: e.base, Scope: sdk.ScopeSubtree, Filter: filter, Attributes: attributes})
}
