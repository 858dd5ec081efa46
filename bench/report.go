package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"
)

type results struct {
	servers []*contender
	checks  []*checker
}

func (r *results) server(key string) *contender {
	if i := slices.IndexFunc(r.servers, func(c *contender) bool { return c.key == key }); i >= 0 {
		return r.servers[i]
	}
	return nil
}

func rate(t turn) float64 { return t.rate }
func p50(t turn) float64  { return t.p50.Seconds() * 1000 }
func p99(t turn) float64  { return t.p99.Seconds() * 1000 }

func (c *contender) each(figure func(turn) float64) (values []float64) {
	for _, t := range c.turns {
		values = append(values, figure(t))
	}
	return values
}

// ratio is the median, over the rounds, of one server's figure over another's.
func (r *results) ratio(figure func(turn) float64, key, baseKey string) float64 {
	c, base := r.server(key), r.server(baseKey)
	if c == nil || base == nil {
		return math.NaN()
	}
	return medianRatio(c.each(figure), base.each(figure))
}

func medianRatio(values, bases []float64) float64 {
	ratios := slices.Clone(values)
	for i := range ratios {
		ratios[i] /= bases[i]
	}
	return median(ratios)
}

func (r *results) tables(s *settings) string {
	var out strings.Builder
	cpu, _ := os.ReadFile("/proc/cpuinfo")
	name := regexp.MustCompile(`model name\s*: (.*)|$`).FindSubmatch(cpu)[1]
	fmt.Fprintf(&out, "Measured with %s on %d cores (%s), shared with %s. Medians of %d rounds of %v.\n\n",
		runtime.Version(), runtime.NumCPU(), name, map[bool]string{true: "`wrk`", false: "the benchmark's own load generator"}[s.wrk], s.rounds, s.duration)
	r.targets(&out)
	out.WriteString("\n| Server | Answers a second | Slowest and fastest round | p50 | p99 | CPU for each | Resident | Start | Reload of the map |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|\n")
	for _, c := range r.servers {
		rates, reload := c.each(rate), ""
		var answers int
		for _, t := range c.turns {
			answers += t.answers
		}
		if c.reload > 0 {
			reload = c.reload.Round(time.Millisecond).String()
		}
		fmt.Fprintf(&out, "| %s | %.0f | %.0f, %.0f | %.2f ms | %.2f ms | %.0f µs | %.0f MiB | %v | %s |\n", c.label, median(rates), slices.Min(rates), slices.Max(rates),
			median(c.each(p50)), median(c.each(p99)), 1e6*c.busy.Seconds()/float64(answers), c.memory, median(c.startups).Round(time.Millisecond), reload)
	}
	out.WriteString("\n| The access check alone | Time |\n|---|--:|\n")
	for _, c := range r.checks {
		fmt.Fprintf(&out, "| %s | %.0f ns |\n", c.label, median(c.costs))
	}
	return out.String()
}

