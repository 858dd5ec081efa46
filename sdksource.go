package azbridge

import "embed"

// SDKSource holds the source that a plugin needs in order to build and test, with
// go.mod and go.sum. "azbridge plugin new" copies it into the module that it writes.
//
//go:embed go.mod go.sum sdk/*.go sdk/canonical/*.go sdk/claim/*.go sdk/dn/*.go sdk/fqan/*.go sdk/granted/*.go sdk/groups/*.go sdk/ldapfilter/*.go
//go:embed sdk/ldif/*.go sdk/sdktest/*.go sdk/serve/*.go sdk/sid/*.go sdk/sqltext/*.go sdk/text/*.go
//go:embed internal/plugin/abi/*.go internal/plugin/abi/abi.proto internal/plugin/guest/*.go internal/plugin/stream/*.go
//go:embed internal/plugin/broker/*.go internal/plugin/conformance/*.go internal/plugin/contract/*.go internal/plugin/deadline/*.go
//go:embed internal/ldap/directory/*.go internal/name/resource/*.go internal/name/secret/*.go
var SDKSource embed.FS
