package accounts

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

const (
	attrFlags    = "userAccountControl"
	attrDisabled = "msDS-UserAccountDisabled" // AD LDS
	attrExpires  = "accountExpires"
	attrHistory  = "sIDHistory"
	// attrAccountType marks an account that a domain controller keeps.
	attrAccountType = "sAMAccountType"
)

// unusable says why Windows would not let the account log on by any means.
func unusable(account sdk.Entry) (string, error) {
	const (
		disabledFlag   = 0x2
		ticksPerSecond = 10_000_000
		unixEpoch      = 11_644_473_600 // in seconds since 1601
	)
	var fault error
	if len(account.Values(attrFlags))+len(account.Values(attrDisabled)) == 0 {
		fault = errors.New("cannot tell whether it is disabled: our account must be able to read userAccountControl, or msDS-UserAccountDisabled on AD LDS")
	}
	for _, value := range account.Values(attrDisabled) {
		if strings.EqualFold(value, "TRUE") {
			return "is disabled", nil
		} else if !strings.EqualFold(value, "FALSE") {
			fault = fmt.Errorf("%s is %.40q, which is neither TRUE nor FALSE", attrDisabled, value)
		}
	}
	for _, value := range account.Values(attrFlags) {
		if flags, err := strconv.ParseInt(value, 10, 64); err != nil {
			fault = fmt.Errorf("%s is %.40q, which is no number", attrFlags, value)
		} else if flags&disabledFlag != 0 {
			return "is disabled", nil
		}
	}
	for _, value := range account.Values(attrExpires) {
		ticks, err := strconv.ParseInt(value, 10, 64)
		if err != nil {
			return "", fmt.Errorf("%s is %.40q, which is no time", attrExpires, value)
		}
		// This goes by the clock, as the rest of the entry is its state of today.
		// Reading the request's time would make every request a cache miss.
		if end := ticks/ticksPerSecond - unixEpoch; ticks != 0 && end < time.Now().Unix() {
			return "expired on " + time.Unix(end, 0).UTC().Format(time.DateOnly), nil
		}
	}
	return "", fault
}

// checkNothingHidden fails if an attribute that could refuse the account is missing only
// because the server does not show it.
func (e *enricher) checkNothingHidden(ctx context.Context, account sdk.Entry) error {
	if len(account.Values(attrAccountType)) > 0 {
		// A domain controller's filters take a hidden attribute for an absent one, but it
		// gives every account these two.
		for _, attribute := range []string{attrFlags, attrExpires} {
			if len(account.Values(attribute)) == 0 {
				return fmt.Errorf("our account must be able to read %s, which every account of a domain has", attribute)
			}
		}
		return nil
	}
	for _, attribute := range []string{attrExpires, attrFlags, attrDisabled, attrHistory} {
		if len(account.Values(attribute)) > 0 {
			continue
		}
		found, err := e.host.Search(ctx, sdk.Search{Directory: e.directory, Base: account.DN, Filter: "(" + attribute + "=*)"})
		switch {
		case err != nil && !errors.Is(err, sdk.ErrNoSuchAttribute):
			return fmt.Errorf("cannot tell whether it has %s: %w", attribute, err)
		case len(found) > 0:
			return fmt.Errorf("our account must be able to read its %s", attribute)
		}
	}
	return nil
}
