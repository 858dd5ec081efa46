package host_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/sdk"
)

// byFolder denies all under /admin, cannot tell under /flaky and permits the rest.
func byFolder() sdk.Definition {
	return define("folders", func(_ context.Context, req *sdk.Request) (sdk.Result, error) {
		switch req.Resource.Path[0] {
		case "admin":
			return sdk.All(req, sdk.Deny, "locked"), nil
		case "flaky":
			return sdk.Result{}, errors.New("down")
		}
		return sdk.All(req, sdk.Permit, "open"), nil
	})
}

// linking says that /to/REST is also /REST, and that /grow is also one level deeper.
func linking() sdk.Definition {
	def := define("links", func(_ context.Context, req *sdk.Request) (sdk.Result, error) {
		also := map[string]string{
			"to": strings.Replace(req.Resource.Canonical, "/to/", "/", 1), "grow": req.Resource.Canonical + "/x",
			"self": req.Resource.Canonical, "broken": "https://h/%",
		}[req.Resource.Path[0]]
		if also == "" {
			return sdk.Result{}, nil
		}
		return sdk.Result{Attributes: sdk.Attributes{sdk.AttrAlso: {also}}}, nil
	})
	def.Manifest.Inputs = sdk.InputResource
	return def
}

func TestEveryMeaningOfAResourceMustBePermitted(t *testing.T) {
	r := newRig(t, `handlers:
  links: {builtin: links, cache: {ttl: 1h}}
  again: {builtin: links}
  folders: {builtin: folders}
  no: {builtin: no}
chains: {m: {enrich: [links, again], decide: [folders]}, strict: {decide: [no]}}
routes:
  - {resources: ["https://h/pub/vault"], chain: strict}
  - {chain: m}
`, linking(), byFolder(), answering("no", sdk.Deny))
	for path, want := range map[string]string{
		"team%2Fapp":      "Permit: open",
		"Acme_Inc.":       "Permit: open",
		"admin%2Fusers":   "Deny: it may also mean https://h/admin/users, where: locked",
		"admin.":          "Deny: it may also mean https://h/admin, where: locked",
		"admin/a%2Fb":     "Deny: locked",
		"flaky%2Fx":       "Indeterminate: it may also mean https://h/flaky/x, where: folders: down",
		"flaky;x/%2e/y":   "Indeterminate: folders: down",
		"pub%2Fvault":     "Deny: it may also mean https://h/pub/vault, where: no",
		"to/pub":          "Permit: open",
		"to/to/admin":     "Deny: it may also mean https://h/admin, where: locked",
		"to%2Fadmin.":     "Deny: it may also mean https://h/admin, where: locked",
		"to/pub/vault/a":  "Deny: it may also mean https://h/pub/vault/a, where: no",
		"self":            "Permit: open",
		"grow":            "Indeterminate: https://h/grow stands for more than 32 resources",
		"broken":          "Indeterminate: resource.also: the URL",
		"pub%2F..%2Fpub2": "Deny: the URL",
	} {
		for range 2 { // the second time from the cache
			r.want(host.Question{Resource: "https://h/" + path}, want)
		}
	}
}
