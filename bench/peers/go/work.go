package main

// What the goroutines carry and compute: the twin of bench/harness/work.h.

import "encoding/binary"

const (
	skynetBranches = 10
	lineStages     = 4
	farmWorkers    = 8
	bufferCapacity = 64
	batchSize      = 512
	keyCount       = 1024
)

type block [8]uint64

func wrapBlock(n uint64) block { return block{n, n, n, n, n, n, n, n} }

func unwrapBlock(message *block) uint64 { return message[0] & message[7] }

func wrapString(n uint64) string {
	var text [48]byte
	binary.LittleEndian.PutUint64(text[:], n)
	return string(text[:])
}

func unwrapString(message string) uint64 {
	return binary.LittleEndian.Uint64([]byte(message[:8]))
}

func seedOf(job uint64) uint64 { return job * 0x9e37_79b9_7f4a_7c15 }

func stir(x, rounds uint64) uint64 {
	for i := uint64(0); i < rounds; i++ {
		x ^= x << 13
		x ^= x >> 7
		x ^= x << 17
	}
	return x
}

func churn(job, rounds uint64) uint64 { return stir(seedOf(job), rounds) }

func churnUnevenly(job, rounds uint64) uint64 {
	if seedOf(job)>>60 == 0 {
		return churn(job, 17*rounds/2)
	}
	return churn(job, rounds/2)
}
