package param

import (
	"reflect"
	"testing"

	"github.com/azbridge/azbridge/sdk"
)

func TestParse(t *testing.T) {
	got, err := Parse([]string{"urn:x:y=a=b", "n:int=4", "n:float=0.5", "n:bool=true", "code:string=007"})
	want := sdk.Params{"urn:x:y": sdk.String("a=b"), "n": sdk.List(sdk.Int(4), sdk.Float(0.5), sdk.Bool(true)), "code": sdk.String("007")}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
	for _, line := range []string{"n", "=4", "n:int=4.5", "n:float=NaN", "n:time=01/02/2027"} {
		if _, err := Parse([]string{line}); err == nil {
			t.Errorf("%q was accepted", line)
		}
	}
}
