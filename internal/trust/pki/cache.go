package pki

import (
	"crypto/x509"
	"slices"
	"sync"
	"time"
)

// maxCachedBytes bounds the certificates that a cache holds, as encoded. Anyone
// with a certificate can make proxies without end.
const maxCachedBytes = 4 << 20

// verdictCache remembers chains that passed. The zero value is empty.
type verdictCache struct {
	mu      sync.RWMutex
	entries map[Options]map[string]verdict // by options without the time, then by the first certificate
	bytes   int
}

type verdict struct {
	chain    []*x509.Certificate
	from     time.Time
	identity Identity
}

func (c *verdictCache) get(chain []*x509.Certificate, opts Options) (Identity, bool) {
	now := opts.Time
	opts.Time = time.Time{}
	c.mu.RLock()
	v, ok := c.entries[opts][string(chain[0].Raw)]
	c.mu.RUnlock()
	return v.identity, ok && !now.Before(v.from) && !now.After(v.identity.Until) &&
		slices.EqualFunc(chain, v.chain, (*x509.Certificate).Equal)
}

func (c *verdictCache) put(chain []*x509.Certificate, opts Options, identity Identity) {
	v := verdict{chain: slices.Clone(chain), from: opts.Time.Round(0), identity: identity}
	opts.Time = time.Time{}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil || c.bytes > maxCachedBytes {
		c.entries, c.bytes = map[Options]map[string]verdict{}, 0
	}
	if c.entries[opts] == nil {
		c.entries[opts] = map[string]verdict{}
	}
	c.entries[opts][string(chain[0].Raw)] = v
	for _, cert := range chain {
		c.bytes += len(cert.Raw)
	}
}
