package vbscript

import (
	"math"
	"strconv"
	"strings"
	"time"
)

func formatFunctions() map[string]builtin {
	return map[string]builtin{
		"formatnumber":   numberFormat("", "", 1),
		"formatpercent":  numberFormat("", "%", 100),
		"formatcurrency": numberFormat("$", "", 1),
		"formatdatetime": {least: 1, most: 2, run: func(m *machine, a arguments) Value {
			days := m.toDate(a[0])
			t := civil(days)
			forms := [...]string{formatDate(days), t.Format("Monday, January 2, 2006"), formatDay(t), t.Format(longTime), t.Format("15:04")}
			return str(forms[m.option(a, 1, 0, 0, 4)])
		}},
		"monthname": {least: 1, most: 2, run: func(m *machine, a arguments) Value {
			return m.abbreviated(time.Month(m.within(a[0], 1, 12)).String(), a)
		}},
		"weekdayname": {least: 1, most: 3, run: func(m *machine, a arguments) Value {
			return m.abbreviated(((m.firstWeekday(a, 2) + time.Weekday(m.within(a[0], 1, 7)-1)) % 7).String(), a)
		}},
	}
}

func (m *machine) abbreviated(name string, a arguments) Value {
	if a.has(1) && m.toBool(a[1]) {
		name = name[:3]
	}
	return str(name)
}

func numberFormat(prefix, suffix string, factor float64) builtin {
	return builtin{least: 1, most: 5, run: func(m *machine, a arguments) Value {
		const useDefault = -2
		flag := func(i int, usual bool) bool {
			n := m.option(a, i, useDefault, useDefault, 1)
			return n == useDefault && usual || n != useDefault && n != 0
		}
		places := m.option(a, 1, -1, -1, 255)
		if places == -1 {
			places = 2
		}
		x := number(KindDouble, m.toFloat(a[0])*factor).n
		digits := roundHalfUp(math.Abs(x), places)
		whole, fraction := digits[:len(digits)-places], digits[len(digits)-places:]
		if whole = strings.TrimLeft(whole, "0"); whole == "" && flag(2, true) {
			whole = "0"
		}
		for at := len(whole) - 3; at > 0 && flag(4, true); at -= 3 {
			whole = whole[:at] + "," + whole[at:]
		}
		if places > 0 {
			whole += "." + fraction
		}
		switch text := prefix + whole + suffix; {
		case x >= 0 || strings.Trim(digits, "0") == "":
			return str(text)
		case flag(3, prefix != ""):
			return str("(" + text + ")")
		default:
			return str("-" + text)
		}
	}}
}

// roundHalfUp returns x with that many decimal places and no point. It rounds the
// digits that the script would see, so that 1.005 gives 1.01.
func roundHalfUp(x float64, places int) string {
	seen, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 15, 64), 64)
	whole, fraction, _ := strings.Cut(strconv.FormatFloat(min(seen, math.MaxFloat64), 'f', -1, 64), ".")
	fraction += strings.Repeat("0", places+1)
	digits := []byte("0" + whole + fraction[:places])
	if fraction[places] >= '5' {
		at := len(digits) - 1
		for ; digits[at] == '9'; at-- {
			digits[at] = '0'
		}
		digits[at]++
	}
	return string(digits)
}
