package desk

import (
	"crypto/rand"
	"crypto/sha256"
	"maps"
	"sync"
	"time"
)

// One editor's further sessions end his own oldest, so that he cannot end anyone else's.
const maxSessionBytes, sessionsEach = 32 << 20, 10

// session is one sign-in. It keeps the claims, so that each request reads them by the config of its time.
type session struct {
	client, subject, claims string
	began, ends             time.Time
}

func (s session) size() int { return 256 + len(s.claims) }

// sessions are keyed by digest, so that the time of a look-up says nothing of a cookie.
type sessions struct {
	mu  sync.Mutex
	all map[[sha256.Size]byte]session
}

// begin returns the cookie's value, or "" if there is no room.
func (s *sessions) begin(next session) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.all == nil {
		s.all = map[[sha256.Size]byte]session{}
	}
	maps.DeleteFunc(s.all, func(_ [sha256.Size]byte, old session) bool { return !next.began.Before(old.ends) })
	var oldest [sha256.Size]byte
	size, own := next.size(), 0
	for key, old := range s.all {
		if size += old.size(); old.subject == next.subject {
			if own++; own == 1 || old.began.Before(s.all[oldest].began) {
				oldest = key
			}
		}
	}
	if own >= sessionsEach {
		delete(s.all, oldest)
	} else if size > maxSessionBytes {
		return ""
	}
	id := rand.Text()
	s.all[sha256.Sum256([]byte(id))] = next
	return id
}

func (s *sessions) find(id string, now time.Time) (session, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	found, known := s.all[sha256.Sum256([]byte(id))]
	return found, known && now.Before(found.ends)
}

func (s *sessions) end(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.all, sha256.Sum256([]byte(id)))
}
