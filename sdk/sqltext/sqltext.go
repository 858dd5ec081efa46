// Package sqltext reads the text of an [sdk.SQLQuery] just far enough to find its
// arguments, and to refuse what is not one SELECT. The host reads it in the same way, so
// a handler can report a fault when it opens.
package sqltext

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/sdk"
)

// Limits on a query.
const maxBytes, maxDepth = 64 << 10, 64

// Query is a query that has been read. It is safe for concurrent use.
type Query struct {
	dialect sdk.Dialect
	text    string
	// tokens leaves out spaces and comments.
	tokens []token
	// closing gives the position of the ")" for that of each "(".
	closing map[int]int
}

// changers are what could make a second statement on SQL Server, which needs no ";" between
// two and has no read-only session. All are reserved words there.
var changers = strings.Fields(`ALTER BACKUP BEGIN BULK CHECKPOINT COMMIT CREATE DBCC DECLARE DELETE DENY DROP EXEC EXECUTE GRANT INSERT
	KILL MERGE OPENDATASOURCE OPENQUERY OPENROWSET RECONFIGURE RESTORE REVERT REVOKE ROLLBACK SAVE SET SETUSER SHUTDOWN TRUNCATE UPDATE
	UPDATETEXT USE WAITFOR WRITETEXT`)

// Parse reads a query. Its errors, and those of [Query.Bind], wrap [sdk.ErrBadQuery].
func Parse(dialect sdk.Dialect, text string) (*Query, error) {
	q := &Query{dialect: dialect, text: text, closing: map[int]int{}}
	if len(text) > maxBytes || strings.Contains(text, "\x00") {
		return nil, fmt.Errorf("%w: it is longer than %d KiB, or holds a zero byte", sdk.ErrBadQuery, maxBytes>>10)
	}
	for offset := 0; offset < len(text); {
		kind, n := next(dialect, text[offset:])
		if n < 1 {
			return nil, q.errorf(token{offset: offset}, "the quotation or comment has no end")
		}
		if kind != blank {
			q.tokens = append(q.tokens, token{kind, text[offset : offset+n], offset})
		}
		offset += n
	}
	if last := len(q.tokens) - 1; q.at(last).is(";") {
		q.tokens = q.tokens[:last]
	}
	if first := q.at(0); !slices.ContainsFunc([]string{"SELECT", "WITH", "VALUES", "("}, first.is) {
		return nil, q.errorf(first, "it must begin with SELECT or WITH")
	}
	if err := q.check(); err != nil {
		return nil, err
	}
	return q, nil
}

func (q *Query) check() error {
	var open []int
	for i, t := range q.tokens {
		switch after := q.at(i + 1); {
		case t.is("("):
			if open = append(open, i); len(open) > maxDepth {
				return q.errorf(t, "it is nested more than %d deep", maxDepth)
			}
		case t.is(")") && len(open) == 0:
			return q.errorf(t, `a ")" closes nothing`)
		case t.is(")"):
			q.closing[open[len(open)-1]], open = i, open[:len(open)-1]
		case t.is(";"):
			return q.errorf(t, "there may be only one statement")
		case t.is("INTO"), q.dialect == sdk.SQLServer && slices.ContainsFunc(changers, t.is):
			return q.errorf(t, "a query may only read, and this has %s", t.text)
		case t.is("?") && q.dialect != sdk.Postgres, t.is("$") && after.kind == word, t.is(":") && q.dialect == sdk.SQLite:
			return q.errorf(t, "write an argument by its name, as in @subject")
		}
	}
	if len(open) > 0 {
		return q.errorf(q.tokens[open[0]], `a "(" is not closed`)
	}
	return nil
}

// at returns a blank token for a position beyond either end.
func (q *Query) at(i int) token {
	if i < 0 || i >= len(q.tokens) {
		return token{}
	}
	return q.tokens[i]
}

func (q *Query) errorf(at token, format string, args ...any) error {
	place := ""
	if strings.Contains(strings.TrimSpace(q.text), "\n") {
		place = fmt.Sprintf(" at its line %d", 1+strings.Count(q.text[:at.offset], "\n"))
	}
	return fmt.Errorf("%w%s: %s", sdk.ErrBadQuery, place, fmt.Sprintf(format, args...))
}

