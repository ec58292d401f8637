package main

import (
	"runtime"
	"sync/atomic"
)

func init() {
	workloads["yield"] = yield
	workloads["call"] = call
	workloads["ping-pong"] = pingPong
	workloads["pipeline"] = pipeline
}

func source(out chan<- uint64, count uint64) {
	for i := uint64(1); i <= count; i++ {
		out <- i
	}
}

func relay(in <-chan uint64, out chan<- uint64) {
	for value := range in {
		out <- value + 1
	}
}

func sink(in <-chan uint64, count uint64) (sum uint64) {
	for i := uint64(0); i < count; i++ {
		sum += <-in
	}
	return sum
}

// chain starts size relays in a row, and gives the two ends of the row.
func chain(size uint64) (chan<- uint64, <-chan uint64) {
	head := make(chan uint64)
	tail := head
	for i := uint64(0); i < size; i++ {
		next := make(chan uint64)
		go relay(tail, next)
		tail = next
	}
	return head, tail
}

func goRound(head chan<- uint64, tail <-chan uint64, laps uint64) (sum uint64) {
	for i := uint64(0); i < laps; i++ {
		head <- i
		sum += <-tail
	}
	return sum
}

func yield(t *trial) uint64 {
	var turn atomic.Uint64
	done := make(chan struct{})
	takeTurns := func(first uint64) {
		for mine := first; mine < 2*t.count; mine += 2 {
			for turn.Load() != mine {
				runtime.Gosched()
			}
			turn.Store(mine + 1)
		}
		done <- struct{}{}
	}
	go takeTurns(0)
	go takeTurns(1)
	<-done
	<-done
	return turn.Load()
}

//go:noinline
func successor(n uint64) uint64 { return n + 1 }

func call(t *trial) (sum uint64) {
	for i, count := uint64(0), t.count; i < count; i++ {
		sum += successor(i)
	}
	return sum
}

func pingPong(t *trial) uint64 {
	head, tail := chain(1)
	return goRound(head, tail, t.count)
}

func pipeline(t *trial) uint64 {
	head, tail := chain(t.size)
	go source(head, t.count)
	return sink(tail, t.count)
}
