package vbscript

import (
	"math"
	"strconv"
	"strings"
	"time"
)

// A Date counts days from 30 December 1899, with the time of day as the fraction.
// Before that day the count is negative, but the fraction still runs forward.
const (
	firstDay      = -657434 // 1 January 100
	lastDay       = 2958465 // 31 December 9999
	unixDay       = 25569
	secondsPerDay = 86400
)

const (
	shortDate = "1/2/"
	longTime  = "3:04:05 PM"
)

// serial returns the Date that t's clock shows.
func serial(t time.Time) float64 {
	_, offset := t.Zone()
	seconds := t.Unix() + int64(offset) + unixDay*secondsPerDay
	day := math.Floor(float64(seconds) / secondsPerDay)
	fraction := (float64(seconds) - day*secondsPerDay) / secondsPerDay
	if day < 0 {
		return day - fraction
	}
	return day + fraction
}

// civil returns a Date as a time in UTC, to the nearest second.
func civil(days float64) time.Time {
	day, fraction := math.Modf(days)
	return time.Unix((int64(day)-unixDay)*secondsPerDay+int64(math.Round(math.Abs(fraction)*secondsPerDay)), 0).UTC()
}

func formatDay(t time.Time) string { return t.Format(shortDate) + strconv.Itoa(t.Year()) }

func formatDate(days float64) string {
	t := civil(days)
	switch day, fraction := math.Modf(serial(t)); {
	case day == 0:
		return t.Format(longTime)
	case fraction == 0:
		return formatDay(t)
	}
	return formatDay(t) + " " + t.Format(longTime)
}

func fullYear(year int) int {
	switch {
	case year >= 0 && year < 30:
		return year + 2000
	case year >= 30 && year < 100:
		return year + 1900
	}
	return year
}

// parseDate reads a date, a time or both. thisYear is called if the year is left out.
func parseDate(s string, thisYear func() int) (float64, bool) {
	const longest = 80
	if len(s) > longest {
		return 0, false
	}
	var d dateParts
	if !d.scan(strings.ToLower(s)) {
		return 0, false
	}
	clock, ok := d.timeOfDay()
	if !ok {
		return 0, false
	}
	if len(d.numbers) == 0 && d.month == 0 {
		return serial(civil(0).Add(clock)), len(d.clock) > 0
	}
	for _, ymd := range d.readings(thisYear) {
		year, month, day := fullYear(ymd[0]), time.Month(ymd[1]), ymd[2]
		if t := time.Date(year, month, day, 0, 0, 0, 0, time.UTC); year <= 9999 && t.Month() == month && t.Day() == day && t.Year() == year {
			return serial(t.Add(clock)), true
		}
	}
	return 0, false
}

type dateParts struct {
	numbers, clock []int
	month          int    // if it was named
	half           string // "am" or "pm"
}

func (d *dateParts) scan(s string) bool {
	afterColon := false
	for {
		if s = strings.TrimLeft(s, " \t/-,"); s == "" {
			return !afterColon
		}
		if rest := strings.TrimLeft(s, "0123456789"); rest != s {
			n, err := strconv.Atoi(s[:len(s)-len(rest)])
			if err != nil || n > 9999 {
				return false
			}
			s = strings.TrimLeft(rest, " ")
			beforeColon := strings.HasPrefix(s, ":")
			switch {
			case afterColon:
				d.clock = append(d.clock, n)
			case beforeColon || strings.HasPrefix(s, "am") || strings.HasPrefix(s, "pm"):
				if len(d.clock) > 0 {
					return false
				}
				d.clock = []int{n}
			default:
				d.numbers = append(d.numbers, n)
			}
			s, afterColon = strings.TrimPrefix(s, ":"), beforeColon
			continue
		}
		rest := strings.TrimLeft(s, "abcdefghijklmnopqrstuvwxyz")
		if afterColon || !d.word(s[:len(s)-len(rest)]) {
			return false
		}
		s = rest
	}
}

func (d *dateParts) word(word string) bool {
	if (word == "am" || word == "pm") && d.half == "" && len(d.clock) > 0 {
		d.half = word
		return true
	}
	for month := time.January; month <= time.December && d.month == 0; month++ {
		if name := strings.ToLower(month.String()); word == name || word == name[:3] {
			d.month = int(month)
			return true
		}
	}
	return false
}

func (d *dateParts) timeOfDay() (time.Duration, bool) {
	var hms [3]int
	if copy(hms[:], d.clock) < len(d.clock) || hms[0] > 23 || hms[1] > 59 || hms[2] > 59 {
		return 0, false
	}
	if d.half == "pm" && hms[0] < 12 {
		hms[0] += 12
	} else if d.half == "am" && hms[0] == 12 {
		hms[0] = 0
	}
	return time.Duration(hms[0]*3600+hms[1]*60+hms[2]) * time.Second, true
}

// readings returns the ways to take the numbers as year, month and day, the
// locale's own first.
func (d *dateParts) readings(thisYear func() int) [][3]int {
	n := d.numbers
	switch named := d.month != 0; {
	case named && len(n) == 1 && n[0] > 31:
		return [][3]int{{n[0], d.month, 1}}
	case named && len(n) == 1:
		return [][3]int{{thisYear(), d.month, n[0]}}
	case named && len(n) == 2:
		return [][3]int{{n[1], d.month, n[0]}, {n[0], d.month, n[1]}}
	case !named && len(n) == 2 && max(n[0], n[1]) > 31:
		return [][3]int{{max(n[0], n[1]), min(n[0], n[1]), 1}}
	case !named && len(n) == 2:
		return [][3]int{{thisYear(), n[0], n[1]}, {thisYear(), n[1], n[0]}}
	case !named && len(n) == 3:
		return [][3]int{{n[2], n[0], n[1]}, {n[0], n[1], n[2]}, {n[2], n[1], n[0]}}
	}
	return nil
}
