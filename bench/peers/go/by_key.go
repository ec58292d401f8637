package main

// The keyed rows, with batches made by hand. A batch carries its own results on, and is then reused.

import (
	"runtime"
	"sync"
)

func init() {
	workloads["by-key"] = byKey
	workloads["by-key-map"] = byKey
}

func keyOf(item uint64) uint64 { return item >> 54 }

func addUpKeys(rounds uint64, in <-chan []uint64, out chan<- []uint64) {
	totals := make([]uint64, keyCount)
	for batch := range in {
		for i, item := range batch {
			total := &totals[keyOf(item)]
			*total = 3**total + stir(item, rounds)
			batch[i] = *total
		}
		out <- batch
	}
}

func dealBatches(count uint64, inputs []chan []uint64, spare <-chan []uint64) {
	filling := make([][]uint64, len(inputs))
	for job := uint64(1); job <= count; job++ {
		item := seedOf(job)
		shard := keyOf(item) * uint64(len(inputs)) / keyCount
		if filling[shard] == nil {
			filling[shard] = <-spare
		}
		if filling[shard] = append(filling[shard], item); len(filling[shard]) == batchSize {
			inputs[shard] <- filling[shard]
			filling[shard] = nil
		}
	}
	for shard, in := range inputs {
		if filling[shard] != nil {
			in <- filling[shard]
		}
		close(in)
	}
}

func byKey(t *trial) (sum uint64) {
	const batchesEach = 8
	inputs := make([]chan []uint64, runtime.GOMAXPROCS(0))
	batches := batchesEach * len(inputs)
	results, spare := make(chan []uint64, batches), make(chan []uint64, batches)
	for i := 0; i < batches; i++ {
		spare <- make([]uint64, 0, batchSize)
	}
	var shards sync.WaitGroup
	for i := range inputs {
		in := make(chan []uint64, batchesEach)
		inputs[i] = in
		shards.Add(1)
		go func() {
			defer shards.Done()
			addUpKeys(t.size, in, results)
		}()
	}
	go func() {
		dealBatches(t.count, inputs, spare)
		shards.Wait()
		close(results)
	}()
	for batch := range results {
		for _, total := range batch {
			sum += total
		}
		spare <- batch[:0]
	}
	return sum
}
