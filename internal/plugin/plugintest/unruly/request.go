package unruly

import (
	"time"

	"github.com/azbridge/azbridge/sdk"
)

// Told returns the request that tells the handler to do one thing.
func Told(action, argument string) *sdk.Request {
	return &sdk.Request{Actions: []sdk.Action{{Name: action}}, Resource: sdk.Resource{Name: argument}}
}

// Typical returns a request such as a decider gets from the usual chain.
func Typical() *sdk.Request {
	return &sdk.Request{
		Subject: sdk.Subject{Name: "/C=US/O=Grid/OU=Physics/CN=Alice Example", Canonical: "cn=alice example,ou=physics,o=grid,c=us", IsDN: true},
		Actions: []sdk.Action{{Name: "createManagedJob", Namespace: "urn:example:actions"}},
		Time:    time.Date(2026, time.January, 5, 12, 0, 0, 0, time.UTC),
		Attributes: sdk.Attributes{
			sdk.AttrSIDs:       {"S-1-9-1-1001", "S-1-9-1-500", "S-1-9-1-501", "S-1-9-1-502"},
			sdk.AttrPolicySets: {"Compute"},
		},
	}
}
