// examples/line_server.cc in Go: a goroutine for each connection, an idle timeout on reads and
// writes, and a clean stop on Ctrl-C.
package main

import (
	"bufio"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"os"
	"os/signal"
	"runtime"
	"syscall"
	"time"
)

const patience = time.Minute

func converse(client net.Conn) {
	defer client.Close()
	requests := bufio.NewScanner(client)
	requests.Buffer(make([]byte, 128), 64<<10)
	var answer []byte
	// One deadline serves a read and the write after it, which spares Go a timer.
	for client.SetDeadline(time.Now().Add(patience)) == nil && requests.Scan() {
		answer = append(append(answer[:0], requests.Bytes()...), '\n')
		for i, c := range answer {
			if 'a' <= c && c <= 'z' {
				answer[i] -= 'a' - 'A'
			}
		}
		if _, err := client.Write(answer); err != nil {
			return
		}
	}
}

func main() {
	threads := flag.Int("threads", 1, "serve on this many threads")
	flag.Parse()
	runtime.GOMAXPROCS(*threads)

	door, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGINT, syscall.SIGTERM)
	go func() {
		<-stop
		door.Close()
	}()
	fmt.Println("listening on", door.Addr())

	for {
		client, err := door.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			log.Fatal(err)
		}
		go converse(client)
	}
}
