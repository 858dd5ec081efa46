// Package bundle reads, writes and signs archives of a site's policy files, fetches them
// from their source, and keeps the last good one on disk. Nothing is ever unpacked to disk.
package bundle

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"
	"unicode"

	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/sdk"
)

// Limits on an archive.
const (
	MaxPacked   = 64 << 20
	MaxUnpacked = 256 << 20
	maxEntries  = 10_000
	maxName     = 512
)

// magic begins all that is gzip.
const magic = "\x1f\x8b"

var (
	errPacked   = fmt.Errorf("the archive is larger than %d MiB", MaxPacked>>20)
	errUnpacked = fmt.Errorf("the archive unpacks to more than %d MiB", MaxUnpacked>>20)
	errCut      = errors.New("the archive is cut short")
)

// Archive is a tar.gz that has been checked from end to end. It holds only the packed bytes.
type Archive struct {
	// Data must not be changed. SHA256 is its hash, in hex.
	Data   []byte
	SHA256 string

	entries map[string]entry
	comment string // of the gzip header
}

type entry struct {
	size   int64
	digest [sha256.Size]byte
}

// ReadFile is [Open] for a file.
func ReadFile(path string) (*Archive, error) {
	data, err := sizelimit.ReadFile(path, MaxPacked)
	if err != nil {
		return nil, err
	}
	a, err := Open(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return a, nil
}

// Open checks an archive. It refuses whatever tar would show otherwise than it is read here.
func Open(data []byte) (*Archive, error) {
	if len(data) > MaxPacked {
		return nil, errPacked
	}
	a := &Archive{Data: data, SHA256: fmt.Sprintf("%x", sha256.Sum256(data)), entries: map[string]entry{}}
	digest, buffer := sha256.New(), make([]byte, 32<<10)
	var err error
	a.comment, err = walk(data, func(name string, size int64, content io.Reader) error {
		if _, twice := a.entries[name]; twice {
			return fmt.Errorf("the archive has %q twice", name)
		}
		digest.Reset()
		_, err := io.CopyBuffer(digest, content, buffer)
		a.entries[name] = entry{size, [sha256.Size]byte(digest.Sum(nil))}
		return err
	})
	if err != nil {
		return nil, err
	}
	for _, name := range a.Names() {
		for folder := path.Dir(name); folder != "."; folder = path.Dir(folder) {
			if _, both := a.entries[folder]; both {
				return nil, fmt.Errorf("the archive has %q as a file and as a folder", folder)
			}
		}
	}
	return a, nil
}

// Names returns the files' names, in order.
func (a *Archive) Names() []string { return slices.Sorted(maps.Keys(a.entries)) }

// Size returns a file's length. If there is no such file, the error is [fs.ErrNotExist].
func (a *Archive) Size(name string) (int64, error) {
	if e, found := a.entries[name]; found {
		return e.size, nil
	}
	hint := sdk.Suggest(name, a.Names())
	for _, other := range a.Names() {
		if strings.HasSuffix(other, "/"+name) {
			hint = fmt.Sprintf(`; it has %q, so pack from inside the folder, as "tar -C" does`, other)
		}
	}
	return 0, missing(fmt.Sprintf("the archive has no file %q%s", name, hint))
}

type missing string

func (m missing) Error() string      { return string(m) }
func (missing) Is(target error) bool { return target == fs.ErrNotExist }

// Extract returns the content of those of the named files that are there.
func (a *Archive) Extract(names ...string) map[string][]byte {
	files := map[string][]byte{}
	_, _ = walk(a.Data, func(name string, size int64, content io.Reader) (err error) { // Open has met every fault
		if slices.Contains(names, name) {
			files[name] = make([]byte, size)
			_, err = io.ReadFull(content, files[name])
		}
		if len(files) == len(names) {
			return fs.SkipAll
		}
		return err
	})
	return files
}

// walk visits each file, and returns the gzip header's comment.
func walk(data []byte, visit func(name string, size int64, content io.Reader) error) (comment string, err error) {
	if err := sniff(data); err != nil {
		return "", err
	}
	packed := bytes.NewReader(data)
	unzipped, err := gzip.NewReader(packed)
	if err != nil {
		return "", explain(err)
	}
	unzipped.Multistream(false)
	stream := &metered{from: unzipped}
	entries := tar.NewReader(stream)
	for count := 1; ; count++ {
		header, err := entries.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil && !errors.Is(err, tar.ErrInsecurePath) {
			return "", explain(err)
		}
		name, err := fileName(header)
		switch {
		case err != nil:
			return "", fmt.Errorf("the archive's entry %.100q %w", header.Name, err)
		case count > maxEntries:
			return "", fmt.Errorf("the archive has more than %d entries", maxEntries)
		case header.Size > MaxUnpacked-stream.read:
			return "", errUnpacked
		case name != "":
			if err := visit(name, header.Size, entries); err != nil {
				return "", explain(err)
			}
		}
	}
	// archive/tar takes the end of the stream between two entries for the end of the archive.
	if stream.ended {
		return "", fmt.Errorf("%w: it lacks tar's end marker", errCut)
	}
	if _, err := io.Copy(padding{}, stream); err != nil {
		return "", explain(err)
	}
	// BSD tar pads what it writes to a pipe.
	if _, err := io.Copy(padding{}, packed); err != nil {
		return "", errors.New("the archive has more data, or a second gzip member, after its end")
	}
	return unzipped.Comment, nil
}

func sniff(data []byte) error {
	switch start := bytes.TrimLeft(data[:min(len(data), 512)], "\xef\xbb\xbf \t\r\n"); {
	case len(data) == 0:
		return errors.New("the archive is empty")
	case strings.HasPrefix(magic, string(data[:min(len(data), len(magic))])):
		return nil
	case bytes.HasPrefix(start, []byte("<")):
		return errors.New("it is an HTML or XML page, not a tar.gz archive")
	default:
		return errors.New("it is not a tar.gz archive: it does not start as gzip does")
	}
}

func explain(err error) error {
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errCut
	case errors.Is(err, tar.ErrHeader):
		return errors.New("the archive is damaged, or is gzip with no tar inside")
	case strings.HasPrefix(err.Error(), "the archive "):
		return err
	default:
		return fmt.Errorf("the archive is damaged: %w", err)
	}
}

