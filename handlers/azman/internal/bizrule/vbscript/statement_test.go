package vbscript

import (
	"errors"
	"strings"
	"testing"
)

// statements are scripts, with | for a line break, and their outcomes.
func statements() [][2]string {
	const re = `Set r = New RegExp : r.Global = True : r.Pattern = `
	cases := [][2]string{
		// Layout
		{"? 1\r? 2\r\n? 3\n? 4 :: ? 5", "1 2 3 4 5"},
		{"? 1 + _ \r\n 2 ' comment|Rem ? 9|? 4 : REM more", "3 4"},
		{"[a b] = 1 : [if] = 2 : Step = 3 : Error = 4 : ? [A B] + [if] + step + error", "10"},
		{`a = "x" : h = "y" : ? a&h, a &"z"`, "xy xz"},
		{"Stop : ? 1", "1"},
		// Declarations
		{"x = 1 : Dim x, y : Public z : Private w(1) : ? x, IsEmpty(y), UBound(w)", "1 True 1"},
		{`? A, B : Const A = -1, B = "b" : Private Const C = #1/2/2026# : ? C`, "-1 b 1/2/2026"},
		{"Const A = 1 : A = 2", "error 501"},
		{`Const Most = 5 : t = "9" : ? t > Most, 4 < Most`, "True True"},
		{"Dim Day : Day = 3 : ? Day", "3"},
		{"Day = 3", "error 501"},
		{"Option Explicit|Dim x : x = 1 : ReDim a(1) : ? x : y = 2", "1 error 500"},
		{"Option Explicit|? y", "error 500"},
		// Arrays
		{"Dim a(1, 2) : a(1, 2) = 5 : a(0, 1) = 3 : ? UBound(a, 2), a(1, 2) : For Each v In a : ? v & \".\" : Next", "2 5 . . 3. . . 5."},
		{"Dim a(1) : a(2) = 1", "error 9"},
		{"Dim a(1) : ? a(0, 0)", "error 9"},
		{"Dim a() : ? UBound(a)", "error 9"},
		{"Dim a(1) : ReDim a(2)", "error 10"},
		{"Dim a(1) : a = 1", "error 13"},
		{"x = 1 : x(0) = 1", "error 13"},
		{"a = Array(1, Array(2)) : b = a : b(1)(0) = 9 : ? a(1)(0), b(1)(0)", "2 9"},
		{`ReDim a(1) : a(1) = 7 : ReDim Preserve a(2) : ? Join(a, ".") : ReDim Preserve a(0) : ReDim Preserve a(1) : ? Join(a, ".")`, ".7. ."},
		{"ReDim a(1, 1), b(-1) : a(1, 1) = 7 : ReDim Preserve a(1, 2) : ? a(1, 1), UBound(b) : ReDim Preserve a(2, 2)", "7 -1 error 9"},
		{"a = Array(1) : ReDim a(0) : ? IsEmpty(a(0))", "True"},
		{"Dim a(0) : a(0) = 1 : b = Array(1) : Erase a, b : ? IsEmpty(a(0)) : ? b(0)", "True error 9"},
		// If and Select
		{"If 1 Then ? 1 : ? 2 Else ? 3|If 0 Then ? 4 : ? 5|If Null Then ? 6 Else ? 7 End If", "1 2 7"},
		{"If 1 Then If 0 Then ? 1 Else ? 2", "2"},
		{"For i = 1 To 3|If i = 1 Then|? \"a\"|ElseIf i = 2 Then ? \"b\"|Else ? \"c\"|End If|Next", "a b c"},
		{`If "maybe" Then ? 1`, "error 13"},
		{"For Each v In Array(1, \"3\", 4, Null)|Select Case v|Case 1, 2 : ? \"low\"|Case 3 ? \"three\"|Case Else|? \"other\"|End Select|Next", "low three other other"},
		{"Select Case True|Case 1 > 2 : ? 1|Case 2 > 1 : ? 2|Case 1 / 0|End Select", "2"},
		// Loops
		{"For i = 1 To 3 : ? i : Next : ? i", "1 2 3 4"},
		{"For i = 1 To 0 Step -0.5 : ? i : Next : For j = 1 To 0 : ? j : Next", "1 0.5 0"},
		{"n = 4 : For i = \"1\" To n : n = 0 : ? i : i = i + 1 : Next", "1 3"},
		{"For i = 32767 To 32768 : ? TypeName(i) : Next", "Integer Long"},
		{"For i = 1 To 2 : For j = 1 To 9|If j = 2 Then Exit For|? i & j : Next : Next", "11 21"},
		{"For Each v In Array(1, 2, 3)|If v = 2 Then Exit For|Next : ? v", "2"},
		{"n = 1 : For Each v In n : Next", "error 451"},
		{"Do While i < 2 : i = i + 1 : Loop : Do Until i = 4 : i = i + 1 : Loop : ? i", "4"},
		{"Do : ? 1 : Loop While False : Do : ? 2 : Loop Until True", "1 2"},
		{"Do : For i = 1 To 2 : While True : Exit Do : Wend : Next : ? 0 : Loop : ? i", "1"},
		{"While i < 2 : i = i + 1 : ? i : Wend", "1 2"},
		// Procedures
		{"? F(5)|Function F(n)|F = 1|If n = 0 Then Exit Function|F = F * n * F(n - 1)|End Function", "120"},
		{"Sub S(a, ByVal b, ByRef c) : a = 1 : b = 1 : c = 1 : End Sub : x = 0 : y = 0 : z = 0 : S x, y, z : ? x, y, z", "1 0 1"},
		{"Sub S(a) : a = a + 1 : End Sub : x = 0 : S(x) : ? x : Call S(x) : ? x : Call S((x)) : S x + 0 : ? x", "0 1 1"},
		{"Sub S(a) : a = 9 : End Sub : Sub T(ByVal a) : a(1) = 9 : End Sub : v = Array(1, 2) : S v(0) : T v : ? Join(v)", "9 2"},
		{"Sub S(a()) : ReDim a(3) : End Sub : S v : ? UBound(v)", "3"},
		{"Sub S(a, b) : ? a, b : End Sub : S (1 + 2) * 3, -1 : S -1, (2)", "9 -1 -1 2"},
		{"g = 1 : Sub S() : Dim d : g = 2 : own = own + 1 : d = 5 : ? own : Exit Sub : ? 0 : End Sub : S : S() : Call S : ? g, IsEmpty(d)", "1 1 1 2 True"},
		{"Private Function F : F = 1 : End Function : Public Function F : F = 2 : End Function : ? F", "2"},
		{"Function Len(s) : Len = 7 : End Function : ? Len(1)", "7"},
		{"Function F : Set F = New RegExp : End Function : ? F.Test(1), F().Global", "True False"},
		{"Sub S(a) : End Sub : S", "error 450"},
		// Objects
		{"With New RegExp : .Pattern = \"a\" : With Out : .Put 1 : End With : ? .Pattern, .Test(\"b\") : End With", "1 a False"},
		{"Set a = New RegExp : Set b = a : b.IgnoreCase = 1 : ? a Is b, a.IgnoreCase : Set b = Nothing : ? b.Global", "True True error 424"},
		{"Set a = 1", "error 424"},
		{"a = New RegExp", "error 438"},
		{re + `"(\w)(\d)?" : For Each m In r.Execute("é a1 b") : ? m, m.FirstIndex, m.Length, m.SubMatches(0), TypeName(m.SubMatches.Item(1)) : Next`, "a1 2 2 a String b 5 1 b Empty"},
		{re + `"^a" : r.MultiLine = True : r.IgnoreCase = True : Set ms = r.Execute("a" & vbLf & "A") : ? ms.Count, ms(1).Value, ms(0).SubMatches.Count : ? ms(2)`, "2 A 0 error 5"},
		{re + `"(a)(b)" : ? r.Replace("-ab-ab", "$2$1$$$&$3$10") : r.Global = False : ? r.Replace("xaby", "$'$` + "`" + `")`, "-ba$ab$3a0-ba$ab$3a0 xyxy"},
		{re + `"x*" : ? r.Replace("ab", "-")`, "-a-b-"},
		{re + `"(" : On Error Resume Next : ? r.Test("") : ? 1`, "error 5017"},
		{re + `String(20000, "a") : On Error Resume Next : ? r.Test("") : ? 1`, "error 5017"},
		// Errors
		{"On Error Resume Next : x = 1 : x = 1 / 0 : ? x, Err, Err.Description : Err.Clear : ? Err.Number", "1 11 Division by zero 0"},
		{`On Error Resume Next : Err.Raise vbObjectError + 1, "me", "bad", "f", 2 : ? Hex(Err), Err.Source, Err.Description, Err.HelpFile, Err.HelpContext`, "80040001 me bad f 2"},
		{`Err.Number = 5 : Err.Description = "d" : Err.Source = "s" : ? Err.Number & Err.Description & Err.Source : Err.Raise 6`, "5ds error 6"},
		{"On Error Resume Next : Err.Raise 5 : On Error GoTo 0 : ? Err : Err.Raise 6 : ? 1", "0 error 6"},
		{"On Error Resume Next|If True Then|On Error GoTo 0|Err.Raise 6|End If|? 1", "error 6"},
		{"Sub S : ? 1 : Err.Raise 5 : ? 2 : End Sub : On Error Resume Next : For i = 1 To 2 : S : ? Err : Next", "1 5 1 5"},
		{"Sub S : On Error Resume Next : Err.Raise 5 : ? 1 : End Sub : S : Err.Raise 6 : ? 2", "1 error 6"},
		{"Function F : On Error Resume Next : F = True : x = 1 / 0 : End Function : On Error Resume Next : If F Then ? Err", "11"},
		{"Sub S(o) : o.Check : End Sub : On Error Resume Next : S Ledger : ? 1", "error 424"},
		{"Sub S(o) : Set p = o : End Sub : On Error Resume Next : S Ledger : ? 1", "error 424"},
		{"Sub S(o) : absent = o Is Nothing : End Sub : On Error Resume Next : S Ledger : ? 1", "error 424"},
		{"Set o = Nothing : On Error Resume Next : o.Check : ? Err", "424"},
		{"On Error Resume Next : If 1 / 0 Then ? 1 Else ? 2|? 3", "error 11"},
		{"On Error Resume Next : Do While 1 / 0 : ? 1 : Loop : ? 2", "error 11"},
		{"Sub S : On Error Resume Next : Select Case 1 / 0 : End Select : End Sub : On Error Resume Next : S : ? 1", "error 11"},
	}
	for i := range cases {
		cases[i][0] = strings.ReplaceAll(cases[i][0], "|", "\n")
	}
	return cases
}

