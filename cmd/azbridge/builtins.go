package main

import "github.com/azbridge/azbridge/sdk"

// builtins lists the handlers that a config may name under "builtin".
func builtins() []sdk.Definition {
	return []sdk.Definition{}
}
