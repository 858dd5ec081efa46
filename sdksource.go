package azbridge

import "embed"

// SDKSource holds the source that a plugin needs in order to build and test, with
// go.mod and go.sum. "azbridge plugin new" copies it into the module that it writes.
//
//go:embed go.mod go.sum sdk/*.go sdk/canonical/*.go sdk/sdktest/*.go sdk/serve/*.go
//go:embed internal/abi/*.go internal/abi/abi.proto internal/plugin/guest/*.go internal/plugin/stream/*.go
//go:embed internal/broker/*.go internal/conformance/*.go internal/contract/*.go internal/deadline/*.go
//go:embed internal/directory/*.go internal/dn/*.go internal/ldapfilter/*.go internal/ldif/*.go
//go:embed internal/resource/*.go internal/sid/*.go internal/text/*.go
var SDKSource embed.FS