func (r *results) targets(out *strings.Builder) {
	out.WriteString("| Case | Measured | Target | Met |\n|---|--:|--:|---|\n")
	row := func(label, unit string, value float64, bound string, target float64) {
		met := map[bool]string{true: "yes", false: "**no**"}[(bound == "≥") == (value > target) || value == target]
		if !math.IsNaN(value) {
			fmt.Fprintf(out, "| %s | %.3g%s | %s %g%[3]s | %[6]s |\n", label, value, unit, bound, target, met)
		}
	}
	note := func(label string, ratio float64) {
		if !math.IsNaN(ratio) {
			fmt.Fprintf(out, "| %s | %.3g× | | |\n", label, ratio)
		}
	}
	row("SAML, rate against OPA", "×", r.ratio(rate, "saml", "opa"), "≥", 1.7)
	row("SAML, rate against the floor", "%", 100*r.ratio(rate, "saml", "floor"), "≥", 60)
	row("SAML, p99 against OPA", "×", r.ratio(p99, "saml", "opa"), "≤", 1)
	row("AuthZEN, rate against OPA", "×", r.ratio(rate, "authzen", "opa"), "≥", 1.7)
	row("azman as a process, rate against OPA", "×", r.ratio(rate, "process", "opa"), "≥", 1)
	row("azman as Wasm, rate against OPA", "×", r.ratio(rate, "wasm", "opa"), "≥", 0.9)
	note("The same without JScript, rate against OPA", r.ratio(rate, "lean", "opa"))
	note("A Rust guest as Wasm, rate against OPA", r.ratio(rate, "rust", "opa"))
	row("1,000 Cedar policies, rate against OPA", "×", r.ratio(rate, "cedar", "opa"), "≥", 1.3)
	row("With a token on each request, rate against OPA with its token cache", "×", r.ratio(rate, "tokens", "opa-tokens"), "≥", 1.5)
	row("With the decision log, share of the rate", "%", 100*r.ratio(rate, "logged", "saml"), "≥", 85)
	row("With a denylist of 100,000 lines, share of the rate", "%", 100*r.ratio(rate, "bans", "saml"), "≥", 95)
	for ours, label := range []string{"The check as the server runs it", "The evaluator alone"} {
		for _, peer := range []string{"cedar-go", "Casbin"} {
			best := math.NaN()
			for _, c := range r.checks {
				if times := medianRatio(c.costs, r.checks[ours].costs); strings.HasPrefix(c.label, peer) && (math.IsNaN(best) || times < best) {
					best = times
				}
			}
			if label := label + ", speed against " + peer + " at its best"; ours > 0 {
				row(label, "×", best, "≥", 10)
			} else {
				note(label, best)
			}
		}
	}
	memory := func(label, key string, target float64) {
		if c := r.server(key); c != nil {
			row("Resident memory, "+label, " MiB", c.memory, "≤", target)
		}
	}
	memory("all built in", "saml", 60)
	memory("azman as Wasm", "wasm", 200)
	memory("azman as Wasm without JScript", "lean", 130)
	base, large := r.server("saml"), r.server("tenfold")
	if base != nil && large != nil {
		row("Ten times the data, share of the rate", "%", 100*r.ratio(rate, "tenfold", "saml"), "≥", 85)
		row("Ten times the data, time to start", "×", float64(median(large.startups))/float64(median(base.startups)), "≤", 12)
		row("Ten times the data, memory", "×", large.memory/base.memory, "≤", 12)
	}
}

// plot draws each server's rate as a bar, with a line from its slowest round to its fastest.
func (r *results) plot() string {
	const left, width, pitch = 220, 430, 30
	var most float64
	for _, c := range r.servers {
		most = max(most, slices.Max(c.each(rate)))
	}
	var out strings.Builder
	fmt.Fprintf(&out, `<svg xmlns="http://www.w3.org/2000/svg" width="720" height="%d" font-family="sans-serif" font-size="13" fill="#222">
<rect width="100%%" height="100%%" fill="#fff"/>
<text x="12" y="24" font-weight="bold">Answers a second over %d connections (median, and range of the rounds)</text>
`, 50+pitch*len(r.servers), connections)
	for i, c := range r.servers {
		rates, y, colour := c.each(rate), 42+pitch*i, "#2f6fb5"
		if c.admin == "" {
			colour = "#9aa3ad"
		}
		x := func(v float64) float64 { return left + width*v/most }
		fmt.Fprintf(&out, `<text x="%d" y="%d" text-anchor="end">%s</text><rect x="%d" y="%d" width="%.0f" height="20" fill="%s"/>`,
			left-8, y+15, c.label, left, y, x(median(rates))-left, colour)
		fmt.Fprintf(&out, `<path d="M%.0f %dH%.0f" stroke="#222"/><text x="%.0f" y="%d">%.0f</text>`+"\n",
			x(slices.Min(rates)), y+10, x(slices.Max(rates)), x(slices.Max(rates))+6, y+15, median(rates))
	}
	return out.String() + "</svg>\n"
}

func writeDocs(dir, tables, plot string) error {
	const opening, closing = "<!-- make bench writes from here -->\n", "<!-- to here -->\n"
	page, err := os.ReadFile(filepath.Join(dir, "performance.md"))
	if err != nil {
		return err
	}
	before, rest, _ := strings.Cut(string(page), opening)
	_, after, found := strings.Cut(rest, closing)
	if !found {
		return fmt.Errorf("performance.md lacks the lines %q and %q", opening, closing)
	}
	return writeFiles(dir, map[string][]byte{"performance.md": []byte(before + opening + tables + closing + after), "performance.svg": []byte(plot)})
}
