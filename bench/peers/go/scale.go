package main

import (
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
)

func init() {
	workloads["skynet"] = uncollected(skynet)
	workloads["ring"] = uncollected(ring)
	workloads["parked"] = uncollected(parked)
}

// These workloads leave little garbage, so the collector would only spend time scanning stacks.
func uncollected(workload func(*trial) uint64) func(*trial) uint64 {
	return func(t *trial) uint64 {
		debug.SetGCPercent(-1)
		return workload(t)
	}
}

func skynetNode(parent chan<- uint64, first, leaves uint64) {
	if leaves == 1 {
		parent <- first
		return
	}
	sums := make(chan uint64)
	share := leaves / skynetBranches
	for i := uint64(0); i < skynetBranches; i++ {
		go skynetNode(sums, first+i*share, share)
	}
	parent <- sink(sums, skynetBranches)
}

func skynet(t *trial) (sum uint64) {
	root := make(chan uint64)
	for i := uint64(0); i < t.count; i++ {
		go skynetNode(root, 1, t.size)
		sum += <-root
	}
	return sum
}

func ring(t *trial) uint64 {
	before := residentBytes()
	head, tail := chain(t.size)
	goRound(head, tail, 1)
	t.reportGrowthSince(before)
	t.restart()
	return goRound(head, tail, t.count)
}

func parked(t *trial) uint64 {
	before := residentBytes()
	var waiting, sum atomic.Uint64
	var finished sync.WaitGroup
	gate := make(chan uint64)
	awaitOne := func() {
		waiting.Add(1)
		sum.Add(<-gate)
		finished.Done()
	}
	finished.Add(int(t.size))
	for i := uint64(0); i < t.size; i++ {
		go awaitOne()
	}
	for waiting.Load() < t.size {
		runtime.Gosched()
	}
	t.reportGrowthSince(before)
	source(gate, t.size)
	finished.Wait()
	return sum.Load()
}
