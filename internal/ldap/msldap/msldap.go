// Package msldap keeps configs working that name a store as AzMan does. It is the only
// code outside handlers/azman that knows AzMan's URLs or its schema.
package msldap

import (
	"errors"
	"net/url"
	"strings"

	"github.com/azbridge/azbridge/sdk"
)

// Is reports whether a name is of the form "msldap://[server[:port]/]DN".
func Is(name string) bool { return scheme(name) == "msldap" }

// InDirectory reports whether a name is an msldap URL or an LDAP one.
func InDirectory(name string) bool {
	return Is(name) || scheme(name) == "ldap" || scheme(name) == "ldaps"
}

func scheme(name string) string {
	if scheme, _, found := strings.Cut(strings.TrimSpace(name), "://"); found {
		return strings.ToLower(scheme)
	}
	return ""
}

// ToLDAP returns the LDAP URL that an msldap URL means, and any other name as it is.
func ToLDAP(name string) string {
	if !Is(name) {
		return name
	}
	rest := strings.TrimSpace(name)[len("msldap://"):]
	server, dn, found := strings.Cut(rest, "/")
	if !found || strings.Contains(server, "=") {
		server, dn = "", rest
	}
	// These URLs are mostly typed unescaped, so a lone "%" is itself.
	if decoded, err := url.PathUnescape(dn); err == nil {
		dn = decoded
	}
	return "ldap://" + server + "/" + url.PathEscape(dn)
}

// Refuse says what to do about the kinds of AzMan URL that cannot be read.
func Refuse(name string) error {
	switch scheme(name) {
	case "msxml":
		return errors.New("give the store's path on this machine, without msxml://")
	case "mssql":
		return errors.New("a SQL Server store cannot be read; copy it to XML on Windows with Microsoft's AzMigrate sample")
	}
	return nil
}

// Store is what an msldap URL gives a handler whose manifest declares no subtree for the
// file. Plugins that are already built rely on it, so it never changes.
func Store() sdk.Subtree {
	return sdk.Subtree{
		Class: "msDS-AzAdminManager",
		Attributes: strings.Fields(`objectClass cn description objectGUID groupType member msDS-AzApplicationData msDS-AzApplicationName
			msDS-AzApplicationVersion msDS-AzBizRule msDS-AzBizRuleLanguage msDS-AzClassId msDS-AzDomainTimeout msDS-AzGenerateAudits
			msDS-AzGenericData msDS-AzLastImportedBizRulePath msDS-AzLDAPQuery msDS-AzMajorVersion msDS-AzMinorVersion msDS-AzObjectGuid
			msDS-AzOperationID msDS-AzScopeName msDS-AzScriptEngineCacheMax msDS-AzScriptTimeout msDS-AzTaskIsRoleDefinition
			msDS-MembersForAzRole msDS-NonMembers msDS-OperationsForAzRole msDS-OperationsForAzTask msDS-TasksForAzRole msDS-TasksForAzTask`),
		Links:   strings.Fields("msDS-OperationsForAzRole msDS-OperationsForAzTask msDS-TasksForAzRole msDS-TasksForAzTask"),
		Members: strings.Fields("member msDS-MembersForAzRole msDS-NonMembers"),
	}
}
