package abi

import (
	"math/rand/v2"
	"testing"
	"time"
	_ "time/tzdata"
)

func TestZoneRulesGiveTheSameClock(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, name := range []string{"UTC", "America/New_York", "Europe/Dublin", "Australia/Lord_Howe", "Africa/Casablanca", "Asia/Kolkata", "Pacific/Apia"} {
		zone, err := time.LoadLocation(name)
		if err != nil {
			t.Fatal(err)
		}
		sent, err := time.LoadLocationFromTZData(name, ZoneRules(zone))
		if err != nil {
			t.Fatal(name, err)
		}
		for i := range 4000 {
			year := []int{1900 + random.IntN(200), 1 + random.IntN(9998)}[i%2]
			when := time.Date(year, time.January, 1, random.IntN(366*24), 0, 0, 0, zone)
			start, _ := when.ZoneBounds()
			for _, when := range []time.Time{when, start, start.Add(-time.Second)} {
				if got, want := when.In(sent), when.In(zone); got.String() != want.String() || got.IsDST() != want.IsDST() {
					t.Fatalf("%s: got %v, want %v", name, got, want)
				}
			}
		}
	}
}

func TestOneOffsetNeedsNoRules(t *testing.T) {
	for _, zone := range []*time.Location{time.UTC, time.FixedZone("CET", 3600)} {
		if name := locationOf(time.Now().In(zone)); name != "" {
			t.Errorf("%v is sent as %q", zone, name)
		}
	}
}
