package decisionlog

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sort"
	"strconv"
	"strings"
	"time"
)

const (
	// Disorder is how far a record's time is taken to lie, at most, from those of the lines around it.
	Disorder = time.Minute
	// blockSize is how much of a plain file is read at once, and windowSize how much of a compressed
	// one is held.
	blockSize, windowSize = 1 << 20, 8 << 20
)

// Search reads a log backwards, through the files that rotation has made of it. Its memory
// does not grow with the log.
type Search struct {
	// From is the [Extent.Next] of an earlier search, or empty for the log's end.
	From string
	// Before, unless it is zero, passes over the records of that time and later.
	Before time.Time
	// MaxZipped, unless it is zero, ends the search ahead of a compressed file of more bytes.
	MaxZipped int64
	// Sift may rule a line out before it is parsed, which costs far more.
	Sift func(line []byte) bool
	// Take is given each record, the newest first. One that it declines ends the search, and is
	// the first of the next.
	Take func(*Record) bool
	// GoOn is asked after each block, with the time that has been reached.
	GoOn func(reached time.Time) bool
}

// Extent says how much of a log a search has read.
type Extent struct {
	// Reached is the time of the oldest record that was looked at, if any was.
	Reached time.Time
	Bytes   int64
	// Next is where to go on. It is empty at the log's beginning, and stays valid when the log is rotated.
	Next string
	// Gaps say what could not be read, and Damaged counts the lines that are not records.
	Gaps    []string
	Damaged int
}

// line is a line that has passed the sift, and the offset of its end.
type line struct {
	text []byte
	end  int64
}

type searching struct {
	Search
	Extent
	buffer []byte
}

// Run searches the log at path. A compressed file can only be read from its start, so GoOn
// cannot end that; ctx does, and the rest of the file is then a gap.
func (s Search) Run(ctx context.Context, path string) Extent {
	run := &searching{Search: s}
	files, gaps := segments(path)
	run.Gaps = gaps
	end := int64(math.MaxInt64)
	if s.From != "" {
		id, offset, _ := strings.Cut(s.From, "-")
		at := slices.IndexFunc(files, func(f segment) bool { return f.id == id })
		n, err := strconv.ParseInt(cmp.Or(offset, fmt.Sprint(end)), 10, 64)
		if at < 0 || err != nil || n < 0 {
			run.Gaps = append(run.Gaps, "the place from which to go on is not in any of the log's files")
			return run.Extent
		}
		files, end = files[at:], n
	}
	for i, f := range files {
		if i > 0 {
			end = math.MaxInt64
		}
		if run.tooLate(f.begins) {
			continue
		}
		if run.Bytes > 0 && !run.goOn(ctx) || s.MaxZipped > 0 && f.zipped && f.size > s.MaxZipped {
			run.Next = f.id
		} else {
			run.Next = run.read(ctx, f, end)
		}
		if run.Next != "" {
			break
		}
	}
	return run.Extent
}

func (s *searching) goOn(ctx context.Context) bool { return ctx.Err() == nil && s.GoOn(s.Reached) }

// tooLate reports whether no record that is sought can follow one of time t.
func (s *searching) tooLate(t time.Time) bool {
	return !s.Before.IsZero() && t.After(s.Before.Add(Disorder))
}

// read searches a file back from an offset, and returns where to go on unless it came to the start.
func (s *searching) read(ctx context.Context, f segment, end int64) (next string) {
	file, opened, err := openSegment(f.path)
	if err == nil {
		defer file.Close()
	}
	block := s.unzip
	if err == nil && !f.zipped {
		block = s.block
		end, err = s.seek(file, end)
	}
	// Otherwise it has been rotated this moment, and the next search finds it under its new name.
	same := opened.id == f.id && opened.zipped == f.zipped
	for more := same; err == nil && more; more = end > 0 && s.goOn(ctx) {
		var lines []line
		var reached time.Time
		lines, end, reached, err = block(ctx, file, end)
		for _, l := range slices.Backward(lines) {
			if record, err := parse(l.text); err != nil {
				s.Damaged++
			} else if (s.Before.IsZero() || record.Time.Before(s.Before)) && !s.Take(record) {
				s.Reached = record.Time
				return fmt.Sprintf("%s-%d", f.id, l.end)
			}
		}
		s.Reached = cmp.Or(reached, s.Reached)
		if err != nil {
			s.Gaps, err = append(s.Gaps, fmt.Sprintf("a part of %s could not be read: %v", filepath.Base(f.path), err)), nil
		}
	}
	if err != nil {
		s.Gaps = append(s.Gaps, fmt.Sprintf("%s could not be read: %v", filepath.Base(f.path), err))
	}
	if err != nil || end == 0 {
		return ""
	}
	return fmt.Sprintf("%s-%d", f.id, end)
}

