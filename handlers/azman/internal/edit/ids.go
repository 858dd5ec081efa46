package edit

import (
	"fmt"
	"math"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/file/journal"
)

// ids is what a store's journal remembers of operations' ids. It is not in the store, which
// must come back to the same bytes when an addition is undone. An application is known both by
// GUID and by name, so that neither a rename nor making it again loses its past.
type ids journal.Marks

// The beginnings of the marks' keys, which are part of the journal's format.
const (
	highestByGUID, highestByName = "highest-id/guid/", "highest-id/name/"
	// madeHere marks an application that was added under this journal, which so knows all its ids.
	madeHere = "made-here/"
)

// highest returns the highest id that an application has or is known to have had.
func (m ids) highest(app *azstore.Container) int {
	highest := max(m[highestByName+azstore.Fold(app.Name)], m[highestByGUID+app.GUID])
	for _, op := range app.Operations {
		highest = max(highest, op.Number)
	}
	return highest
}

// see remembers the ids of a store.
func (m ids) see(store *azstore.Store) {
	for _, app := range store.Applications {
		if m.rename(app, app.Name); app.GUID != "" {
			journal.Marks(m).Raise(highestByGUID+app.GUID, m.highest(app))
		}
	}
}

// rename remembers an application's ids under a name.
func (m ids) rename(app *azstore.Container, name string) {
	journal.Marks(m).Raise(highestByName+azstore.Fold(name), m.highest(app))
}

// operationNumber returns the id of a new operation. Deployed code may still check a removed
// one's id, and would admit whoever holds an operation that took it.
func (e *edit) operationNumber(app *azstore.Container) (int, error) {
	for _, op := range app.Operations {
		if e.given("id") && op.Number == e.id && e.id >= 0 {
			return 0, fmt.Errorf("%s: %s has the id %d already", e.doc.Place(op.Line), op, e.id)
		}
	}
	switch highest := e.ids.highest(app); {
	case !e.given("id") && highest < math.MaxInt32:
		if e.ids[madeHere+app.GUID] == 0 {
			e.note("it gets the id %d; no journal goes back to the making of %s, so an operation that was removed earlier may have had that id", highest+1, app)
		}
		return highest + 1, nil
	case !e.given("id") || e.id < 0 || e.id > math.MaxInt32:
		return 0, fmt.Errorf("give an --id from 0 to %d", math.MaxInt32)
	case e.id <= highest && highest > 0:
		e.note("%s has had ids up to %d; if a removed operation had the id %d, code that still checks it admits whoever holds this one", app, highest, e.id)
	}
	return e.id, nil
}
