package main

// The twin of bench/peers/busy_echo/server.cc.

import (
	"fmt"
	"io"
	"net"
	"sync/atomic"
)

func init() { workloads["busy-echo-server"] = busyEchoServer }

// The channels have no buffers, which would only make the echo wait longer.
func stayBusy(rounds uint64, steps *atomic.Uint64) {
	sizes := make(chan uint64)
	go func() {
		for {
			sizes <- rounds
		}
	}()
	compute := func(size uint64) uint64 { return churn(steps.Add(1), size) }
	for range lineStage(sizes, 0, compute) {
	}
}

func busyEchoServer(t *trial) uint64 {
	door, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	fmt.Println("listening on", door.Addr())
	client, err := door.Accept()
	check(err)

	var steps atomic.Uint64
	for i := uint64(0); i < t.count; i++ {
		go stayBusy(t.size, &steps)
	}
	buffer := make([]byte, 256)
	for {
		size, err := client.Read(buffer)
		if err == io.EOF {
			fmt.Println("steps", steps.Load())
			return 0
		}
		check(err)
		_, err = client.Write(buffer[:size])
		check(err)
	}
}
