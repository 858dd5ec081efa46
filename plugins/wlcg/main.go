// Command wlcg is the handler of that name as a plugin, for a process or Wasm.
package main

import (
	"github.com/azbridge/azbridge/handlers/wlcg"
	"github.com/azbridge/azbridge/sdk/serve"
)

func init() { serve.Register(wlcg.Definition()) }

func main() { serve.Main() }
