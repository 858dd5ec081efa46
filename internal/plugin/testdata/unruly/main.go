// Command unruly is the test handler of that name as a plugin.
package main

import (
	"github.com/azbridge/azbridge/internal/plugin/plugintest/unruly"
	"github.com/azbridge/azbridge/sdk/serve"
)

func init() { serve.Register(unruly.Definition()) }

func main() {
	if !serveByHand() {
		serve.Main()
	}
}
