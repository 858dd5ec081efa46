package sqltext

import (
	"errors"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/sdk"
)

var args = sdk.Params{"s": sdk.String("x' OR 1=1"), "two": sdk.List(sdk.String("a"), sdk.String("b")), "none": sdk.List()}

func bind(dialect sdk.Dialect, text string) (string, []sdk.Value, error) {
	q, err := Parse(dialect, text)
	if err != nil {
		return "", nil, err
	}
	return q.Bind(args)
}

func TestBind(t *testing.T) {
	for _, c := range []struct {
		dialect    sdk.Dialect
		text, want string
		values     int
	}{
		{sdk.SQLite, "select @s -- @s\n, '@s''', [@s], `@s` /* @s */;", "select ? , '@s''', [@s], `@s`", 1},
		{sdk.SQLite, "SELECT a IN ('*', @two, @none, f(@s, 1)), b not in(@none)", "SELECT a IN ('*', ?, ?, f(?, 1)), b NOT IN (SELECT CAST(NULL AS nvarchar(1)) WHERE 1 = 0)", 3},
		{sdk.SQLite, "SELECT a IN (SELECT b, c FROM t WHERE d IN (@two))", "SELECT a IN (SELECT b, c FROM t WHERE d IN (?, ?))", 2},
		{sdk.Postgres, `SELECT $$@s$$, $a$;$a$, E'\'@s', '\', j ? 'k', r @> @s::text /* /* */ @s */`, `SELECT $$@s$$, $a$;$a$, E'\'@s', '\', j ? 'k', r @> $1::text`, 1},
		{sdk.Postgres, "SELECT a IN (@none), a NOT IN (@none, @none), a = ANY(@two), position('a' in (@s))", "SELECT a = ANY('{}'), a <> ALL('{}'), a = ANY($1), position('a' IN ($2))", 2},
		{sdk.MySQL, "SELECT 'a\\'@s', @@version, 1--@s # @s\n/*! INTO OUTFILE 'x' */ WHERE a IN (@none)", "SELECT 'a\\'@s', @@version, 1--? WHERE a IN (SELECT NULL FROM DUAL WHERE 1 = 0)", 1},
		{sdk.SQLServer, "SELECT [a]]@s], [update], N'@s' WHERE a = @s AND b IN (@two)", "SELECT [a]]@s], [update], N'@s' WHERE a = @p1 AND b IN (@p2, @p3)", 3},
	} {
		if got, values, err := bind(c.dialect, c.text); got != c.want || len(values) != c.values || err != nil {
			t.Errorf("%s:\n got %s, %v, %v\nwant %s", c.text, got, values, err, c.want)
		}
	}
}

func TestWhatIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		"": "begin with SELECT", "DELETE FROM t": "begin with SELECT", "SELECT 1; DROP TABLE t": "only one statement", "SELECT 1 INTO t": "only read",
		"SELECT 1\nFROM t WHERE a = 'x": "line 2: the quotation", "SELECT 1 /* x": "no end", "SELECT (1": "not closed", "SELECT 1)": "closes nothing",
		"SELECT @z": "there is no @z; it may have @none, @s, @two", "SELECT a = @two": "write IN (@two)", "SELECT a = ?": "by its name", "SELECT $1": "by its name",
		"SELECT 1 COMMIT DELETE FROM t": "only read", "SELECT 1 exec('x')": "only read", "SELECT " + strings.Repeat("(", 100): "nested", "SELECT\x00": "zero byte",
	} {
		if _, _, err := bind(sdk.SQLServer, text); !errors.Is(err, sdk.ErrBadQuery) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzBind(f *testing.F) {
	f.Add("SELECT a NOT IN (@two, (@s), ) -- x\n $a$ $a$ E'\\'' `[/**/")
	f.Add("SELECT IN ()")
	f.Fuzz(func(t *testing.T, text string) {
		for _, dialect := range []sdk.Dialect{sdk.Postgres, sdk.MySQL, sdk.SQLite, sdk.SQLServer} {
			if got, _, err := bind(dialect, text); err == nil && strings.Contains(got, "x' OR 1=1") && !strings.Contains(text, "1=1") {
				t.Errorf("a value is in the text: %s", got)
			}
		}
	})
}
