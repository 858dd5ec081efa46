package token

import (
	"crypto/sha256"
	"sync"
)

// cacheBytes bounds what is kept of verified tokens.
const cacheBytes = 64 << 20

// cache saves checking a signature twice. It is keyed by hash, and so holds no token.
type cache struct {
	mu      sync.RWMutex
	entries map[[sha256.Size]byte]*verified
	size    int
}

func (c *cache) get(key [sha256.Size]byte) *verified {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.entries[key]
}

func (c *cache) put(key [sha256.Size]byte, v *verified) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil {
		c.entries = map[[sha256.Size]byte]*verified{}
	}
	if old := c.entries[key]; old != nil {
		c.size -= old.size()
	}
	c.entries[key], c.size = v, c.size+v.size()
	for other, dropped := range c.entries { // in no order
		if c.size <= cacheBytes {
			break
		}
		delete(c.entries, other)
		c.size -= dropped.size()
	}
}

func (v *verified) size() int {
	const perEntry, perAttribute, perValue = 400, 80, 24
	size := perEntry + 2*len(v.identity.Claims)
	for name, values := range v.identity.Attributes {
		size += perAttribute + len(name) + perValue*len(values)
	}
	return size
}
