package main

import (
	"runtime"
	"sync"
	"sync/atomic"
)

func init() {
	workloads["broadcast"] = broadcast
	workloads["semaphore"] = semaphore
	workloads["mutex"] = mutex
}

// crowd runs t.size goroutines, and gives a function that waits for the sum of their results.
func crowd(t *trial, work func(number uint64) uint64) func() uint64 {
	var all sync.WaitGroup
	var total atomic.Uint64
	for number := uint64(0); number < t.size; number++ {
		all.Add(1)
		go func(number uint64) {
			defer all.Done()
			total.Add(work(number))
		}(number)
	}
	return func() uint64 {
		all.Wait()
		return total.Load()
	}
}

// The usual broadcast is a buffered channel for each subscriber.
func broadcast(t *trial) uint64 {
	const capacity = 64
	feeds := make([]chan uint64, t.size)
	for i := range feeds {
		feeds[i] = make(chan uint64, capacity)
	}
	total := crowd(t, func(number uint64) (sum uint64) {
		for value := range feeds[number] {
			sum += value
		}
		return sum
	})
	t.restart()
	for i := uint64(1); i <= t.count; i++ {
		for _, feed := range feeds {
			feed <- i
		}
	}
	for _, feed := range feeds {
		close(feed)
	}
	return total()
}

// The usual semaphore is a buffered channel.
func semaphore(t *trial) uint64 {
	const permits = 4
	seats := make(chan struct{}, permits)
	return crowd(t, func(uint64) (sum uint64) {
		for i := uint64(1); i <= t.count; i++ {
			seats <- struct{}{}
			runtime.Gosched()
			sum += i
			<-seats
		}
		return sum
	})()
}

func mutex(t *trial) uint64 {
	var lock sync.Mutex
	return crowd(t, func(uint64) (sum uint64) {
		for i := uint64(1); i <= t.count; i++ {
			lock.Lock()
			runtime.Gosched()
			sum += i
			lock.Unlock()
		}
		return sum
	})()
}
