package contract

import (
	"context"
	"fmt"

	"github.com/azbridge/azbridge/sdk"
)

// Ask calls a handler with a narrowed copy of req, and checks its result.
func Ask(ctx context.Context, m *sdk.Manifest, kind sdk.Kind, handler sdk.Handler, req *sdk.Request) (sdk.Result, error) {
	if err := CheckKnown(m, req.Attributes); err != nil {
		return sdk.Result{}, err
	}
	narrowed := *req
	Narrow(m, kind, &narrowed)
	result, err := handler.Handle(ctx, &narrowed)
	if err != nil {
		return sdk.Result{}, err
	}
	if err := CheckResult(m, kind, &narrowed, &result); err != nil {
		return sdk.Result{}, &Breach{err}
	}
	return result, nil
}

// Breach is the error for a result that breaks the contract.
type Breach struct{ Cause error }

func (b *Breach) Error() string { return fmt.Sprint("the handler ", b.Cause) }
