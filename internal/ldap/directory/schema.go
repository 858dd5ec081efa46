package directory

import (
	"slices"
	"strings"
	"sync"
)

// A file has no schema, so this is as much of the standard one (RFC 4519, 4524, 2798
// and 2307) as decides whether a filter matches. All names are in lower case.

// attributeTypes has a line for each attribute: its names, then how its values compare
// if not as text that ignores case, then "<" and its supertype.
const attributeTypes = `
objectclass 2.5.4.0
aliasedobjectname aliasedentryname 2.5.4.1
name 2.5.4.41
cn commonname 2.5.4.3 <name
sn surname 2.5.4.4 <name
serialnumber 2.5.4.5
c countryname 2.5.4.6 <name
l localityname 2.5.4.7 <name
st stateorprovincename 2.5.4.8 <name
street streetaddress 2.5.4.9
o organizationname 2.5.4.10 <name
ou organizationalunitname 2.5.4.11 <name
title 2.5.4.12 <name
description 2.5.4.13
businesscategory 2.5.4.15
postalcode 2.5.4.17
postofficebox 2.5.4.18
physicaldeliveryofficename 2.5.4.19
telephonenumber 2.5.4.20 =phone
facsimiletelephonenumber fax 2.5.4.23 =phone
x121address 2.5.4.24 =phone
internationalisdnnumber 2.5.4.25 =phone
member 2.5.4.31
owner 2.5.4.32
roleoccupant 2.5.4.33
seealso 2.5.4.34
givenname gn 2.5.4.42 <name
initials 2.5.4.43 <name
generationqualifier 2.5.4.44 <name
uniquemember 2.5.4.50
pseudonym 2.5.4.65 <name
uid userid 0.9.2342.19200300.100.1.1
mail rfc822mailbox 0.9.2342.19200300.100.1.3
info 0.9.2342.19200300.100.1.4
drink favouritedrink 0.9.2342.19200300.100.1.5
roomnumber 0.9.2342.19200300.100.1.6
userclass 0.9.2342.19200300.100.1.8
host 0.9.2342.19200300.100.1.9
manager 0.9.2342.19200300.100.1.10
homephone hometelephonenumber 0.9.2342.19200300.100.1.20 =phone
secretary 0.9.2342.19200300.100.1.21
dc domaincomponent 0.9.2342.19200300.100.1.25
mobile mobiletelephonenumber 0.9.2342.19200300.100.1.41 =phone
pager pagertelephonenumber 0.9.2342.19200300.100.1.42 =phone
co friendlycountryname 0.9.2342.19200300.100.1.43
organizationalstatus 0.9.2342.19200300.100.1.45
email emailaddress pkcs9email 1.2.840.113549.1.9.1
carlicense 2.16.840.1.113730.3.1.1
departmentnumber 2.16.840.1.113730.3.1.2
employeenumber 2.16.840.1.113730.3.1.3
employeetype 2.16.840.1.113730.3.1.4
preferredlanguage 2.16.840.1.113730.3.1.39
displayname 2.16.840.1.113730.3.1.241
labeleduri 1.3.6.1.4.1.250.1.57 =exact
uidnumber 1.3.6.1.1.1.1.0
gidnumber 1.3.6.1.1.1.1.1
loginshell 1.3.6.1.1.1.1.4 =exact
memberuid 1.3.6.1.1.1.1.12 =exact`

// objectClasses is the same for classes. One that is "=auxiliary" says nothing of what
// kind an entry is.
const objectClasses = `
top 2.5.6.0 =auxiliary
alias 2.5.6.1
country 2.5.6.2
locality 2.5.6.3
organization 2.5.6.4
organizationalunit 2.5.6.5
person 2.5.6.6
organizationalperson 2.5.6.7 <person
organizationalrole 2.5.6.8
groupofnames 2.5.6.9
residentialperson 2.5.6.10 <person
applicationprocess 2.5.6.11
device 2.5.6.14
groupofuniquenames 2.5.6.17
inetorgperson 2.16.840.1.113730.3.2.2 <organizationalperson
pilotperson newpilotperson 0.9.2342.19200300.100.4.4 <person
account 0.9.2342.19200300.100.4.5
domain 0.9.2342.19200300.100.4.13
dnsdomain 0.9.2342.19200300.100.4.15 <domain
posixgroup 1.3.6.1.1.1.2.2
user <organizationalperson
contact <organizationalperson
computer <user
group
container
domaindns <domain
dcobject 1.3.6.1.4.1.1466.344 =auxiliary
extensibleobject 1.3.6.1.4.1.1466.101.120.111 =auxiliary
uidobject 1.3.6.1.1.3.1 =auxiliary
simplesecurityobject 0.9.2342.19200300.100.4.19 =auxiliary
posixaccount 1.3.6.1.1.1.2.0 =auxiliary
shadowaccount 1.3.6.1.1.1.2.1 =auxiliary`

// definition is a line of one of those tables.
type definition struct{ name, kind, super string }

// schema holds definitions by each of their names.
type schema map[string]definition

var (
	attributeSchema = sync.OnceValue(func() schema { return newSchema(attributeTypes) })
	classSchema     = sync.OnceValue(func() schema { return newSchema(objectClasses) })
)

func newSchema(table string) schema {
	s := schema{}
	for line := range strings.Lines(strings.TrimSpace(table)) {
		line, super, _ := strings.Cut(strings.TrimSpace(line), " <")
		line, kind, _ := strings.Cut(line, " =")
		names := strings.Fields(line)
		for _, name := range names {
			s[name] = definition{name: names[0], kind: kind, super: super}
		}
	}
	return s
}

// usual returns the first of the names that a definition has.
func (s schema) usual(name string) string {
	name = strings.ToLower(name)
	if d, ok := s[name]; ok {
		return d.name
	}
	return name
}

// isA reports whether one usual name is another, or derives from it.
func (s schema) isA(name, ancestor string) bool {
	for name != ancestor && name != "" {
		name = s[name].super
	}
	return name != ""
}

// description is an attribute's usual name, and its options such as "lang-en".
type description struct {
	name    string
	options []string
}

func describe(attribute string) description {
	name, options, found := strings.Cut(attribute, ";")
	d := description{name: attributeSchema().usual(name)}
	if found {
		d.options = strings.Split(strings.ToLower(options), ";")
	}
	return d
}

// covers reports whether a value held under another description is one of d's.
func (d description) covers(held description) bool {
	return (held.name == d.name || d.name == "name" && attributeSchema().isA(held.name, d.name)) &&
		!slices.ContainsFunc(d.options, func(option string) bool { return !slices.Contains(held.options, option) })
}