func TestStatements(t *testing.T) {
	for _, c := range statements() {
		if got := outcome(t, c[0]); got != c[1] {
			t.Errorf("%q\n got %q\nwant %q", c[0], got, c[1])
		}
	}
}

func TestErrorsNameTheirLine(t *testing.T) {
	for _, c := range []struct {
		script, want string
		needsHost    bool
	}{
		{"\r\r\nx = \"a", "line 3: syntax error: a string is not closed", false},
		{"x = 1 + _\n 2\ny = (", "line 3: syntax error: expected an expression", false},
		{"If x Then\ny = 1", "line 2: syntax error: expected End If for the If on line 1", false},
		{"x = 1 2", "expected the end of the statement", false},
		{"x = “a”", "invalid character", false},
		{"x = #2/30/2026#", "is not a date", false},
		{"x = #2/3#", "has no year", false},
		{"x = 1e999", "too large", false},
		{"x = _ 1", "last thing on its line", false},
		{"Next", "expected a statement", false},
		{"Dim x\nDim X", "line 2: syntax error: X is declared twice", false},
		{"Dim x As Integer", "expected the end of the statement", false},
		{"Dim a(n)", "whole number", false},
		{"Const A = 1 + 1", "must be a literal", false},
		{"Exit For", "Exit must name", false},
		{"Sub S : Exit Function : End Sub", "Exit must name", false},
		{"Sub S : Sub T : End Sub : End Sub", "cannot be declared inside", false},
		{"Out.Put(1, 2)", "cannot use parentheses", false},
		{".Put 1", "outside With", false},
		{"On Error GoTo fail", "GoTo 0", false},
		{"x = 1 : Option Explicit", "must come first", false},
		{"x = " + strings.Repeat("(", 200), "nested more than", false},
		{"x = a" + strings.Repeat(".b", 200), "nested more than", false},
		{strings.Repeat("If x Then ", 200), "nested more than", false},
		{"\nClass C\nEnd Class", "line 2: Class is not supported", false},
		{"Set x = New C", "the only class is RegExp", false},
		{"Execute \"x = 1\"", "Execute is not supported", false},
		{"x = Eval(y)", "Eval is not supported", false},
		{"SetLocale 1031", "SetLocale is not supported", false},
		{"x = MidB(y, 1)", "MidB is not supported", false},
		{"Sub S\nSet x = CreateObject(\"a\")\nEnd Sub\nMsgBox 1", "line 2: CreateObject needs Windows", true},
		{"Option Explicit\nWScript.Quit", "line 2: WScript needs Windows", true},
		{"x = Ledger.Total", "Ledger is not defined", true},
		{"Set x = Ledger", "Ledger is not defined", true},
		{"x = IsObject(Ledger)", "Ledger is not defined", true},
		{"x = Not Ledger Is Nothing", "Ledger is not defined", true},
		{"x = Format(Now)", "Format is not defined", true},
		{"Sub S\nx = 1 / 0\nEnd Sub\nS", "line 2: Division by zero (VBScript error 11)", false},
		{"Function F\nF = 0\nEnd Function\nx = 1 / F", "line 4: Division by zero", false},
	} {
		_, err := execute(t, c.script)
		if e, ok := errors.AsType[*Error](err); !ok || !strings.Contains(e.Error(), c.want) || e.NeedsHost != c.needsHost {
			t.Errorf("%.60q: got %v, want %q", c.script, err, c.want)
		}
	}
}
