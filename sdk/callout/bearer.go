package callout

import (
	"errors"
	"net/http"
	"strings"
)

var errNoToken = errors.New("the request has no bearer token")

// readBearer returns the token of a request's Authorization header. One in the query or
// the body does not count.
func (g *Guard) readBearer(r *http.Request) (string, error) {
	if len(r.Header.Values("Authorization")) > 1 {
		return "", errors.New("the header Authorization is repeated")
	}
	scheme, token, _ := strings.Cut(strings.TrimSpace(r.Header.Get("Authorization")), " ")
	if token = strings.TrimSpace(token); strings.EqualFold(scheme, "Bearer") && token != "" {
		return token, nil
	}
	if g.config.AllowAnonymous {
		return "", nil
	}
	return "", errNoToken
}
