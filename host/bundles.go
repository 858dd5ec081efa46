package host

import "time"

// heldBundles are the bundles that a generation was built from.
type heldBundles struct{}

// BundleStatus is the state of one configured bundle.
type BundleStatus struct {
	Name string `json:"name"`
	// SHA256 is the hash of the archive that serves.
	SHA256 string `json:"sha256"`
	// Version and Expires are those of its signature, if one was checked.
	Version uint64    `json:"version,omitempty"`
	Expires time.Time `json:"expires,omitzero"`
	// Confirmed is when the source last offered the archive that serves.
	Confirmed time.Time `json:"confirmed"`
	// Healthy is false if the last poll failed, or its archive was refused. Problem then says why.
	Healthy bool   `json:"healthy"`
	Problem string `json:"problem,omitempty"`
}

func (heldBundles) status() []BundleStatus { return nil }
