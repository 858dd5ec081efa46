package azstore

import (
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
)

// Subtree is what [Read] needs of a store in a directory. The order of the attributes
// settles the store's hash in /status and the decision log.
func Subtree() sdk.Subtree {
	attributes := strings.Fields("objectClass cn description objectGUID groupType member")
	for name := range strings.FieldsSeq(`ApplicationData ApplicationName ApplicationVersion BizRule BizRuleLanguage ClassId
		DomainTimeout GenerateAudits GenericData LastImportedBizRulePath LDAPQuery MajorVersion MinorVersion ObjectGuid
		OperationID ScopeName ScriptEngineCacheMax ScriptTimeout TaskIsRoleDefinition`) {
		attributes = append(attributes, "msDS-Az"+name)
	}
	members := []string{"member", "msDS-MembersForAzRole", "msDS-NonMembers"}
	links := []string{"msDS-OperationsForAzRole", "msDS-OperationsForAzTask", "msDS-TasksForAzRole", "msDS-TasksForAzTask"}
	return sdk.Subtree{File: "store", Class: "msDS-AzAdminManager", Attributes: slices.Concat(attributes, members[1:], links), Links: links, Members: members}
}
