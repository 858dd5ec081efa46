package ldapgroups

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

// lock is an attribute by which an account can be out of use. judge says how it is, if it is.
type lock struct {
	attribute string
	judge     func(value string, now time.Time, lockout time.Duration) (refusal string, err error)
}

var errValue = errors.New("cannot be read")

var locks = []lock{
	{"nsAccountLock", func(value string, _ time.Time, _ time.Duration) (string, error) { // 389 Directory Server and FreeIPA
		if strings.EqualFold(value, "true") {
			return "is locked", nil
		} else if !strings.EqualFold(value, "false") {
			return "", errValue
		}
		return "", nil
	}},
	{"pwdAccountLockedTime", func(value string, now time.Time, lockout time.Duration) (string, error) {
		// The value of a lock that has lapsed stays until the next log-in.
		if since, err := parseTime(value); err == nil && since.Year() > 1 && lockout > 0 && now.After(since.Add(lockout)) {
			return "", nil
		}
		return "is locked", nil
	}},
	{"shadowExpire", func(value string, now time.Time, _ time.Duration) (string, error) {
		const day = 24 * 60 * 60
		switch days, err := strconv.ParseInt(value, 10, 32); {
		case err != nil, days < -1:
			return "", errValue
		case days == 0:
			return "", errors.New("means expired to some systems and never to others; set it to 1 or -1")
		case days == -1:
			return "", nil
		default:
			return expired(time.Unix(days*day, 0), now), nil
		}
	}},
	{"pwdEndTime", endsAt},
	{"krbPrincipalExpiration", endsAt},
	{"userAccountControl", func(value string, _ time.Time, _ time.Duration) (string, error) { // Active Directory
		if flags, err := strconv.ParseInt(value, 10, 64); err != nil {
			return "", errValue
		} else if flags&2 != 0 {
			return "is disabled", nil
		}
		return "", nil
	}},
	{"accountExpires", func(value string, now time.Time, _ time.Duration) (string, error) {
		const ticksPerSecond, unixEpoch = 10_000_000, 11_644_473_600
		if ticks, err := strconv.ParseInt(value, 10, 64); err != nil {
			return "", errValue
		} else if ticks != 0 {
			return expired(time.Unix(ticks/ticksPerSecond-unixEpoch, 0), now), nil
		}
		return "", nil
	}},
}

func endsAt(value string, now time.Time, _ time.Duration) (string, error) {
	end, err := parseTime(value)
	if err != nil {
		return "", errValue
	}
	return expired(end, now), nil
}

func expired(end, now time.Time) string {
	if now.Before(end) {
		return ""
	}
	return "expired on " + end.UTC().Format(time.DateOnly)
}

// parseTime reads a GeneralizedTime.
func parseTime(value string) (t time.Time, err error) {
	for _, layout := range []string{"20060102150405Z0700", "200601021504Z0700", "2006010215Z0700"} {
		if t, err = time.Parse(layout, value); err == nil {
			break
		}
	}
	return t, err
}

func lockAttributes() (names []string) {
	for _, l := range locks {
		names = append(names, l.attribute)
	}
	return names
}

// unusable goes by the clock, as the rest of the entry is its state of today. Reading the
// request's time would make every request a cache miss.
func (e *enricher) unusable(ctx context.Context, account sdk.Entry) (_ string, fault error) {
	now := time.Now()
	for _, l := range locks {
		for _, value := range account.Values(l.attribute) {
			refusal, err := l.judge(strings.TrimSpace(value), now, time.Duration(e.Lockout))
			if refusal != "" {
				return refusal, nil
			} else if err != nil {
				fault = cmp.Or(fault, fmt.Errorf("%s is %.40q, which %w", l.attribute, value, err))
			}
		}
	}
	if fault != nil {
		return "", fault
	}
	return "", e.checkNothingHidden(ctx, account, now)
}

// knownLocks are the locks that are in the server's schema, and when that was found out.
type knownLocks struct {
	attributes []string
	at         time.Time
}

// checkNothingHidden fails if a lock is missing only because the server does not show it.
// One test of them all will do, if it names none that the server does not know.
func (e *enricher) checkNothingHidden(ctx context.Context, account sdk.Entry, now time.Time) error {
	shown := func(attribute string) bool { return len(account.Values(attribute)) > 0 }
	if known := e.schema.Load(); known != nil && now.Sub(known.at) < time.Minute {
		missing := slices.DeleteFunc(slices.Clone(known.attributes), shown)
		if len(missing) == 0 {
			return nil
		}
		if found, err := e.search(ctx, account.DN, sdk.ScopeBase, "(|("+strings.Join(missing, "=*)(")+"=*))"); err == nil && len(found) == 0 {
			return nil
		}
	}
	known := &knownLocks{at: now}
	for _, attribute := range lockAttributes() {
		if !shown(attribute) {
			switch found, err := e.search(ctx, account.DN, sdk.ScopeBase, "("+attribute+"=*)"); {
			case errors.Is(err, sdk.ErrNoSuchAttribute):
				continue
			case err != nil:
				return fmt.Errorf("cannot tell whether it has %s: %w", attribute, err)
			case len(found) > 0:
				return fmt.Errorf("our account must be able to read its %s", attribute)
			}
		}
		known.attributes = append(known.attributes, attribute)
	}
	e.schema.Store(known)
	return nil
}
