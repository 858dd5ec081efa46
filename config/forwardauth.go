package config

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/sdk"
)

// ForwardAuth says how to read one reverse proxy's questions.
type ForwardAuth struct {
	// Hosts are the proxy's own hosts, each a name or "*." and a domain.
	Hosts []string `json:"hosts"`
	// SubjectHeader is the header in which the proxy names the user. The proxy must
	// replace or remove whatever the user sent in it.
	SubjectHeader string `json:"subject_header"`
	// TokenHeader is the header with the user's token, with or without "Bearer ".
	TokenHeader string `json:"token_header"`
	// AllowAnonymous asks about a request that has no token, in place of refusing it.
	AllowAnonymous bool `json:"allow_anonymous"`
	// Style is where the guarded request is described: "headers" (the default) in
	// X-Forwarded-Method, -Host and -Uri, or "envoy" in the request itself.
	Style string `json:"style"`
	// Actions maps HTTP methods to actions, and then other methods are denied.
	// Without it, the action is the method.
	Actions map[string]string `json:"actions"`
	// WebDAV, in place of Actions, asks about what each request would do to a folder of files.
	WebDAV *WebDAV `json:"webdav"`
	// Query lists the query parameters to pass, each as the parameter query.NAME.
	Query []string `json:"query"`
	// Headers lists the headers to pass, each as the parameter header.NAME in lower case.
	Headers []string `json:"headers"`
	// AddressHeader is the header in which the proxy gives the client's address, to pass
	// as the parameter client.address. Of a list, the last counts.
	AddressHeader string `json:"address_header"`
	// Reply gives the headers of a Permit, each with the attribute that it holds.
	Reply map[string]string `json:"reply"`
}

// WebDAV names the actions on a folder that the proxy itself serves.
type WebDAV struct {
	// Read is the action for reading a file or listing a directory.
	Read string `json:"read"`
	// Stat is the action for asking whether a file is there, and its size. Without it, that is Read.
	Stat string `json:"stat"`
	// Create is the action for making a file or directory that is not there.
	Create string `json:"create"`
	// Modify is the action for overwriting or deleting a file.
	Modify string `json:"modify"`
	// TargetHeader is the header in which the proxy says what is at the request's path: "none",
	// "file" or "directory". The proxy must replace whatever the user sent in it.
	TargetHeader string `json:"target_header"`
}

func (d WebDAV) check(c *checker) {
	for _, action := range [][2]string{{"read", d.Read}, {"create", d.Create}, {"modify", d.Modify}} {
		if action[1] == "" {
			c.at(action[0]).failf("name the action, such as storage.%s", action[0])
		}
	}
	if !httpguts.ValidHeaderFieldName(d.TargetHeader) {
		c.at("target_header").failf("name the header in which the proxy says what is at the path, such as X-Target")
	}
}

func (f ForwardAuth) check(c *checker) {
	if len(f.Hosts) == 0 {
		c.at("hosts").failf("list the hosts that this proxy serves")
	}
	if !httpguts.ValidHeaderFieldName(f.SubjectHeader) && (f.SubjectHeader != "" || f.TokenHeader == "") {
		c.at("subject_header").failf(`name the header in which the proxy gives the user, such as X-Forwarded-User, or give a "token_header"`)
	}
	switch tokens := c.at("token_header"); {
	case f.TokenHeader == "" && f.AllowAnonymous:
		c.at("allow_anonymous").failf(`goes with "token_header"; without it, a request with no user is always asked about`)
	case f.TokenHeader == "" && !tokens.given():
	case !httpguts.ValidHeaderFieldName(f.TokenHeader) || strings.EqualFold(f.TokenHeader, f.SubjectHeader):
		tokens.failf("name the header in which the proxy passes the user's token, such as X-User-Token")
	case len(c.cfg.Issuers) == 0:
		tokens.failf(`no token can be verified without "issuers"`)
	}
	if address := c.at("address_header"); (address.given() || f.AddressHeader != "") && !httpguts.ValidHeaderFieldName(f.AddressHeader) {
		address.failf("name the header in which the proxy gives the client's address, such as X-Real-IP")
	}
	f.checkPassed(c)
	if styles := []string{"headers", "envoy"}; f.Style != "" && !slices.Contains(styles, f.Style) {
		c.at("style").failf("there is no style %q%s", f.Style, sdk.Suggest(f.Style, styles))
	}
	c.at("actions").notEmpty(len(f.Actions))
	if dav := c.at("webdav"); f.WebDAV != nil && f.Actions != nil {
		c.at("actions").failf(`give "actions" or "webdav", not both`)
	} else if f.WebDAV != nil || dav.given() {
		cmp.Or(f.WebDAV, &WebDAV{}).check(dav)
	}
	for _, method := range slices.Sorted(maps.Keys(f.Actions)) {
		if !httpguts.ValidHeaderFieldName(method) || method != strings.ToUpper(method) || f.Actions[method] == "" {
			c.at("actions", method).failf("want a method in capitals and an action, such as GET: read")
		}
	}
}

// checkPassed keeps credentials out of the parameters, which are logged.
func (f ForwardAuth) checkPassed(c *checker) {
	for i, name := range f.Query {
		if name == "" || strings.ContainsAny(name, "&;=[]#%+ ") {
			c.at("query").item(i).failf("%q is not a name that all servers read alike", name)
		} else if secret.IsQueryName(name) {
			c.at("query").item(i).failf("%s holds a token, which must not become a parameter", name)
		}
	}
	for i, name := range f.Headers {
		same := func(other string) bool { return strings.EqualFold(name, other) }
		if !httpguts.ValidHeaderFieldName(name) {
			c.at("headers").item(i).failf("%q cannot be the name of an HTTP header", name)
		} else if slices.ContainsFunc([]string{"Authorization", "Proxy-Authorization", "Cookie", f.TokenHeader}, same) {
			c.at("headers").item(i).failf("%s holds a credential, which must not become a parameter", name)
		} else if same("Host") {
			c.at("headers").item(i).failf("the host is part of the resource")
		}
	}
	for _, name := range slices.Sorted(maps.Keys(f.Reply)) {
		framing := slices.Contains([]string{"content-length", "transfer-encoding", "connection"}, strings.ToLower(name))
		if !httpguts.ValidHeaderFieldName(name) || framing || f.Reply[name] == "" {
			c.at("reply", name).failf("want a header and an attribute, such as X-Account: account.name")
		}
	}
}

// The parameters that a proxy's request can have.
const (
	QueryPrefix, HeaderPrefix = "query.", "header."
	AddressParam              = "client.address"
)

// Withholds reports whether a parameter is of a kind that proxies pass, and this one does not.
func (f ForwardAuth) Withholds(param string) bool {
	if name, ok := strings.CutPrefix(param, QueryPrefix); ok {
		return !slices.Contains(f.Query, name)
	} else if name, ok := strings.CutPrefix(param, HeaderPrefix); ok {
		return !slices.ContainsFunc(f.Headers, func(header string) bool { return strings.ToLower(header) == name })
	}
	return param == AddressParam && f.AddressHeader == ""
}
