package journal

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// maxFaults is how many faults an error lists.
const maxFaults = 10

// chain is what a journal's lines have said so far.
type chain struct {
	path  string
	visit func(Entry)

	seq  int
	head string
	// sum is what the file holds, if sumKnown. While an edit is open, that is its Before.
	sum      string
	sumKnown bool
	// open is an edit that has no outcome yet.
	open *Entry
	// adrift says that the line before the next is unknown, as it was skipped or unreadable.
	adrift bool

	marks      Marks
	sinceMarks int // bytes after the line that had them

	torn    int64 // bytes of a last line that was never finished
	unended bool  // the last line is whole but for its line end
	faults  []error
	unsaid  int // faults beyond maxFaults
}

// sizeOf returns a journal's size, or -1 if there is none. A link is refused, since whoever
// may write the folder could have an editor with more rights write elsewhere, or nowhere.
func sizeOf(path string) (int64, error) {
	switch info, err := os.Lstat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return -1, nil
	case err != nil:
		return 0, err
	case !info.Mode().IsRegular():
		return 0, fmt.Errorf("%s is not a regular file", path)
	default:
		return info.Size(), nil
	}
}

// scan takes in the lines that begin after the offset from, or all if that is 0, up to size.
// It goes on after damage, which [chain.damage] then returns.
func (c *chain) scan(ctx context.Context, from, size int64) error {
	if size <= 0 {
		return nil
	}
	file, err := os.Open(c.path)
	if err != nil {
		return err
	}
	defer file.Close()
	c.adrift = from > 0
	in := bufio.NewReaderSize(io.NewSectionReader(file, from, size-from), 64<<10)
	for number, at := 1, from; ; number++ {
		raw, length, err := readLine(in)
		if err = errors.Join(err, ctx.Err()); err != nil || length == 0 {
			return err
		}
		start := at
		if at += length; number == 1 && from > 0 {
			continue
		}
		text, ended := bytes.CutSuffix(raw, []byte("\n"))
		if text = bytes.TrimRight(text, " \t\r"); start == 0 {
			text = bytes.TrimPrefix(text, []byte("\uFEFF"))
		}
		switch {
		case length > maxLine:
			c.adrift, err = true, fmt.Errorf("the line is longer than %d MiB", maxLine>>20)
		case len(text) == 0:
			c.unended = !ended
		case !ended && isTorn(text):
			c.torn = length
		default:
			c.unended, err = !ended, c.take(text)
		}
		if err == nil {
			continue
		}
		place := fmt.Sprintf("%s:%d", c.path, number)
		if from > 0 {
			place = fmt.Sprintf("%s, at byte %d", c.path, start)
		}
		switch err = fmt.Errorf("%s: %w", place, err); {
		case errors.Is(err, errLater):
			return err
		case len(c.faults) < maxFaults:
			c.faults = append(c.faults, err)
		default:
			c.unsaid++
		}
	}
}

// readLine returns the next line with its end, or no more than the start of one that is too long.
func readLine(in *bufio.Reader) (text []byte, length int64, err error) {
	for {
		part, err := in.ReadSlice('\n')
		if length += int64(len(part)); length <= maxLine {
			text = append(text, part...)
		}
		if errors.Is(err, io.EOF) {
			return text, length, nil
		} else if !errors.Is(err, bufio.ErrBufferFull) {
			return text, length, err
		}
	}
}

// take moves the chain on by a line, and says what is wrong with it.
func (c *chain) take(text []byte) (fault error) {
	l, hash, err := decode(text)
	if err != nil {
		c.adrift = true
		return err
	}
	starts := l.State == begun || l.State == Outside
	if !starts && l.State != Made && l.State != NotMade && l.State != Unknown {
		c.adrift = true
		return fmt.Errorf("the line has the unknown state %.40q", l.State)
	}
	closes := !starts && c.open != nil && c.open.Seq == l.Seq
	switch {
	case c.adrift:
	case l.Prev != c.head:
		fault = errors.New("the line does not follow the one before it: lines were removed, added or moved")
	case starts && (c.open != nil || l.Seq != c.seq+1), !starts && !closes:
		fault = fmt.Errorf("entry %d is out of turn", l.Seq)
	case starts && c.sumKnown && l.Before != c.sum:
		fault = fmt.Errorf("entry %d does not start from the content that the one before it left", l.Seq)
	}
	c.seq, c.head, c.adrift = l.Seq, hash, false
	if c.sinceMarks += len(text); l.Marks != nil {
		c.marks, c.sinceMarks = l.Marks, 0
	}
	if closes {
		c.open.Head = hash
		c.close(l.State, l.Interrupted)
		return fault
	}
	if c.open != nil {
		c.close(Unknown, false)
	}
	if c.sum, c.sumKnown = l.Before, starts; starts {
		c.open = &Entry{Seq: l.Seq, Time: l.Time, Author: l.Author, What: l.What, More: l.More, Before: l.Before, After: l.After, Hash: hash, Head: hash}
	}
	if l.State == Outside {
		c.close(Outside, false)
	}
	return fault
}

// close ends the open entry.
func (c *chain) close(state State, interrupted bool) {
	entry := *c.open
	entry.State, entry.Interrupted, c.open = state, interrupted, nil
	if state == Made || state == Outside {
		c.sum = entry.After
	}
	if c.visit != nil {
		c.visit(entry)
	}
}

// outcome infers what became of the open edit from what the file holds.
func (c *chain) outcome(sum string) State {
	switch sum {
	case c.open.After:
		return Made
	case c.open.Before:
		return NotMade
	}
	return Unknown
}

func (c *chain) damage() error {
	if len(c.faults) == 0 {
		return nil
	}
	err := fmt.Errorf("%w:\n%w", ErrDamaged, errors.Join(c.faults...))
	if c.unsaid > 0 {
		err = fmt.Errorf("%w\nand %d more", err, c.unsaid)
	}
	return err
}
