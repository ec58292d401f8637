// The manual's filter in Go: three goroutines and two channels, with bufio at both ends.
package main

import (
	"bufio"
	"log"
	"os"
)

const bufferSize = 64 << 10

func readLines(out chan<- string) {
	scanner := bufio.NewScanner(os.Stdin)
	scanner.Buffer(make([]byte, bufferSize), 1<<20)
	for scanner.Scan() {
		out <- scanner.Text()
	}
	if err := scanner.Err(); err != nil {
		log.Fatal(err)
	}
	close(out)
}

func keepText(in <-chan string, out chan<- string) {
	for line := range in {
		if line != "" {
			out <- line
		}
	}
	close(out)
}

func main() {
	lines, kept := make(chan string), make(chan string)
	go readLines(lines)
	go keepText(lines, kept)
	out := bufio.NewWriterSize(os.Stdout, bufferSize)
	for line := range kept {
		out.WriteString(line)
		out.WriteByte('\n')
	}
	if err := out.Flush(); err != nil {
		log.Fatal(err)
	}
}
