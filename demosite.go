package azbridge

import "embed"

// DemoSite holds the example site that "azbridge demo" serves, under examples/campus.
//
//go:embed examples/campus
var DemoSite embed.FS
