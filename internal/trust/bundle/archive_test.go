package bundle

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

func zipped(data []byte) []byte {
	var out bytes.Buffer
	w, _ := gzip.NewWriterLevel(&out, gzip.BestSpeed)
	_, _ = w.Write(data)
	_ = w.Close()
	return out.Bytes()
}

// tarOf gives each regular file its own name as its content.
func tarOf(t testing.TB, headers ...tar.Header) []byte {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for _, h := range headers {
		if h.Typeflag == 0 {
			h.Size = int64(len(h.Name))
		}
		if err := w.WriteHeader(&h); err != nil {
			t.Fatal(err)
		}
		_, _ = w.Write([]byte(h.Name)[:h.Size])
	}
	_ = w.Close()
	return out.Bytes()
}

func wantError(t *testing.T, what string, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("%s: got %v, want %q", what, err, cause)
	}
}

func TestWhatTarMakesIsRead(t *testing.T) {
	long := strings.Repeat("é", 90) + "/x"
	plain := zipped(tarOf(t,
		tar.Header{Typeflag: tar.TypeXGlobalHeader, PAXRecords: map[string]string{"comment": "a commit"}},
		tar.Header{Typeflag: tar.TypeDir, Name: "./"}, tar.Header{Typeflag: tar.TypeDir, Name: "./d/"},
		tar.Header{Name: "./d/._a"}, tar.Header{Name: "./d/a", PAXRecords: map[string]string{"SCHILY.xattr.com.apple.provenance": "x"}}, tar.Header{Name: long}))
	a, err := Open(append(plain, make([]byte, 9000)...))
	if err != nil {
		t.Fatal(err)
	}
	want := map[string][]byte{"d/._a": []byte("./d/._a"), "d/a": []byte("./d/a"), long: []byte(long)}
	if got := a.Extract(a.Names()...); !maps.EqualFunc(got, want, bytes.Equal) || a.PackedAs() != "" {
		t.Errorf("got %q", got)
	}
}

func TestABadArchiveIsRefusedWithItsCause(t *testing.T) {
	sound := tarOf(t, tar.Header{Name: "a"}, tar.Header{Name: "b"})
	one := func(h tar.Header) []byte { return zipped(tarOf(t, h)) }
	many := make([]tar.Header, maxEntries+1)
	for i := range many {
		many[i] = tar.Header{Typeflag: tar.TypeDir, Name: "d/"}
	}
	var bomb bytes.Buffer
	_ = tar.NewWriter(&bomb).WriteHeader(&tar.Header{Name: "a", Size: MaxUnpacked})
	flipped := zipped(sound)
	flipped[len(flipped)-6]++
	for i, c := range []struct {
		data  []byte
		cause string
	}{
		{nil, "empty"},
		{[]byte("\ufeff\n<!DOCTYPE html>"), "HTML"},
		{sound, "not a tar.gz"},
		{zipped(bytes.Repeat([]byte("text"), 500)), "no tar inside"},
		{zipped(nil), "end marker"},
		{flipped, "checksum"},
		{append(zipped(sound), make([]byte, MaxPacked)...), "larger than 64 MiB"},
		{zipped(bomb.Bytes()), "more than 256 MiB"},
		{zipped(slices.Concat(sound, make([]byte, MaxUnpacked))), "more than 256 MiB"},
		{zipped(tarOf(t, many...)), "more than 10000 entries"},
		{zipped(slices.Concat(sound, sound)), "after tar's end marker"},
		{slices.Concat(zipped(sound), zipped(sound)), "second gzip member"},
		{slices.Concat(zipped(sound[:1024]), zipped(sound[1024:])), "end marker"},
		{append(zipped(sound), 0, 'x'), "more data"},
		{zipped(tarOf(t, tar.Header{Name: "a"}, tar.Header{Name: "./a"})), `"a" twice`},
		{zipped(tarOf(t, tar.Header{Name: "a"}, tar.Header{Name: "a/b"})), "as a file and as a folder"},
		{one(tar.Header{Typeflag: tar.TypeSymlink, Name: "a", Linkname: "b"}), `"a" is a link`},
		{one(tar.Header{Typeflag: tar.TypeLink, Name: "a", Linkname: "b"}), "is a link"},
		{one(tar.Header{Typeflag: tar.TypeChar, Name: "a"}), "device"},
		{one(tar.Header{Typeflag: tar.TypeFifo, Name: "a"}), "pipe"},
		{one(tar.Header{Typeflag: tar.TypeXGlobalHeader, PAXRecords: map[string]string{"path": "b"}}), "sets the path"},
		{one(tar.Header{Name: "/a"}), "absolute"},
		{one(tar.Header{Name: "C:/a"}), "absolute"},
		{one(tar.Header{Typeflag: tar.TypeDir, Name: "/"}), "absolute"},
		{one(tar.Header{Typeflag: tar.TypeDir, Name: "../"}), "leave the archive"},
		{one(tar.Header{Name: "a/../../b"}), "leave the archive"},
		{one(tar.Header{Name: `a\b`}), "backslash"},
		{one(tar.Header{Name: "a//b"}), "not a plain path"},
		{one(tar.Header{Name: "a\nb"}), "not a plain path"},
		{one(tar.Header{Name: strings.Repeat("a", 513)}), "longer than"},
	} {
		_, err := Open(c.data)
		wantError(t, fmt.Sprint("case ", i), err, c.cause)
	}
}

func TestEveryCutIsNoticed(t *testing.T) {
	sound := tarOf(t, tar.Header{Name: "a"}, tar.Header{Name: "é"})
	whole := zipped(sound)
	for n := 1; n < len(whole); n++ {
		_, err := Open(whole[:n])
		wantError(t, fmt.Sprint("gzip at ", n), err, "cut short")
	}
	for n := 0; n < len(sound); n += 64 {
		_, err := Open(zipped(sound[:n]))
		wantError(t, fmt.Sprint("tar at ", n), err, "cut short")
	}
}

func TestSparseFilesFromRealTar(t *testing.T) {
	program, dir := testenv.Program(t, "tar"), t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{"holes": "x"})
	if err := os.Truncate(filepath.Join(dir, "holes"), 1<<20); err != nil {
		t.Fatal(err)
	}
	for _, format := range []string{"gnu", "pax"} {
		data, err := exec.Command(program, "czSf", "-", "--format="+format, "-C", dir, "holes").Output()
		if err != nil {
			t.Fatal(err)
		}
		_, err = Open(data)
		wantError(t, format, err, "sparse")
	}
}

// FuzzOpen also zips its input, since few mutations get past gzip's checksum.
func FuzzOpen(f *testing.F) {
	sound := tarOf(f, tar.Header{Typeflag: tar.TypeDir, Name: "./d/"}, tar.Header{Name: "./d/a"}, tar.Header{Name: "é"})
	f.Add(sound)
	f.Add(zipped(sound))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, data := range [][]byte{data, zipped(data)} {
			a, err := Open(data)
			if err != nil {
				continue
			}
			if slices.ContainsFunc(a.Names(), func(name string) bool { return !fs.ValidPath(name) || !filepath.IsLocal(name) }) {
				t.Fatalf("took the names %q", a.Names())
			}
			again, err := Pack("x", a.Extract(a.Names()...))
			if err != nil || !maps.Equal(again.entries, a.entries) {
				t.Fatalf("its files do not pack to the same: %v", err)
			}
		}
	})
}