// fileName returns "" for an entry that is harmless and no file.
func fileName(h *tar.Header) (string, error) {
	for key := range h.PAXRecords {
		if strings.HasPrefix(key, "GNU.sparse.") {
			return "", errors.New("is a sparse file")
		}
		// tar applies these to the entries that follow, and archive/tar does not.
		if h.Typeflag == tar.TypeXGlobalHeader && (key == "path" || key == "linkpath" || key == "size") {
			return "", fmt.Errorf("sets the %s of later entries", key)
		}
	}
	name := h.Name
	for strings.HasPrefix(name, "./") {
		name = name[2:]
	}
	switch h.Typeflag {
	case tar.TypeReg:
		return name, CheckName(name)
	case tar.TypeXGlobalHeader:
		return "", nil
	case tar.TypeDir:
		if name == "" || name == "." {
			return "", nil
		}
		return "", CheckName(name[:1] + strings.TrimSuffix(name[1:], "/"))
	case tar.TypeSymlink, tar.TypeLink:
		return "", errors.New("is a link; pack the file itself")
	case tar.TypeGNUSparse:
		return "", errors.New("is a sparse file")
	default:
		return "", errors.New("is a device, a pipe or the like, not a file")
	}
}

// CheckName refuses a name that a file in a bundle cannot have. The error follows the name in a sentence.
func CheckName(name string) error {
	switch {
	case strings.Contains(name, `\`):
		return errors.New(`has a backslash; folders are divided by "/"`)
	case strings.HasPrefix(name, "/") || strings.Index(name, ":/") == 1:
		return errors.New("is an absolute path")
	case slices.Contains(strings.Split(name, "/"), ".."):
		return errors.New(`has "..", so it could leave the archive`)
	case len(name) > maxName:
		return fmt.Errorf("is longer than %d bytes", maxName)
	case name == "." || !fs.ValidPath(name) || strings.ContainsFunc(name, unicode.IsControl):
		return errors.New("is not a plain path in UTF-8")
	}
	return nil
}

// metered bounds the unpacked stream, headers and padding included.
type metered struct {
	from  io.Reader
	read  int64
	ended bool // a read found nothing left
}

func (m *metered) Read(p []byte) (int, error) {
	n, err := m.from.Read(p)
	if m.read += int64(n); m.read > MaxUnpacked {
		return 0, errUnpacked
	}
	m.ended = m.ended || n == 0 && errors.Is(err, io.EOF)
	if n > 0 && errors.Is(err, io.EOF) {
		err = nil // so that a reader who wants more has to ask
	}
	return n, err
}

// padding takes only zeros.
type padding struct{}

func (padding) Write(p []byte) (int, error) {
	if bytes.Count(p, []byte{0}) != len(p) {
		return 0, errors.New("the archive has more data after tar's end marker")
	}
	return len(p), nil
}