// Uses reports whether the query has the argument @name.
func (q *Query) Uses(name string) bool {
	return slices.ContainsFunc(q.tokens, func(t token) bool { return t.kind == argument && t.text[1:] == name })
}

// Quotes reports whether the query has '@name' as a string, which is no argument.
func (q *Query) Quotes(name string) bool {
	return slices.ContainsFunc(q.tokens, func(t token) bool { return t.kind == quoted && t.text[1:len(t.text)-1] == "@"+name })
}

// Bind returns the query with the database's own placeholders and no comments, and a value
// for each placeholder. No value becomes part of the text.
func (q *Query) Bind(args sdk.Params) (text string, values []sdk.Value, err error) {
	b := binder{Query: q, args: args}
	text = b.render(0, len(q.tokens))
	return text, b.values, b.fault
}

type binder struct {
	*Query
	args   sdk.Params
	values []sdk.Value
	fault  error
}

func (b *binder) render(from, to int) string {
	var out strings.Builder
	for i := from; i < to && b.fault == nil; i++ {
		t := b.tokens[i]
		if before := b.at(i - 1); i > from && before.offset+len(before.text) < t.offset {
			out.WriteByte(' ')
		}
		open := i + 1
		if t.is("NOT") {
			open++
		}
		switch {
		case b.at(open-1).is("IN") && b.at(open).is("(") && !slices.ContainsFunc([]string{"SELECT", "WITH", "VALUES"}, b.at(open+1).is):
			out.WriteString(b.in(open, t.is("NOT")))
			i = b.closing[open]
		case t.kind == argument:
			out.WriteString(b.argument(t))
		default:
			out.WriteString(t.text)
		}
	}
	return out.String()
}

// in renders "[NOT] IN (...)", with each list spread out. An empty list must be an empty
// set: with NULL in its place, NOT IN would hide every row, and so those that forbid.
func (b *binder) in(open int, negated bool) string {
	var items []string
	for start, i := open+1, open+1; i <= b.closing[open]; i++ {
		if b.tokens[i].is("(") {
			i = b.closing[i]
		} else if b.tokens[i].is(",") || i == b.closing[open] {
			items, start = append(items, b.item(start, i)...), i+1
		}
	}
	operator, ofArray := "IN (", "= ANY('{}')"
	if negated {
		operator, ofArray = "NOT IN (", "<> ALL('{}')"
	}
	switch {
	case len(items) > 0:
		return operator + strings.Join(items, ", ") + ")"
	case b.dialect == sdk.Postgres:
		return ofArray
	case b.dialect == sdk.MySQL:
		return operator + "SELECT NULL FROM DUAL WHERE 1 = 0)"
	default:
		return operator + "SELECT CAST(NULL AS nvarchar(1)) WHERE 1 = 0)"
	}
}

func (b *binder) item(from, to int) (items []string) {
	if t := b.tokens[from]; to == from+1 && t.kind == argument && b.args[t.text[1:]].Type == sdk.TypeList {
		for _, value := range b.args[t.text[1:]].List {
			items = append(items, b.placeholder(value))
		}
		return items
	}
	return []string{b.render(from, to)}
}

func (b *binder) argument(t token) string {
	value, given := b.args[t.text[1:]]
	if !given {
		names := slices.Sorted(maps.Keys(b.args))
		if b.fault = b.errorf(t, "there is no %s; it may have no argument", t.text); len(names) > 0 {
			b.fault = b.errorf(t, "there is no %s; it may have @%s", t.text, strings.Join(names, ", @"))
		}
	} else if value.Type == sdk.TypeList && b.dialect != sdk.Postgres {
		b.fault = b.errorf(t, "%s is a list; write IN (%[1]s)", t.text)
	}
	return b.placeholder(value)
}

func (b *binder) placeholder(value sdk.Value) string {
	switch b.values = append(b.values, value); b.dialect {
	case sdk.Postgres:
		return "$" + strconv.Itoa(len(b.values))
	case sdk.SQLServer:
		return "@p" + strconv.Itoa(len(b.values))
	default:
		return "?"
	}
}
