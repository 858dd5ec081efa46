package watch

import (
	"errors"
	"testing"
)

func TestOnlyWholeAddedLinesCountAsGrowth(t *testing.T) {
	const none = "no growth"
	for change, want := range map[[2]string]string{
		{"a\n", "a\nb\n"}: "", {"", "a\n"}: "", {"a\nc", "a\r\nb\r\nc\r\n"}: "", {"\xff\xfea\x00\n\x00", "\xff\xfea\x00\n\x00b\x00\n\x00"}: "",
		{"a", "ab\n"}: "a\n", {"a\nb\n", "a\n#b\nc\n"}: "b\n", {"\ufeffa\r\nb\r\n", "c\n"}: "a\nb\n", {"\ufeffa\n", "b\na\n"}: "",
		{"a\n", "a\nb"}: none, {"a\n", ""}: none, {"a\nb\n", "a\n"}: none, {"a\na\nb\n", "b\na\n"}: none,
		{"\xff\xfea\x00\n\x00", "\xff\xfea\x00\n\x00b\n"}: none, {"\xff\xfea\x00", "\xff\xfea\x00b\x00\n\x00"}: none, {"\xff\xfea\x00\n\x00", ""}: none,
	} {
		if lost, gains := compareLines([]byte(change[0]), []byte(change[1])); gains != (want != none) || gains && string(lost) != want {
			t.Errorf("%q: got %q and %v, want %q", change, lost, gains, want)
		}
	}
}

func TestALoadThatIsOvertakenLosesNoLine(t *testing.T) {
	// The file went from "a" and "b" to "b" and "c".
	grown, found := file{data: []byte("b\nc\na\n")}, "b\nc\n"
	for had, want := range map[string]string{"a\nb\n": "b\nc\na\n", "b\n": "b\nc\na\n", found: found, "b\nx\n": ""} {
		if got := catchUp("f", file{data: []byte(had)}, grown, []byte(found)); string(got.data) != want || errors.Is(got.err, ErrUnsettled) != (want == "") {
			t.Errorf("%q: got %q and %v", had, got.data, got.err)
		}
	}
}
