// Package subjectwire is the protocol between the subject service and the handler.
package subjectwire

import (
	"crypto"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/internal/trust/keysig"
)

// The service takes a [Question] in JSON, by POST, and gives an [Answer].
const (
	ServicePath     = "/v1/subjects"
	SignatureHeader = "Azbridge-Signature"

	purpose = "azbridge subject answer 1"
)

// Question asks for the subject with a name or, if List is set, for a page of all.
type Question struct {
	// Nonce is random and new for each question, which makes an answer good once.
	Nonce string `json:"nonce"`
	Name  string `json:"name,omitempty"`
	List  bool   `json:"list,omitempty"`
	// After is the previous page's [Answer.Next].
	After string `json:"after,omitempty"`
}

// Answer has no subjects if the name is unknown or removed.
type Answer struct {
	Subjects []subjects.Subject `json:"subjects"`
	// Removed is set if the name was removed and has not come back.
	Removed bool `json:"removed,omitempty"`
	// Next is set if more pages may follow.
	Next string `json:"next,omitempty"`
}

// SignAnswer returns the value of [SignatureHeader]. It covers the question's
// bytes too, so that the answer fits no other name and no later question.
func SignAnswer(key crypto.Signer, question, answer []byte) (string, error) {
	signature, err := keysig.Sign(key, purpose, exchange(question, answer))
	return base64.StdEncoding.EncodeToString(signature), err
}

// OpenAnswer checks that one of signers gave this answer to this question.
func OpenAnswer(signers []keysig.Signer, question, answer []byte, header string) (Answer, error) {
	signature, err := base64.StdEncoding.DecodeString(header)
	if err != nil || len(signature) == 0 {
		return Answer{}, errors.New("the answer is not signed")
	}
	if _, err := keysig.Verify(signers, purpose, exchange(question, answer), signature, time.Now()); errors.Is(err, keysig.ErrUntrusted) {
		return Answer{}, errors.New("the answer is altered, meant for another question, or signed by a key that is not trusted")
	} else if err != nil {
		return Answer{}, err
	}
	var a Answer
	if err := json.Unmarshal(answer, &a); err != nil {
		return Answer{}, fmt.Errorf("the answer cannot be read: %w", err)
	}
	// Rows in a database may have been written by anything.
	for i := range a.Subjects {
		s := &a.Subjects[i]
		if err := s.Clean(); err != nil {
			return Answer{}, fmt.Errorf("the answer has a bad subject: %w", err)
		}
		if s.SID == "" && len(s.Groups) > 0 {
			return Answer{}, fmt.Errorf("the answer gives %.200q groups and no SID", s.Name)
		}
	}
	return a, nil
}

func exchange(question, answer []byte) []byte {
	asked := sha256.Sum256(question)
	return slices.Concat(asked[:], answer)
}
