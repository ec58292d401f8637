// The wordfreq example in Go: blocks of whole lines go to a counter for each thread, each with a
// table of its own. It knows only the letters of ASCII, which is all that the row's text has.
package main

import (
	"bufio"
	"flag"
	"fmt"
	"log"
	"os"
	"sort"
)

const blockSize = 64 << 10

// A count is behind a pointer, so that only a new word has to be made into a string.
type table map[string]*uint64

func gatherLines(blocks chan<- []byte) {
	scanner := bufio.NewScanner(os.Stdin)
	scanner.Buffer(make([]byte, blockSize), 256<<20)
	block := make([]byte, 0, blockSize+1024)
	for scanner.Scan() {
		block = append(append(block, scanner.Bytes()...), '\n')
		if len(block) >= blockSize {
			blocks <- block
			block = make([]byte, 0, blockSize+1024)
		}
	}
	if err := scanner.Err(); err != nil {
		log.Fatal(err)
	}
	blocks <- block
	close(blocks)
}

func countWords(blocks <-chan []byte, tables chan<- table) {
	counts := table{}
	for block := range blocks {
		start := 0
		for i, c := range block {
			if lower := c | 0x20; lower >= 'a' && lower <= 'z' {
				block[i] = lower
				continue
			}
			if word := block[start:i]; len(word) > 0 {
				count := counts[string(word)]
				if count == nil {
					count = new(uint64)
					counts[string(word)] = count
				}
				*count++
			}
			start = i + 1
		}
	}
	tables <- counts
}

func main() {
	threads := flag.Int("threads", 1, "how many counters")
	flag.Parse()
	blocks, tables := make(chan []byte), make(chan table)
	go gatherLines(blocks)
	for i := 0; i < *threads; i++ {
		go countWords(blocks, tables)
	}
	total := map[string]uint64{}
	for i := 0; i < *threads; i++ {
		for word, count := range <-tables {
			total[word] += *count
		}
	}

	type entry struct {
		word  string
		count uint64
	}
	ranking := make([]entry, 0, len(total))
	for word, count := range total {
		ranking = append(ranking, entry{word, count})
	}
	sort.Slice(ranking, func(i, j int) bool {
		a, b := ranking[i], ranking[j]
		return a.count > b.count || a.count == b.count && a.word < b.word
	})
	out := bufio.NewWriterSize(os.Stdout, blockSize)
	for _, each := range ranking {
		fmt.Fprintln(out, each.count, each.word)
	}
	if err := out.Flush(); err != nil {
		log.Fatal(err)
	}
}
