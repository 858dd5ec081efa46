package denylist

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/fqan"
	"github.com/azbridge/azbridge/sdk/sid"
)

// This file reads the name of each kind of line, and refuses one that no request would have.

var (
	// meantAsDN leaves out a token's subject with an issuer's prefix, a URL, and base64 with its padding.
	meantAsDN = regexp.MustCompile(`^(/[^=]*=|[\w. ]*=[^=])`)
	// meantAsURL is a host with no scheme, a scheme with a slip in its "://", or a word before a URL.
	meantAsURL = regexp.MustCompile(`^((//)?[\pL\pN_-]+(\.[\pL\pN_-]+)+\.?(:\d+)?(/|$)|(?i:https?|gsiftp|davs?|root|srm)(;?//|:/[^/]|:/*$)|.* \w+://)`)
)

func (p *parser) subjectLine(n name) error {
	if err := p.checkStar(n); err != nil {
		return err
	}
	subject := dn.Subject(n.text, "")
	switch {
	case subject.IsDN:
		return p.dnLine(n, subject.Canonical)
	case meantAsDN.MatchString(n.text) && (!n.quoted || n.text[0] == '/' || strings.Contains(n.text, ",")):
		_, err := dn.Parse(n.text)
		return err
	case n.quoted:
	case n.text == "(anonymous)":
		return errors.New("an anonymous subject has no name to ban; refuse it in the policy")
	case strings.Contains(n.text, " "):
		p.warnf("%.100q is read as one name; put it in double quotes if it is, and else give each its own line", n.text)
	case isSID(n.text):
		p.warnf("%q is read as a name, and bans nobody by their SID; %s", n.text, ifMeant)
	}
	p.ban(subjectBan, n.text)
	return checkSingle(n)
}

func isSID(s string) bool {
	if !strings.HasPrefix(s, "S-1-") {
		return false
	}
	_, err := sid.Parse(s)
	return err == nil
}

// dnLine works on the canonical form, in which every comma divides two parts.
func (p *parser) dnLine(n name, form string) error {
	var namesHolder bool
	for part := range strings.FieldsFuncSeq(form, func(r rune) bool { return r == ',' || r == '+' }) {
		switch attribute, value, _ := strings.Cut(part, "="); {
		case value == "":
			return fmt.Errorf("the DN's %s is empty", strings.ToUpper(attribute))
		case !n.quoted && (strings.Contains(value, "=") || strings.HasSuffix(value, "/") || strings.HasSuffix(value, `\2c`)):
			return fmt.Errorf("%.100q is read as one part of the DN; mend its types and separators, or %s", part, ifMeant)
		default:
			namesHolder = namesHolder || !isPlace(part)
		}
	}
	p.ban(subjectBan, form)
	// OpenSSL prints "C=US, O=Grid, CN=Bob", root first, and RFC 4514 reads that as leaf first.
	if isPlace(form) && !isPlace(form[strings.LastIndexByte(form, ',')+1:]) {
		parts := strings.Split(form, ",")
		slices.Reverse(parts)
		p.ban(subjectBan, strings.Join(parts, ","))
	}
	switch signer, isProxy := proxied(form); {
	case n.quoted:
	case isProxy && !isPlace(signer):
		p.warnf("the DN ends as a proxy certificate's does, and its holder can make another; leave out the last CN, or %s", ifMeant)
	case !namesHolder:
		p.warnf("the DN is an organisation's, and bans none of those beneath it; %s", ifMeant)
	}
	return nil
}

// isPlace reports whether a canonical DN starts with a part that says where its holder belongs.
func isPlace(form string) bool {
	attribute, _, _ := strings.Cut(form, "=")
	return slices.Contains([]string{"c", "dc", "l", "o", "ou", "st"}, attribute)
}

func (p *parser) groupLine(n name) error {
	p.ban(groupBan, n.text)
	return errors.Join(p.checkStar(n), checkSingle(n))
}

func (p *parser) checkStar(n name) error {
	switch {
	case !strings.Contains(n.text, "*"):
	case !n.quoted:
		return errors.New(`"*" is a wildcard only in a line of "fqan"; ` + ifMeant)
	case !strings.Contains(n.text, "=*."): // as a certificate for several hosts has
		p.warnf(`the "*" in %.100q is no wildcard`, n.text)
	}
	return nil
}

func checkSingle(n name) error {
	if !n.quoted && strings.ContainsAny(n.text, ",;") && !strings.Contains(n.text, "=") {
		return errors.New("a line has one name; " + ifMeant)
	}
	return nil
}

func (p *parser) fqanLine(n name) error {
	pattern, err := fqan.Pattern(n.text)
	if err != nil {
		return err
	}
	if strings.Contains(pattern, "*") && !fqan.Possible(pattern) {
		return fmt.Errorf("no FQAN matches %.100q; one is like /cms/uscms/Role=pilot/Capability=NULL", pattern)
	}
	p.ban(fqanBan, pattern)
	return nil
}

func (p *parser) resourceLine(n name) error {
	if strings.Contains(n.text, "*") && (!n.quoted || strings.Contains(n.text, "://")) {
		return errors.New(`"*" is no wildcard here: a ban covers all beneath its resource, and one on a host covers the hosts beneath it`)
	}
	r, err := p.site.Parse(n.text)
	switch {
	case err != nil:
		return err
	case r.Host != "" && strings.ContainsAny(n.text, "?#"):
		return fmt.Errorf("a URL's query and fragment play no part, so this would ban all of %s; write that, or escape the character", r.Canonical)
	case n.quoted:
	case r.Host != "" && (strings.ContainsAny(n.text, " \\{") || strings.Count(n.text, "://") > 1 || strings.TrimRight(n.text, ",;") != n.text):
		return errors.New(`a line has one URL, with no space, "\" or "{" in it and no "," or ";" after it; ` + ifMeant)
	case r.Host == "" && meantAsURL.MatchString(n.text):
		return fmt.Errorf(`%.100q is no URL, which starts like "https://HOST"; %s`, n.text, ifMeant)
	case n.text[0] == '/':
		return fmt.Errorf(`%.100q is a path with no host, and would ban it on none; write "https://HOST%.100[1]s", or %[2]s`, n.text, ifMeant)
	}
	p.ban(resourceBan, strings.TrimRight(r.Canonical, "/"))
	return nil
}
