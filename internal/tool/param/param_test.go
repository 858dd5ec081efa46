package param

import (
	"reflect"
	"testing"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

func TestParse(t *testing.T) {
	got, err := Parse([]string{"urn:x:y=a=b", "n:int=4.0", "n:float=0.5", "n:bool=true", "code:string=007"})
	want := sdk.Params{"urn:x:y": sdk.String("a=b"), "n": sdk.List(sdk.Int(4), sdk.Float(0.5), sdk.Bool(true)), "code": sdk.String("007")}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
	for _, text := range []string{"2027-03-01T10:00:00Z", "2027-03-01 11:00:00+01:00", "2027-03-01T10:00:00+0000", "2027-03-01T10:00Z"} {
		if got, err := ParseTime(text); err != nil || !got.Equal(time.Date(2027, 3, 1, 10, 0, 0, 0, time.UTC)) {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	for _, line := range []string{"n", "=4", "n:int=4.5", "n:int=1.000", "n:float=NaN", "n:time=01/02/2027"} {
		if _, err := Parse([]string{line}); err == nil {
			t.Errorf("%q was accepted", line)
		}
	}
}
