// echo/server.cc in Go: a goroutine for each connection, which writes whatever it has read.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"os"
	"os/signal"
	"runtime"
)

// io.Copy would splice through a pipe for each connection, which takes more system calls.
func echo(client net.Conn) {
	defer client.Close()
	var buffer [1024]byte
	for {
		count, err := client.Read(buffer[:])
		if err != nil {
			return
		}
		if _, err := client.Write(buffer[:count]); err != nil {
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
	signal.Notify(stop, os.Interrupt)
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
		go echo(client)
	}
}
