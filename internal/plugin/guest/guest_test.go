package guest

import (
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/plugin/abi"
	"github.com/azbridge/azbridge/sdk"
)

func TestAPluginThatRegisteredNothingSaysWhatToDo(t *testing.T) {
	call := abi.Marshal(&abi.Call{Method: &abi.Call_Manifest{Manifest: &abi.Empty{}}})
	var reply abi.Reply
	err := reply.UnmarshalVTUnsafe(New(sdk.Definition{}, nil).Serve(call))
	if err != nil || !strings.Contains(reply.Error.GetMessage(), "call serve.Register from init") {
		t.Errorf("got %v, %v", reply.Error, err)
	}
}
