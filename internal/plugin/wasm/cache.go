package wasm

import (
	"os"
	"path/filepath"
	"time"

	"github.com/azbridge/azbridge/internal/plugin"
)

// keepUnused is how long the cache keeps a module that nobody loads.
const keepUnused = 30 * 24 * time.Hour

// cacheFor returns the folder in which to keep one module's machine code, or "" if
// there is no safe one.
func cacheFor(opts plugin.Options, code []byte) string {
	if opts.CacheDir == "" {
		return ""
	}
	name := plugin.Pin(code)
	dir := filepath.Join(opts.CacheDir, name)
	err := os.MkdirAll(dir, 0o700)
	if err == nil {
		// What is in the cache runs outside the sandbox, with no pin.
		err = checkPrivate(opts.CacheDir)
	}
	if err != nil {
		opts.Log.Warn("not using the Wasm compilation cache; AZB_CACHE can name another folder", "error", err)
		return ""
	}
	now := time.Now()
	_ = os.Chtimes(dir, now, now)
	entries, _ := os.ReadDir(opts.CacheDir)
	for _, entry := range entries {
		info, err := entry.Info()
		if err == nil && len(entry.Name()) == len(name) && now.Sub(info.ModTime()) > keepUnused {
			_ = os.RemoveAll(filepath.Join(opts.CacheDir, entry.Name()))
		}
	}
	return dir
}

// DefaultCacheDir is where compiled modules are kept: under $AZB_CACHE, or else in
// the user's cache folder. It is "" if there is neither, or AZB_CACHE is "off".
func DefaultCacheDir() string {
	dir := os.Getenv("AZB_CACHE")
	if dir == "off" {
		return ""
	}
	if dir == "" {
		base, err := os.UserCacheDir()
		if err != nil {
			return ""
		}
		dir = filepath.Join(base, "azbridge")
	}
	return filepath.Join(dir, "wasm")
}
