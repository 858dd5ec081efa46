package dn

import (
	"encoding/asn1"
	"errors"
	"slices"
	"unicode/utf8"
)

// FromASN1 reads a certificate's RawSubject or RawIssuer. Use it in place of
// pkix.Name's String, which reorders the name. An empty name is an error.
func FromASN1(der []byte) (DN, error) {
	// encoding/asn1 takes a type whose name ends in SET for a SET OF.
	type rdnSET []struct {
		Type  asn1.ObjectIdentifier
		Value asn1.RawValue
	}
	var sets []rdnSET
	if rest, err := asn1.Unmarshal(der, &sets); err != nil || len(rest) > 0 {
		return nil, errors.New("the certificate's name is not valid DER")
	}
	d := make(DN, len(sets))
	for i, set := range sets {
		for _, pair := range set {
			attribute := Attribute{Type: subjectType(pair.Type.String())}
			if err := attribute.setDER(pair.Value.FullBytes); err != nil {
				return nil, err
			}
			d[i] = append(d[i], attribute)
		}
	}
	if len(d) == 0 || slices.ContainsFunc(d, func(rdn RDN) bool { return len(rdn) == 0 }) {
		return nil, errors.New("the certificate's name, or a part of it, is empty")
	}
	slices.Reverse(d)
	return d, nil
}

// setDER sets the value to the text of an ASN.1 string, or else to the DER itself.
func (a *Attribute) setDER(der []byte) error {
	const tagVisibleString, tagUniversalString = 26, 28
	var raw asn1.RawValue
	if rest, err := asn1.Unmarshal(der, &raw); err != nil || len(rest) > 0 {
		return errors.New("a value is not valid DER")
	}
	isText := false
	if raw.Class == asn1.ClassUniversal && !raw.IsCompound {
		switch raw.Tag {
		case asn1.TagUTF8String, asn1.TagPrintableString, asn1.TagIA5String, asn1.TagNumericString, tagVisibleString:
			a.Value, isText = string(raw.Bytes), true
		case asn1.TagT61String: // Latin-1 in practice
			a.Value, isText = fixedWidth(raw.Bytes, 1)
		case asn1.TagBMPString:
			a.Value, isText = fixedWidth(raw.Bytes, 2)
		case tagUniversalString:
			a.Value, isText = fixedWidth(raw.Bytes, 4)
		}
	}
	if !isText {
		a.Value, a.Binary = string(der), true
	}
	return nil
}

// fixedWidth decodes big-endian code points of width bytes each.
func fixedWidth(data []byte, width int) (string, bool) {
	var out []byte
	for unit := range slices.Chunk(data, width) {
		var r rune
		for _, b := range unit {
			r = r<<8 | rune(b)
		}
		if len(unit) < width || !utf8.ValidRune(r) {
			return "", false
		}
		out = utf8.AppendRune(out, r)
	}
	return string(out), true
}
