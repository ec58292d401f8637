// The Go side of the protocol in bench/README.md. Each file adds its workloads in an init function.
package main

import (
	"encoding/json"
	"log"
	"os"
	"runtime"
	"strconv"
	"time"
)

// A trial is one run of a workload. The clock is running when the workload is entered.
type trial struct {
	size    uint64
	count   uint64
	started time.Time
	answer  map[string]any
}

// restart leaves the work done so far out of the time.
func (t *trial) restart() { t.started = time.Now() }

// report adds a figure of the row's own to the answer.
func (t *trial) report(figure string, value float64) { t.answer[figure] = value }

// Each workload gives its checksum.
var workloads = map[string]func(*trial) uint64{}

func number(text string) uint64 {
	n, err := strconv.ParseUint(text, 10, 64)
	check(err)
	return n
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func main() {
	log.SetFlags(0)
	if len(os.Args) != 5 || workloads[os.Args[1]] == nil {
		log.Fatal("expected WORKLOAD THREADS SIZE COUNT, with a workload that this program has")
	}
	runtime.GOMAXPROCS(int(number(os.Args[2])))
	t := &trial{size: number(os.Args[3]), count: number(os.Args[4]), answer: map[string]any{}}
	t.restart()
	t.answer["checksum"] = workloads[os.Args[1]](t)
	t.report("seconds", time.Since(t.started).Seconds())
	check(json.NewEncoder(os.Stdout).Encode(t.answer))
}
