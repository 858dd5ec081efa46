package azbridge

import "embed"

// PythonKit holds the kit that "azbridge plugin new --lang python" copies, under sdk/python.
//
//go:embed sdk/python/pack.py sdk/python/azbridge/*.py sdk/python/azbridge/py.typed
var PythonKit embed.FS
