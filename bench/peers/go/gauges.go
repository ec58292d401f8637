package main

// Figures other than elapsed time, taken as bench/harness/gauges.h takes them.

import (
	"fmt"
	"os"
	"sort"
	"time"
)

func residentBytes() float64 {
	text, err := os.ReadFile("/proc/self/statm")
	check(err)
	var mapped, resident int
	_, err = fmt.Sscan(string(text), &mapped, &resident)
	check(err)
	return float64(resident * os.Getpagesize())
}

func (t *trial) reportGrowthSince(before float64) {
	t.report("bytes", (residentBytes()-before)/float64(t.size))
}

// awaitIdleReceiver keeps this thread busy until the receiver's has gone idle.
func awaitIdleReceiver() {
	for start := time.Now(); time.Since(start) < 200*time.Microsecond; {
	}
}

func (t *trial) reportDelays(nanoseconds []float64) {
	sort.Float64s(nanoseconds)
	t.report("median", nanoseconds[len(nanoseconds)/2])
	t.report("p99", nanoseconds[len(nanoseconds)*99/100])
}
