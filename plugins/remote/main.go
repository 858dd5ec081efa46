// Command remote is the handler of that name as a plugin, for a process or Wasm.
package main

import (
	"github.com/azbridge/azbridge/handlers/remote"
	"github.com/azbridge/azbridge/sdk/serve"
)

func init() { serve.Register(remote.Definition()) }

func main() { serve.Main() }
