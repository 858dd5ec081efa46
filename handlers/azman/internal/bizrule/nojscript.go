//go:build nojscript

package bizrule

import (
	"errors"

	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/plain"
)

var errNoJScript = &Error{Cause: errors.New("the script is JScript, which this build leaves out; use the full build, azman.wasm")}

func compileJScript(string) (script, error) { return nil, errNoJScript }

func outlineJScript(string) ([]plain.Statement, error) { return nil, errNoJScript }
