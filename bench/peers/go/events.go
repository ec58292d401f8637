package main

// The job of bench/harness/events.h, with batches made by hand: a block of whole lines is parsed by
// one of several goroutines, and one more keeps the totals and writes, in the order of the input.

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"runtime"
	"strconv"
	"strings"
)

func init() { workloads["events"] = events }

type event struct {
	user, action string
	amount, time uint64
}

func writeEvents(count uint64) *os.File {
	file, err := os.CreateTemp("", "events-")
	check(err)
	check(os.Remove(file.Name()))
	out := bufio.NewWriter(file)
	for i := uint64(1); i <= count; i++ {
		seed, action := seedOf(i), "refund"
		if seed>>63 != 0 {
			action = "purchase"
		}
		fmt.Fprintf(out, `{"user":"u%d","action":"%s","amount":%d,"time":%d}`+"\n",
			(seed>>40)%10000, action, (seed>>20)%1000, i)
	}
	check(out.Flush())
	return file
}

// Its strings point into the line, so it allocates nothing.
func parseEvent(line string) (parsed event) {
	for at := strings.IndexByte(line, '"'); at >= 0; at = strings.IndexByte(line, '"') {
		line = line[at+1:]
		keyEnd := strings.IndexByte(line, '"')
		key := line[:keyEnd]
		line = line[keyEnd+2:]
		if line[0] == '"' {
			end := 1 + strings.IndexByte(line[1:], '"')
			if key == "user" {
				parsed.user = line[1:end]
			} else {
				parsed.action = line[1:end]
			}
			line = line[end+1:]
			continue
		}
		var value uint64
		for ; line[0] >= '0' && line[0] <= '9'; line = line[1:] {
			value = 10*value + uint64(line[0]-'0')
		}
		if key == "amount" {
			parsed.amount = value
		} else {
			parsed.time = value
		}
	}
	return parsed
}

type textBatch struct {
	text   string
	parsed chan []event
}

func readBatches(in io.Reader, toParse, inOrder chan<- textBatch) {
	defer close(toParse)
	defer close(inOrder)
	block := make([]byte, 64<<10)
	for kept := 0; ; {
		count, err := in.Read(block[kept:])
		if err == io.EOF {
			return
		}
		check(err)
		end := bytes.LastIndexByte(block[:kept+count], '\n') + 1
		batch := textBatch{string(block[:end]), make(chan []event, 1)}
		inOrder <- batch
		toParse <- batch
		kept = copy(block, block[end:kept+count])
	}
}

func parseBatches(toParse <-chan textBatch) {
	for batch := range toParse {
		parsed := make([]event, 0, strings.Count(batch.text, "\n"))
		for text := batch.text; text != ""; {
			end := strings.IndexByte(text, '\n')
			parsed = append(parsed, parseEvent(text[:end]))
			text = text[end+1:]
		}
		batch.parsed <- parsed
	}
}

func eventsOnce(in io.Reader, sink io.Writer) (checksum uint64) {
	toParse, inOrder := make(chan textBatch, farmWorkers), make(chan textBatch, farmWorkers)
	go readBatches(in, toParse, inOrder)
	for i := 0; i < runtime.GOMAXPROCS(0); i++ {
		go parseBatches(toParse)
	}
	totals := map[string]*uint64{}
	var output []byte
	for batch := range inOrder {
		output = output[:0]
		for _, next := range <-batch.parsed {
			total := totals[next.user]
			if total == nil {
				total = new(uint64)
				totals[strings.Clone(next.user)] = total
			}
			if next.action == "purchase" {
				*total += next.amount
			}
			start := len(output)
			output = strconv.AppendUint(append(append(output, next.user...), ' '), *total, 10)
			checksum += *total + uint64(len(output)-start)
			output = append(output, '\n')
		}
		_, err := sink.Write(output)
		check(err)
	}
	return checksum
}

func events(t *trial) (sum uint64) {
	file := writeEvents(t.size)
	sink, err := os.Create(os.DevNull)
	check(err)
	t.restart()
	for i := uint64(0); i < t.count; i++ {
		_, err := file.Seek(0, io.SeekStart)
		check(err)
		sum += eventsOnce(file, sink)
	}
	return sum
}
