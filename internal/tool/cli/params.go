package cli

import (
	"fmt"
	"time"

	"github.com/azbridge/azbridge/internal/tool/param"
	"github.com/azbridge/azbridge/sdk"
)

// ParamHelp describes the values that [ParseParams] reads.
const ParamHelp = "a parameter as `NAME=VALUE`, which is text; or NAME:TYPE=VALUE with int, float, bool, time or wall (a time in no zone); repeat a name for a list"

// ParseParams reads the values of --param.
func ParseParams(flags []string) (sdk.Params, error) {
	params, err := param.Parse(flags)
	if err != nil {
		return nil, fmt.Errorf("--param %w", err)
	}
	return params, nil
}

// ParseTime reads the value of --time.
func ParseTime(text string) (time.Time, error) { return param.ParseTime(text) }
