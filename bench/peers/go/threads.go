package main

import "time"

// Goroutines are left free to move between threads, as Go programs leave them.
func init() {
	workloads["fan-out"] = fanOut
	workloads["cross-thread"] = buffered
	workloads["wake-up"] = wakeUp
}

func fanOut(t *trial) (digest uint64) {
	results := make(chan uint64)
	for job := uint64(1); job <= t.count; job++ {
		go func(job uint64) { results <- churn(job, t.size) }(job)
	}
	for i := uint64(0); i < t.count; i++ {
		digest ^= <-results
	}
	return digest
}

func wakeUp(t *trial) (sum uint64) {
	link := make(chan uint64, t.size)
	sent := make([]time.Time, t.count)
	go func() {
		defer close(link)
		for i := uint64(1); i <= t.count; i++ {
			awaitIdleReceiver()
			sent[i-1] = time.Now()
			link <- i
		}
	}()
	delays := make([]float64, 0, t.count)
	for message := range link {
		delays = append(delays, float64(time.Since(sent[message-1])))
		sum += message
	}
	t.reportDelays(delays)
	return sum
}
