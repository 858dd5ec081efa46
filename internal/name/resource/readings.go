package resource

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

const (
	// MaxMeanings is the most resources that one name may stand for.
	MaxMeanings = 32
	// maxDoubtfulBytes bounds the work on a path with more than two readings.
	maxDoubtfulBytes = 8 << 10
)

var errTooDoubtful = fmt.Errorf("servers read its path in more than %d ways", MaxMeanings)

// reading is a path as some server takes it: decoded segments, in their own case.
type reading []string

// habit is something that some servers do to a path, and others do not.
type habit func(reading) reading

var habits = []habit{
	splitAt('/'), splitAt('\\'),
	each(cutParameters), each(decodeAgain), each(trimAsWindows), each(Squeeze), each(Visible), each(norm.NFKC.String),
}

func cutParameters(segment string) string {
	name, _, _ := strings.Cut(segment, ";")
	return name
}

func splitAt(separator rune) habit {
	return func(r reading) (next reading) {
		for _, segment := range r {
			next = slices.AppendSeq(next, strings.FieldsFuncSeq(segment, func(c rune) bool { return c == separator }))
		}
		return next
	}
}

// each changes every segment, and drops those that become empty.
func each(change func(string) string) habit {
	return func(r reading) (next reading) {
		for _, segment := range r {
			if segment = change(segment); segment != "" {
				next = append(next, segment)
			}
		}
		return next
	}
}

// readingsOf returns all that servers may make of a path's raw segments. The first
// reading takes every escaped character as part of a name. The rest come from the
// habits in every order, since a request may pass through several servers.
func readingsOf(raw []string) ([]reading, error) {
	all, err := firstReadings(raw)
	if err != nil {
		return nil, err
	}
	long := len(strings.Join(raw, "/")) > maxDoubtfulBytes
	for i := 0; i < len(all); i++ {
		if err := all[i].check(); err != nil {
			return nil, err
		}
		for _, habit := range habits {
			next := habit(all[i])
			if slices.ContainsFunc(all, next.equal) {
				continue
			}
			// Several readings may fold to one meaning.
			if all = append(all, next); len(all) > 4*MaxMeanings {
				return nil, errTooDoubtful
			}
			if long && len(all) > 2 {
				return nil, fmt.Errorf("servers read its path in many ways, and it is longer than %d bytes", maxDoubtfulBytes)
			}
		}
	}
	return all, nil
}

// firstReadings decodes a path without its ";" parameters. Unless these are plain
// pairs, such as ";jsessionid=1", it also decodes it with them, as in "Steins;Gate".
func firstReadings(raw []string) ([]reading, error) {
	var bare, whole reading
	doubtful := false
	for _, segment := range raw {
		decoded, err := unescape(segment)
		if err != nil {
			return nil, err
		}
		whole = append(whole, decoded)
		if name, parameters, found := strings.Cut(segment, ";"); found {
			all := decoded
			if decoded, err = unescape(name); err != nil {
				return nil, err
			}
			first, _, _ := strings.Cut(parameters, ";")
			rest := all[len(decoded):]
			doubtful = doubtful || !strings.Contains(first, "=") || !isASCII(rest) || strings.ContainsAny(rest, `/\%`)
		}
		if decoded != "" {
			bare = append(bare, decoded)
		}
	}
	if doubtful {
		return []reading{bare, whole}, nil
	}
	return []reading{bare}, nil
}

// exactReadings decodes a path once, and takes each character as it stands. Only an escaped
// slash leaves a doubt: nginx, for one, decodes it before it looks for the file.
//
// A path that might climb on some other server on the way is still refused, however it is escaped.
func exactReadings(raw []string) ([]reading, error) {
	var whole reading
	var escaped []string
	for _, segment := range raw {
		decoded, err := unescape(segment)
		if err != nil {
			return nil, err
		}
		whole, escaped = append(whole, decoded), append(escaped, URL("", []string{decoded})[len(canonicalScheme+"/"):])
	}
	_, err := readingsOf(escaped)
	return []reading{whole, splitAt('/')(whole)}, err
}

// check refuses a reading whose meanings cannot be listed: those of a dot segment
// depend on when each server on the way resolves it.
func (r reading) check() error {
	if len(r) > maxSegments {
		return errTooDeep
	}
	for _, segment := range r {
		if segment == "." || segment == ".." {
			return errors.New("it has a dot segment that only some servers see")
		}
		if strings.ContainsRune(segment, 0) {
			return errors.New("it is escaped twice, and then holds a NUL or an overlong character")
		}
	}
	return nil
}

func (r reading) equal(other reading) bool { return slices.Equal(r, other) }

func (r reading) folded() []string { return each(Fold)(r) }

// trimAsWindows drops a stream's name, and the dots and spaces that end a file's.
func trimAsWindows(segment string) string {
	if before, _, found := strings.Cut(segment, ":$"); found {
		segment, _, _ = strings.Cut(before, ":")
	}
	if dots := strings.TrimRight(segment, " "); dots == "." || dots == ".." {
		return dots
	}
	return strings.TrimRight(segment, ". ")
}

// decodeAgain acts on the escapes that are left after decoding, IIS's %uXXXX too. A
// byte that is not UTF-8 is read as Latin-1. The start of an overlong form, which old
// servers read as ASCII, becomes NUL.
func decodeAgain(segment string) string {
	if !strings.Contains(segment, "%") {
		return segment
	}
	var bytes []byte
	for rest := segment; rest != ""; {
		if code, ok := hexAfter(rest, "%u", 4); ok {
			bytes, rest = utf8.AppendRune(bytes, code), rest[6:]
		} else if code, ok := hexAfter(rest, "%", 2); ok {
			bytes, rest = append(bytes, byte(code)), rest[3:]
		} else {
			bytes, rest = append(bytes, rest[0]), rest[1:]
		}
	}
	var out strings.Builder
	for len(bytes) > 0 {
		r, size := utf8.DecodeRune(bytes)
		if r == utf8.RuneError && size == 1 {
			if r = rune(bytes[0]); len(bytes) > 1 && isOverlong(bytes[0], bytes[1]) {
				r = 0
			}
		}
		if r != 0 && unicode.IsControl(r) || r == utf8.RuneError {
			r = 0xFFFC // no name holds either, and [Visible] drops both
		}
		out.WriteRune(r)
		bytes = bytes[size:]
	}
	return out.String()
}

func isOverlong(lead, next byte) bool {
	return lead&^1 == 0xC0 && next&0xC0 == 0x80 || next == 0x80 && slices.Contains([]byte{0xE0, 0xF0, 0xF8, 0xFC}, lead)
}

// hexAfter reads a prefix, in either case, and then some hexadecimal digits.
func hexAfter(s, prefix string, digits int) (rune, bool) {
	if len(s) < len(prefix)+digits || !strings.EqualFold(s[:len(prefix)], prefix) {
		return 0, false
	}
	code, err := strconv.ParseUint(s[len(prefix):][:digits], 16, 16)
	return rune(code), err == nil
}
