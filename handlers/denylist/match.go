package denylist

import (
	"iter"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/fqan"
)

const urlStart = "https://"

// match is a ban, and the name in a request that it covers.
type match struct {
	*ban
	name string
}

// matches yields the bans that apply to a request, some perhaps more than once.
func (l *list) matches(req *sdk.Request) iter.Seq[match] {
	return func(yield func(match) bool) {
		_ = l.subjects(req, yield) && l.groups(req.Attributes, yield) && l.fqans(req.Attributes, yield) && l.resources(&req.Resource, yield)
	}
}

// Each of the following reports whether the search goes on.

func (l *list) exactly(k kind, form, name string, yield func(match) bool) bool {
	for b := range l.under(k, form) {
		if l.form(b) == form && !yield(match{b, name}) {
			return false
		}
	}
	return true
}

func (l *list) subjects(req *sdk.Request, yield func(match) bool) bool {
	if l.counts[subjectBan] == 0 || req.Subject.Anonymous {
		return true
	}
	// Directories, databases and the logins before them take "BOB" for "bob". An issuer does not.
	account := req.Attributes.First(sdk.AttrAccountName)
	keepCase := account == "" && req.Attributes[attrIssuer] != nil
	return l.subject(req.Subject.Canonical, keepCase, yield) && (account == "" || l.subject(canonical.Subject(account), false, yield))
}

func (l *list) subject(name string, keepCase bool, yield func(match) bool) bool {
	for form, more := name, true; more; form, more = proxied(form) {
		key := strings.ToLower(form)
		for b := range l.under(subjectBan, key) {
			if (l.form(b) == form || !keepCase && strings.ToLower(l.form(b)) == key) && !yield(match{b, name}) {
				return false
			}
		}
	}
	return true
}

// proxied returns the signer's name, if a canonical DN has the form of a proxy certificate's.
func proxied(name string) (signer string, ok bool) {
	leaf, isCN := strings.CutPrefix(name, "cn=")
	leaf, _, hasParent := strings.Cut(leaf, ",")
	return dn.Parent(name), isCN && hasParent && (leaf == "proxy" || leaf == "limited proxy" || strings.Trim(leaf, "0123456789") == "")
}

func (l *list) groups(attributes sdk.Attributes, yield func(match) bool) bool {
	if l.counts[groupBan] == 0 {
		return true
	}
	for _, attribute := range kinds[groupBan].reads {
		for _, group := range attributes[attribute] {
			if !l.exactly(groupBan, group, group, yield) {
				return false
			}
		}
	}
	return true
}

func (l *list) fqans(attributes sdk.Attributes, yield func(match) bool) bool {
	if l.counts[fqanBan] == 0 {
		return true
	}
	for _, attribute := range kinds[fqanBan].reads {
		for _, name := range attributes[attribute] {
			long, err := fqan.Long(name)
			if err != nil {
				long = name // a "*" may match it still
			}
			if !l.fqan(long, yield) {
				return false
			}
		}
	}
	return true
}

func (l *list) fqan(long string, yield func(match) bool) bool {
	try := func(from int, lengths []int) bool {
		for i := 0; i < len(lengths) && from+lengths[i] <= len(long); i++ {
			for b := range l.under(fqanBan, long[from:from+lengths[i]]) {
				if fqan.Match(l.form(b), long) && !yield(match{b, long}) {
					return false
				}
			}
		}
		return true
	}
	goOn := try(0, l.heads)
	for from := 0; goOn && len(l.pieces) > 0 && from < len(long); from++ {
		goOn = try(from, l.pieces)
	}
	return goOn
}

// resources looks for the name and each shorter one by whole parts, and then for each domain above a URL's host.
func (l *list) resources(r *sdk.Resource, yield func(match) bool) bool {
	if l.counts[resourceBan] == 0 || r.Canonical == "" {
		return true
	}
	shortest := 0
	if r.Host != "" {
		shortest = len(urlStart)
	}
	for end := len(r.Canonical); end >= shortest; end = strings.LastIndexByte(r.Canonical[:end], '/') {
		if end <= l.longest && !l.exactly(resourceBan, r.Canonical[:end], r.Canonical, yield) {
			return false
		}
	}
	for _, domain, more := strings.Cut(r.Host, "."); more; _, domain, more = strings.Cut(domain, ".") {
		if !l.exactly(resourceBan, urlStart+domain, r.Canonical, yield) {
			return false
		}
	}
	return true
}
