package plugincmd

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

const (
	lookEvery = 150 * time.Millisecond
	// maxSources keeps a look short. Files above maxHashed are known by their time and size.
	maxSources, maxHashed = 10_000, 1 << 20
	// A file that changes during this many rounds in a row is taken for their output.
	restlessAfter = 4
)

// spare matches the names of hidden files, of logs, and of what editors, Python and SQLite put beside a file.
var spare = regexp.MustCompile(`^[.#]|~$|\.(sw[a-p]|tmp|bak|orig|log|pyc|kate-swp|crswap)$|\.tmp\.|___jb_\w+___$|-(wal|shm|journal)$|^(4913|sed\w{6}|__pycache__|node_modules|nohup\.out)$`)

func isSpare(path string) bool { return spare.MatchString(filepath.Base(path)) }

// sources notices saves in the current folder. It polls, as the server does, because
// editors replace files in ways that end a watch.
type sources struct {
	// config and also are watched wherever they are.
	config string
	also   []string
	// outputs are the server's own files. Those that add an ending to such a name count too.
	outputs []string

	seen map[string]version
	// streaks count the rounds in a row in which a file has changed during each phase.
	streaks [trying + 1]map[string]int
}

type version struct {
	modified, size int64
	sum            [sha256.Size]byte
}

// phase is a part of a round, which may itself write files.
type phase int

const (
	building phase = iota
	trying
)

// changes returns the files that were saved, added or removed since the last look.
func (s *sources) changes() ([]string, error) {
	changed, err := s.compare()
	for _, name := range changed {
		delete(s.streaks[building], name)
		delete(s.streaks[trying], name)
	}
	return changed, err
}

// changesWhile is [sources.changes] for the end of a phase. It sets apart the files that
// change each time, which would start round after round.
func (s *sources) changesWhile(p phase) (saved, restless []string, err error) {
	before, streak := s.seen, s.streaks[p]
	changed, err := s.compare()
	s.streaks[p] = map[string]int{}
	for _, name := range changed {
		s.streaks[p][name] = streak[name] + 1
		same := s.seen[name].sum == before[name].sum && s.seen[name].size <= maxHashed
		switch {
		case name == s.config && p == building: // it has just been pinned, and is yet to be loaded
		case same && streak[name] > 0: // the first time, it may have been an edit and its undoing
		case streak[name]+1 >= restlessAfter:
			restless = append(restless, name)
		default:
			saved = append(saved, name)
		}
	}
	return saved, restless, err
}

// untilEdited runs work, and cancels it if a file gets other content. A plugin that hangs
// as it opens would else hold up its own repair for minutes.
func (s *sources) untilEdited(ctx context.Context, work func(context.Context)) {
	ctx, cancel := context.WithCancel(ctx)
	var looking sync.WaitGroup
	defer looking.Wait()
	defer cancel()
	looking.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(lookEvery):
			}
			now, _ := s.look() // the next look reports the fault
			for name, v := range now {
				if v.sum != s.seen[name].sum && !s.isOutput(name) {
					cancel()
				}
			}
		}
	})
	work(ctx)
}

func (s *sources) compare() (changed []string, err error) {
	now, err := s.look()
	if err != nil {
		return nil, err
	}
	either := maps.Clone(now)
	maps.Copy(either, s.seen)
	for _, name := range slices.Sorted(maps.Keys(either)) {
		if now[name] != s.seen[name] && !s.isOutput(name) {
			changed = append(changed, name)
		}
	}
	s.seen = now
	return changed, nil
}

func (s *sources) isOutput(name string) bool {
	name, _ = filepath.Abs(name)
	return slices.ContainsFunc(s.outputs, func(output string) bool {
		output, _ = filepath.Abs(output)
		return name == output || strings.HasPrefix(name, output+".")
	})
}

func (s *sources) look() (map[string]version, error) {
	now := map[string]version{}
	stdout, _ := os.Stdout.Stat()
	stderr, _ := os.Stderr.Stat()
	add := func(name string) {
		info, err := os.Stat(name)
		if err != nil || !info.Mode().IsRegular() || os.SameFile(info, stdout) || os.SameFile(info, stderr) {
			return
		}
		v, old := version{modified: info.ModTime().UnixNano(), size: info.Size()}, s.seen[name]
		// A coarse clock may give two saves one time.
		if v.sum = old.sum; v != old || time.Since(info.ModTime()).Abs() < 3*time.Second {
			content, _ := sizelimit.ReadFile(name, maxHashed)
			v.sum = sha256.Sum256(content)
		}
		now[name] = v
	}
	ignored := readIgnored()
	err := filepath.WalkDir(".", func(name string, entry fs.DirEntry, _ error) error { // what cannot be read, the build will report
		switch {
		case name == ".":
		case name == "bin" || name == "target" || name == sdkFolder+".old" || isSpare(name) || ignored.has(filepath.ToSlash(name)):
			if entry.IsDir() {
				return fs.SkipDir
			}
		case len(now) >= maxSources:
			return fmt.Errorf("this folder has more than %d files to watch; list those that are no source in .gitignore", maxSources)
		case !entry.IsDir():
			add(name)
		}
		return nil
	})
	for _, name := range append([]string{s.config, ".gitignore"}, s.also...) {
		add(filepath.Clean(name))
	}
	return now, err
}

// ignoreList holds the lines of .gitignore. Of git's syntax it lacks "**" within a path.
type ignoreList []string

func readIgnored() (list ignoreList) {
	content, _ := cli.ReadText(".gitignore", maxHashed)
	for line := range strings.Lines(content) {
		if line = strings.TrimSpace(line); line != "" && line[0] != '#' {
			list = append(list, line)
		}
	}
	return list
}

func (list ignoreList) has(name string) (ignored bool) {
	for _, line := range list {
		pattern, except := strings.CutPrefix(line, "!")
		pattern = strings.TrimPrefix(strings.TrimSuffix(pattern, "/"), "**/")
		subject := name
		if !strings.Contains(pattern, "/") {
			subject = path.Base(name)
		}
		if match, _ := path.Match(strings.TrimPrefix(pattern, "/"), subject); match {
			ignored = !except
		}
	}
	return ignored
}
