package watch

import "testing"

func TestOnlyWholeAddedLinesCountAsGrowth(t *testing.T) {
	for change, want := range map[[2]string]bool{
		{"a\n", "a\nb\n"}: true, {"", "a\n"}: true, {"a\nc", "a\r\nb\r\nc\r\n"}: true, {"\xff\xfea\x00\n\x00", "\xff\xfea\x00\n\x00b\x00\n\x00"}: true,
		{"a\n", "a\nb"}: false, {"a", "ab\n"}: false, {"a\nb\n", "a\n#b\nc\n"}: false, {"a\n", ""}: false, {"a\nb\n", "a\n"}: false,
		{"\xff\xfea\x00\n\x00", "\xff\xfea\x00\n\x00b\n"}: false, {"\xff\xfea\x00", "\xff\xfea\x00b\x00\n\x00"}: false, {"\xff\xfea\x00\n\x00", ""}: false,
	} {
		if addsLines([]byte(change[0]), []byte(change[1])) != want {
			t.Errorf("%q: want %v", change, want)
		}
	}
}