// seek returns the offset in a plain file from which to read back: end, or less if what lies
// before that is too late.
func (s *searching) seek(file *os.File, end int64) (int64, error) {
	info, err := file.Stat()
	if err != nil {
		return 0, err
	}
	if end = min(end, info.Size()); s.Before.IsZero() {
		return end, nil
	}
	const step = 64 << 10
	probe := make([]byte, step)
	sort.Search(int(end/step), func(i int) bool {
		n, _ := file.ReadAt(probe, int64(i)*step) // what cannot be read here is not skipped
		before, rest, _ := bytes.Cut(probe[:n], []byte{'\n'})
		late := s.tooLate(timeOf(rest))
		if late {
			end = min(end, int64(i*step+len(before)+1))
		}
		return late
	})
	return end, nil
}

// block sifts the lines of a plain file that lie just before end, and says where and when they start.
func (s *searching) block(_ context.Context, file *os.File, end int64) (lines []line, start int64, reached time.Time, err error) {
	var text []byte
	for size := int64(blockSize); ; size *= 4 {
		start = max(end-size, 0)
		s.buffer = slices.Grow(s.buffer[:0], int(end-start))[:end-start]
		if _, err := file.ReadAt(s.buffer, start); err != nil {
			return nil, 0, reached, err
		}
		if text = s.buffer; start == 0 {
			break
		}
		if _, text, _ = bytes.Cut(text, []byte{'\n'}); len(text) > 0 {
			start = end - int64(len(text))
			break
		}
		if size >= maxLine {
			s.Damaged, s.Bytes = s.Damaged+1, s.Bytes+size
			return nil, start, reached, nil
		}
	}
	s.Bytes += end - start
	at := start
	for each := range bytes.Lines(text) {
		at += int64(len(each))
		if each = s.sift(each); each != nil {
			lines = append(lines, line{each, at})
		}
	}
	return lines, start, timeOf(text), nil
}

// unzip is [searching.block] for a compressed file. It holds the last of the lines that pass the sift.
func (s *searching) unzip(ctx context.Context, file *os.File, end int64) (lines []line, start int64, reached time.Time, err error) {
	unzipped, err := gzip.NewReader(bufio.NewReaderSize(io.NewSectionReader(file, 0, math.MaxInt64), 64<<10))
	if err != nil {
		return nil, 0, reached, err
	}
	scanner := bufio.NewScanner(io.LimitReader(unzipped, end))
	scanner.Buffer(make([]byte, blockSize), maxLine)
	scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) { // with its line end, so that offsets are exact
		n, text, err := bufio.ScanLines(data, atEOF)
		if text != nil {
			text = data[:n]
		}
		return n, text, err
	})
	var at int64
	held := 0
	for n := 0; scanner.Scan(); n++ {
		text := scanner.Bytes()
		if n%256 == 0 {
			t := timeOf(text)
			if reached = cmp.Or(reached, t); s.tooLate(t) {
				break
			} else if ctx.Err() != nil {
				err = fmt.Errorf("it takes too long to unpack, so all after %s is left out; unpack it where it is", t.Format(time.RFC3339))
				break
			}
		}
		at += int64(len(text))
		if text = s.sift(text); text == nil {
			continue
		}
		lines, held = append(lines, line{bytes.Clone(text), at}), held+len(text)
		for held > windowSize && len(lines) > 1 {
			start, held = lines[0].end, held-len(lines[0].text)
			lines[0], lines = line{}, lines[1:]
		}
	}
	if s.Bytes += at - start; start > 0 {
		reached = timeOf(lines[0].text)
	}
	return lines, start, reached, cmp.Or(err, scanner.Err())
}

// sift returns a line without what surrounds it, or nil if it is ruled out.
func (s *searching) sift(text []byte) []byte {
	if n := len(text) - 2; n > 0 && text[n+1] == '\n' && text[0] == '{' && text[n] == '}' {
		text = text[:n+1]
	} else if text = bytes.Trim(text, " \t\r\n\x00\ufeff"); len(text) == 0 {
		return nil
	} else if text[0] != '{' || text[len(text)-1] != '}' {
		s.Damaged++
		return nil
	}
	if !s.Sift(text) || !s.Before.IsZero() && !timeOf(text).Before(s.Before) {
		return nil
	}
	return text
}
