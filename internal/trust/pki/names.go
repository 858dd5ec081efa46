package pki

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk/dn"
)

// nameKey is the same for all spellings of a name, whatever their case, spacing,
// string types and order. It finds lists, and must never decide whom to trust.
type nameKey string

func keyOf(rawName []byte) nameKey {
	parsed, err := dn.FromASN1(rawName)
	if err != nil {
		return nameKey(rawName)
	}
	return keyOfDN(parsed)
}

func keyOfDN(parsed dn.DN) nameKey {
	var parts []string
	for _, attribute := range slices.Concat(parsed...) {
		parts = append(parts, dn.DN{{attribute}}.Canonical())
	}
	slices.Sort(parts)
	return nameKey(strings.Join(parts, ","))
}

// elements splits the content of a constructed value. It is empty if that is malformed.
func elements(content []byte) (all []asn1.RawValue) {
	for len(content) > 0 {
		var element asn1.RawValue
		var err error
		if content, err = asn1.Unmarshal(content, &element); err != nil {
			return nil
		}
		all = append(all, element)
	}
	return all
}

const tagDirectoryName = 4

// generalNames reads the content of a GeneralNames.
func generalNames(content []byte) (keys []nameKey) {
	for _, general := range elements(content) {
		if general.Tag == tagDirectoryName {
			keys = append(keys, keyOf(general.Bytes))
		} else {
			keys = append(keys, nameKey(fmt.Sprintf("%d:%s", general.Tag, strings.ToLower(string(general.Bytes)))))
		}
	}
	return keys
}

// directoryNames returns the DNs in an encoded GeneralNames.
func directoryNames(der []byte) (keys []nameKey) {
	for _, sequence := range elements(der) {
		for _, general := range elements(sequence.Bytes) {
			if general.Tag == tagDirectoryName {
				keys = append(keys, keyOf(general.Bytes))
			}
		}
	}
	return keys
}

// pointNames reads a DistributionPointName.
func pointNames(der []byte) (keys []nameKey) {
	const fullName = 0
	for _, choice := range elements(der) {
		if choice.Tag == fullName {
			keys = append(keys, generalNames(choice.Bytes)...)
		} else {
			keys = append(keys, nameKey(choice.FullBytes))
		}
	}
	return keys
}

// distribution returns the parts of a split list that a certificate says it is on,
// and who signs its lists besides its issuer. crypto/x509 keeps only the URLs.
func distribution(cert *x509.Certificate) (points, signers []nameKey) {
	const oidDistributionPoints, point, listIssuer = "2.5.29.31", 0, 2
	var all []asn1.RawValue
	if ext := extension(cert, oidDistributionPoints); ext != nil {
		_, _ = asn1.Unmarshal(ext.Value, &all) // crypto/x509 has checked its form
	}
	for _, one := range all {
		for _, field := range elements(one.Bytes) {
			switch field.Tag {
			case point:
				points = append(points, pointNames(field.Bytes)...)
			case listIssuer:
				signers = append(signers, generalNames(field.Bytes)...)
			}
		}
	}
	return points, signers
}

// subjectOf keeps the order of the name's parts, which cert.Subject does not.
func subjectOf(cert *x509.Certificate) pkix.RDNSequence {
	var subject pkix.RDNSequence
	if _, err := asn1.Unmarshal(cert.RawSubject, &subject); err != nil {
		return cert.Subject.ToRDNSequence()
	}
	return subject
}

// name is for messages only.
func name(cert *x509.Certificate) string { return fmt.Sprintf("%.300q", subjectOf(cert).String()) }
