// Package policysig makes and checks detached signatures over policy files, and
// remembers the highest version of each policy so that an older one is refused.
package policysig

import (
	"bytes"
	"crypto"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/azbridge/azbridge/internal/trust/keysig"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

// Suffix is added to a file's path to give its signature's.
const Suffix = ".sig"

const (
	format           = 1
	purpose          = "azbridge policy signature 1"
	maxSignatureFile = 64 << 10
)

// Statement is what a signer vouches for.
type Statement struct {
	// Name says which policy this is, so that another from the same signer, such
	// as a test store, cannot be put in its place.
	Name string `json:"name"`
	// Version must rise whenever the content changes.
	Version uint64    `json:"version"`
	Expires time.Time `json:"expires"`
	SHA256  string    `json:"sha256"`
}

// envelope is a signature file.
type envelope struct {
	Format int `json:"format"`
	Statement
	// Key helps people to find the signer. It is not trusted.
	Key       string `json:"key"`
	Signature []byte `json:"signature"`
}

// message has one line for each field. Only the first field is free text, so no
// two statements share a message.
func (s Statement) message() []byte {
	return fmt.Appendf(nil, "%s\n%d\n%s\n%s\n", s.Name, s.Version, s.Expires.UTC().Format(time.RFC3339Nano), s.SHA256)
}

func (s Statement) check() error {
	switch {
	case s.Name == "" || !utf8.ValidString(s.Name) || strings.ContainsFunc(s.Name, unicode.IsControl):
		return errors.New("the policy's name must be one line of text")
	case s.Version == 0:
		return errors.New("the version must be 1 or more")
	case s.Expires.IsZero():
		return errors.New("there is no expiry")
	case len(s.SHA256) != 2*sha256.Size || strings.Trim(s.SHA256, "0123456789abcdef") != "":
		return errors.New("there is no SHA-256")
	}
	return nil
}

// Sign returns the signature file for content. It fills in the statement's hash.
func Sign(key crypto.Signer, content []byte, s Statement) ([]byte, error) {
	s.SHA256, s.Expires = hash(content), s.Expires.UTC().Truncate(time.Second)
	e := envelope{Format: format, Statement: s}
	err := s.check()
	if err != nil {
		return nil, err
	}
	if e.Key, err = keysig.KeyID(key.Public()); err != nil {
		return nil, err
	}
	if e.Signature, err = keysig.Sign(key, purpose, s.message()); err != nil {
		return nil, err
	}
	out, err := json.MarshalIndent(e, "", "  ")
	return append(out, '\n'), err
}

// Claimed returns what a signature file says, with nothing verified.
func Claimed(signature sdk.File) (Statement, error) {
	e, err := parse(signature)
	return e.Statement, err
}

func parse(signature sdk.File) (e envelope, err error) {
	if len(signature.Data) > maxSignatureFile {
		return e, fmt.Errorf("%s: too large to be a signature", signature.Name)
	}
	data, err := text.Read(signature.Name, signature.Data)
	if err != nil {
		return e, err
	}
	if err = json.Unmarshal(data, &e); e.Format > format {
		return e, fmt.Errorf("%s: the signature has format %d, and this azbridge reads format %d", signature.Name, e.Format, format)
	}
	if err == nil && e.Format != format {
		err = errors.New("there is no format")
	} else if err == nil {
		err = e.check()
	}
	if err != nil {
		return e, fmt.Errorf(`%s: not a signature from "azbridge sign": %w`, signature.Name, err)
	}
	return e, nil
}

// Verified is a policy that passed [Verify].
type Verified struct {
	Statement
	File   string
	Signer keysig.Signer
}

// Until returns when the signature or its signer's certificate ends.
func (v Verified) Until() time.Time {
	if end := v.Signer.Until(); !end.IsZero() && end.Before(v.Expires) {
		return end
	}
	return v.Expires
}

// Verify checks that one of signers signed exactly this file, under this name, and
// that the signature is still good. [Versions] checks that it is not an older one.
func Verify(file, signature sdk.File, name string, signers []keysig.Signer, now time.Time) (Verified, error) {
	e, err := parse(signature)
	if err != nil {
		return Verified{}, err
	}
	signer, err := keysig.Verify(signers, purpose, e.message(), e.Signature, now)
	switch {
	case errors.Is(err, keysig.ErrUntrusted):
		err = untrusted(e, signature.Name, signers)
	case err != nil:
	case e.Name != name:
		err = fmt.Errorf(`was signed as the policy %.80q, not %q; if it is the right file, sign it with --name %[2]q`, e.Name, name)
	case e.SHA256 != hash(file.Data):
		err = fmt.Errorf("has been altered since it was signed%s", lineEndHint(file.Data, e.SHA256))
	case !now.Before(e.Expires):
		err = fmt.Errorf("its signature expired at %s; sign it again", e.Expires.UTC().Format(time.RFC3339))
	}
	if err != nil {
		return Verified{}, fmt.Errorf("%s: %w", file.Name, err)
	}
	return Verified{e.Statement, file.Name, signer}, nil
}

func untrusted(e envelope, path string, signers []keysig.Signer) error {
	for _, s := range signers {
		if s.ID == e.Key {
			return fmt.Errorf("its signature %s has been altered", path)
		}
	}
	return fmt.Errorf("was signed by the key %.16q, which is not a trusted signer's", e.Key)
}

// lineEndHint names the change that Git and file transfers make unasked.
func lineEndHint(content []byte, signed string) string {
	bare := bytes.ReplaceAll(content, []byte("\r\n"), []byte("\n"))
	if hash(bare) == signed || hash(bytes.ReplaceAll(bare, []byte("\n"), []byte("\r\n"))) == signed {
		return ": its line ends were converted"
	}
	return ""
}

func hash(content []byte) string {
	return fmt.Sprintf("%x", sha256.Sum256(content))
}
