// Command denylist is the handler of that name as a plugin, for a process or Wasm.
package main

import (
	"github.com/azbridge/azbridge/handlers/denylist"
	"github.com/azbridge/azbridge/sdk/serve"
)

func init() { serve.Register(denylist.Definition()) }

func main() { serve.Main() }
