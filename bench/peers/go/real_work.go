package main

import "sync"

func init() {
	workloads["line"] = func(t *trial) uint64 { return line(t, 0) }
	workloads["buffered-line"] = func(t *trial) uint64 { return line(t, bufferCapacity) }
	workloads["farm"] = func(t *trial) uint64 { return farm(t, 0) }
	workloads["buffered-farm"] = func(t *trial) uint64 { return farm(t, bufferCapacity) }
	workloads["map"] = func(t *trial) uint64 { return orderedMap(t, churn) }
	workloads["uneven-map"] = func(t *trial) uint64 { return orderedMap(t, churnUnevenly) }
	workloads["tree"] = func(t *trial) uint64 { return subtree(1, t.count+1, t.size) }
}

func jobNumbers(count uint64, capacity int) <-chan uint64 {
	out := make(chan uint64, capacity)
	go func() {
		defer close(out)
		for job := uint64(1); job <= count; job++ {
			out <- job
		}
	}()
	return out
}

func xorOf(results <-chan uint64) (digest uint64) {
	for result := range results {
		digest ^= result
	}
	return digest
}

func lineStage(in <-chan uint64, capacity int, work func(uint64) uint64) <-chan uint64 {
	out := make(chan uint64, capacity)
	go func() {
		defer close(out)
		for x := range in {
			out <- work(x)
		}
	}()
	return out
}

func line(t *trial, capacity int) uint64 {
	rounds := t.size / lineStages
	values := jobNumbers(t.count, capacity)
	values = lineStage(values, capacity, func(job uint64) uint64 { return churn(job, rounds) })
	for i := 1; i < lineStages; i++ {
		values = lineStage(values, capacity, func(x uint64) uint64 { return stir(x, rounds) })
	}
	return xorOf(values)
}

func farm(t *trial, capacity int) uint64 {
	jobs := jobNumbers(t.count, capacity)
	results := make(chan uint64, capacity)
	var workers sync.WaitGroup
	workers.Add(farmWorkers)
	for i := 0; i < farmWorkers; i++ {
		go func() {
			defer workers.Done()
			for job := range jobs {
				results <- churn(job, t.size)
			}
		}()
	}
	go func() {
		workers.Wait()
		close(results)
	}()
	return xorOf(results)
}

// Each job has a channel for its result, and those are queued in order.
func orderedMap(t *trial, work func(job, rounds uint64) uint64) (digest uint64) {
	type request struct {
		job    uint64
		result chan uint64
	}
	requests := make(chan request, bufferCapacity)
	inOrder := make(chan chan uint64, bufferCapacity)
	go func() {
		defer close(requests)
		defer close(inOrder)
		for job := uint64(1); job <= t.count; job++ {
			result := make(chan uint64, 1)
			inOrder <- result
			requests <- request{job, result}
		}
	}()
	for i := 0; i < farmWorkers; i++ {
		go func() {
			for each := range requests {
				each.result <- work(each.job, t.size)
			}
		}()
	}
	for result := range inOrder {
		digest ^= <-result
	}
	return digest
}

func subtree(from, to, rounds uint64) uint64 {
	if to-from == 1 {
		return churn(from, rounds)
	}
	middle := (from + to) / 2
	low := make(chan uint64, 1)
	go func() { low <- subtree(from, middle, rounds) }()
	high := subtree(middle, to, rounds)
	return <-low ^ high
}
