package bundle

import (
	"crypto"
	"fmt"
	"time"

	"github.com/azbridge/azbridge/internal/trust/keysig"
	"github.com/azbridge/azbridge/internal/trust/policysig"
	"github.com/azbridge/azbridge/sdk"
)

// SignatureFile is the entry that holds an archive's signature.
const SignatureFile = ".bundle.sig"

// listing is what is signed: each other file's hash and name. No name holds a line end.
func (a *Archive) listing() []byte {
	listing := []byte("azbridge bundle 1\n")
	for _, name := range a.Names() {
		if name != SignatureFile {
			listing = fmt.Appendf(listing, "%x  %s\n", a.entries[name].digest, name)
		}
	}
	return listing
}

// Signed reports whether the archive holds a signature, good or not.
func (a *Archive) Signed() bool {
	_, found := a.entries[SignatureFile]
	return found
}

func (a *Archive) signature() sdk.File {
	file := sdk.File{Name: SignatureFile}
	if a.Signed() {
		file.Data = a.Extract(SignatureFile)[SignatureFile]
	}
	return file
}

// Claimed returns what the signature says, with nothing verified, or nothing.
func (a *Archive) Claimed() policysig.Statement {
	if s, err := policysig.Claimed(a.signature()); err == nil {
		return s
	}
	return policysig.Statement{}
}

// Sign returns an archive of the same files, with a signature in place of any that it had.
func (a *Archive) Sign(key crypto.Signer, s policysig.Statement) (_ *Archive, err error) {
	files := a.Extract(a.Names()...)
	if files[SignatureFile], err = policysig.Sign(key, a.listing(), s); err != nil {
		return nil, err
	}
	return Pack(s.Name, files)
}

// Verify checks that one of signers signed exactly these files, under this name. Errors
// call the archive shown.
func (a *Archive) Verify(shown, name string, signers []keysig.Signer, now time.Time) (policysig.Verified, error) {
	if !a.Signed() {
		return policysig.Verified{}, fmt.Errorf(`%s is not signed: it has no %s, which "azbridge sign --bundle" puts in`, shown, SignatureFile)
	}
	return policysig.Verify(sdk.File{Name: shown, Data: a.listing()}, a.signature(), name, signers, now)
}
