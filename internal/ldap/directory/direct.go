package directory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// Exchange is some work on a bound connection. again says that another replica may do better.
type Exchange func(*ldap.Conn) (again bool, err error)

// Direct runs an exchange with each replica in turn, for at most limit each, and returns the URL of the
// one that did it. It follows no referral. It is for what a [Client] will not do: remove an entry, or
// give a part of a search's result.
func Direct(replicas []Server, limit time.Duration, exchange Exchange) (url string, err error) {
	var faults []error
	for _, replica := range replicas {
		again, err := replica.direct(limit, exchange)
		if err == nil {
			return replica.URL, nil
		}
		if faults = append(faults, fmt.Errorf("%s: %w", replica.URL, err)); !again {
			break
		}
	}
	return "", cmp.Or(errors.Join(faults...), errors.New("no server holds that name"))
}

func (config Server) direct(limit time.Duration, exchange Exchange) (again bool, err error) {
	where, _, err := parseLDAPURL(config.URL)
	if err = cmp.Or(config.Unusable, err); err != nil {
		return true, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	s := &server{config: config.withTLS(where), address: where}
	c, err := s.open(ctx)
	if err != nil {
		return true, err
	}
	defer c.close()
	if config.Bind != "" {
		if err := s.bind(ctx, c); err != nil {
			_, refused := errors.AsType[refusedError](err)
			return !refused, err // a refusal may count towards a lock
		}
	}
	_, err = c.within(ctx, func() error {
		again, err = exchange(c.ldap)
		return err
	})
	return again, err
}
