// Package serve turns a definition into a plugin. The same main package builds as
// a process and as Wasm:
//
//	func init() { serve.Register(myhandler.Definition()) }
//	func main() { serve.Main() }
//
//	go build -o myplugin .
//	GOOS=wasip1 GOARCH=wasm go build -buildmode=c-shared -o myplugin.wasm .
package serve

import "github.com/azbridge/azbridge/sdk"

// registered is package state because a Wasm export is a plain function, and the
// host calls it without running main.
var registered sdk.Definition

// Register names the definition to serve. Call it from init, since a Wasm plugin's
// main never runs.
func Register(def sdk.Definition) { registered = def }

// Main serves the registered definition until the host lets go of the process.
// Started by anything but azbridge, it says what it is and exits with status 1.
func Main() { run() }
