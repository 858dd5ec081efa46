package azbridge

import "embed"

// DemoSite holds the example site that "azbridge demo" serves, under examples/campus.
//
//go:embed examples/campus
var DemoSite embed.FS

// WikiSite holds the site that "azbridge init ldap" writes, under examples/wiki.
//
//go:embed examples/wiki
var WikiSite embed.FS
