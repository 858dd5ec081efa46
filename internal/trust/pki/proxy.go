package pki

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"reflect"
	"slices"
)

const (
	oidProxyCertInfo  = "1.3.6.1.5.5.7.1.14"
	oidDraftProxy     = "1.3.6.1.4.1.3536.1.222"
	oidInheritAll     = "1.3.6.1.5.5.7.21.1"
	oidLimitedProxy   = "1.3.6.1.4.1.3536.1.1.1.9"
	oidCommonName     = "2.5.4.3"
	oidSubjectAltName = "2.5.29.17"
	oidIssuerAltName  = "2.5.29.18"
)

func extension(cert *x509.Certificate, oid string) *pkix.Extension {
	for i := range cert.Extensions {
		if cert.Extensions[i].Id.String() == oid {
			return &cert.Extensions[i]
		}
	}
	return nil
}

// isProxy runs on every request, and so avoids [extension]'s allocations.
func isProxy(cert *x509.Certificate) bool {
	return slices.ContainsFunc(cert.Extensions, func(ext pkix.Extension) bool {
		return ext.Id.Equal(asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 1, 14})
	})
}

// isLegacyProxy serves only to word a refusal.
func isLegacyProxy(cert *x509.Certificate) bool {
	return extension(cert, oidDraftProxy) != nil || cert.Subject.CommonName == "proxy" || cert.Subject.CommonName == "limited proxy"
}

// checkProxy applies RFC 3820 to one proxy, which has issued that many below it.
func checkProxy(proxy, issuer *x509.Certificate, below int, opts Options) error {
	switch {
	case opts.Proxies == NoProxies:
		return errors.New("proxy certificates are not accepted here")
	case proxy.IsCA || issuer.IsCA:
		return errors.New("an authority can neither be nor issue a proxy")
	case issuer.KeyUsage != 0 && issuer.KeyUsage&x509.KeyUsageDigitalSignature == 0,
		proxy.KeyUsage != 0 && proxy.KeyUsage&x509.KeyUsageDigitalSignature == 0:
		return errors.New("its key or its issuer's may not sign")
	case !extendsName(subjectOf(proxy), subjectOf(issuer)):
		return fmt.Errorf("its name is not that of %s plus one CN", name(issuer))
	case extension(proxy, oidSubjectAltName) != nil || extension(proxy, oidIssuerAltName) != nil:
		return errors.New("it has an alternative name")
	case usesSHA1(proxy) && !opts.AllowSHA1:
		return errors.New("it was issued with SHA-1, which is not allowed here")
	case !issued(issuer, proxy):
		return fmt.Errorf("it was not signed by %s", name(issuer))
	case !allowsUsage(proxy, opts.Usage):
		return errors.New("its extended key usage does not allow this use")
	case slices.ContainsFunc(proxy.UnhandledCriticalExtensions, func(id asn1.ObjectIdentifier) bool { return id.String() != oidProxyCertInfo }):
		return errors.New("it has an unknown critical extension")
	}
	if err := checkProxyPolicy(extension(proxy, oidProxyCertInfo), below, opts.Proxies); err != nil {
		return err
	}
	return CheckValidity(proxy, opts.Time)
}

func checkProxyPolicy(ext *pkix.Extension, below int, allowed Proxies) error {
	var info struct {
		PathLength int `asn1:"optional,default:-1"`
		Policy     struct {
			Language asn1.ObjectIdentifier
			Text     []byte `asn1:"optional"`
		}
	}
	if rest, err := asn1.Unmarshal(ext.Value, &info); err != nil || len(rest) > 0 || !ext.Critical {
		return errors.New("its ProxyCertInfo is malformed or not marked critical")
	}
	if info.PathLength != -1 && below > info.PathLength {
		return fmt.Errorf("it allows %d further proxies, and %d follow", info.PathLength, below)
	}
	switch language := info.Policy.Language.String(); {
	case language == oidInheritAll, language == oidLimitedProxy && allowed == LimitedProxies:
		return nil
	case language == oidLimitedProxy:
		return errors.New("limited proxies are not accepted here")
	default:
		return fmt.Errorf("its policy (%s) does not pass on its issuer's rights", language)
	}
}

// extendsName reports whether subject is issuer followed by a single CN. It compares
// values, since tools may encode the same text as another type of string.
func extendsName(subject, issuer pkix.RDNSequence) bool {
	n := len(issuer)
	return n > 0 && len(subject) == n+1 && reflect.DeepEqual(subject[:n], issuer) &&
		len(subject[n]) == 1 && subject[n][0].Type.String() == oidCommonName
}
