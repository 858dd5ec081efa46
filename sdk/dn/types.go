package dn

import "strings"

// subjectType returns the one spelling of a known type or an OID, or "".
func subjectType(word string) string {
	if len(word) > 4 && strings.EqualFold(word[:4], "OID.") {
		if word = word[4:]; !isOID(word) {
			return ""
		}
	}
	if known := knownType(word); known != "" {
		return known
	}
	if isOID(word) {
		return word
	}
	return ""
}

// entryType is subjectType for LDAP, where any name is a type and the one-letter
// aliases of certificate tools mean nothing.
func entryType(word string) string {
	if known := subjectType(word); known != "" && len(word) > 1 {
		if strings.EqualFold(known, word) {
			known = word // which is usually in lower case already
		}
		return strings.ToLower(known)
	}
	if c := lower(word[0]); c < 'a' || c > 'z' || strings.Contains(word, ".") {
		return ""
	}
	return strings.ToLower(word)
}

// isOID refuses leading zeros, so that an OID has one spelling.
func isOID(word string) bool {
	arcs := 0
	for arc := range strings.SplitSeq(word, ".") {
		if arc == "" || strings.Trim(arc, "0123456789") != "" || len(arc) > 1 && arc[0] == '0' {
			return false
		}
		arcs++
	}
	return arcs > 1
}

func knownType(word string) string {
	var room [32]byte
	if len(word) > len(room) {
		return ""
	}
	for i := range len(word) {
		room[i] = lower(word[i])
	}
	switch string(room[:len(word)]) {
	case "cn", "commonname", "2.5.4.3":
		return "CN"
	case "sn", "surname", "2.5.4.4":
		return "SN"
	case "serialnumber", "2.5.4.5":
		return "serialNumber"
	case "c", "countryname", "2.5.4.6":
		return "C"
	case "l", "localityname", "2.5.4.7":
		return "L"
	case "st", "s", "stateorprovincename", "2.5.4.8":
		return "ST"
	case "street", "streetaddress", "2.5.4.9":
		return "street"
	case "o", "organizationname", "2.5.4.10":
		return "O"
	case "ou", "organizationalunitname", "2.5.4.11":
		return "OU"
	case "title", "t", "2.5.4.12":
		return "title"
	case "description", "2.5.4.13":
		return "description"
	case "businesscategory", "2.5.4.15":
		return "businessCategory"
	case "postaladdress", "2.5.4.16":
		return "postalAddress"
	case "postalcode", "2.5.4.17":
		return "postalCode"
	case "postofficebox", "pobox", "2.5.4.18":
		return "postOfficeBox"
	case "telephonenumber", "2.5.4.20":
		return "telephoneNumber"
	case "name", "2.5.4.41":
		return "name"
	case "gn", "g", "givenname", "2.5.4.42":
		return "GN"
	case "initials", "i", "2.5.4.43":
		return "initials"
	case "generationqualifier", "generation", "2.5.4.44":
		return "generationQualifier"
	case "x500uniqueidentifier", "2.5.4.45":
		return "x500UniqueIdentifier"
	case "dnqualifier", "dnq", "2.5.4.46":
		return "dnQualifier"
	case "pseudonym", "2.5.4.65":
		return "pseudonym"
	case "role", "2.5.4.72":
		return "role"
	case "organizationidentifier", "2.5.4.97":
		return "organizationIdentifier"
	case "uid", "userid", "0.9.2342.19200300.100.1.1":
		return "UID"
	case "mail", "rfc822mailbox", "0.9.2342.19200300.100.1.3":
		return "mail"
	case "dc", "domaincomponent", "0.9.2342.19200300.100.1.25":
		return "DC"
	case "emailaddress", "email", "e", "1.2.840.113549.1.9.1":
		return "emailAddress"
	case "unstructuredname", "1.2.840.113549.1.9.2":
		return "unstructuredName"
	case "unstructuredaddress", "1.2.840.113549.1.9.8":
		return "unstructuredAddress"
	case "jurisdictionl", "1.3.6.1.4.1.311.60.2.1.1":
		return "jurisdictionL"
	case "jurisdictionst", "1.3.6.1.4.1.311.60.2.1.2":
		return "jurisdictionST"
	case "jurisdictionc", "1.3.6.1.4.1.311.60.2.1.3":
		return "jurisdictionC"
	}
	return ""
}
