package main

func init() {
	workloads["buffered"] = buffered
	workloads["payload-64"] = blocks
	workloads["payload-string"] = texts
	workloads["select"] = selectOfTwo
	workloads["many-to-many"] = manyToMany
	workloads["sieve"] = sieve
}

func buffered(t *trial) uint64 {
	link := make(chan uint64, t.size)
	go source(link, t.count)
	return sink(link, t.count)
}

// The two payloads are spelled out, since a generic version would pay for indirect calls.
func blocks(t *trial) (sum uint64) {
	link := make(chan block)
	go func() {
		defer close(link)
		for i := uint64(1); i <= t.count; i++ {
			link <- wrapBlock(i)
		}
	}()
	for message := range link {
		sum += unwrapBlock(&message)
	}
	return sum
}

func texts(t *trial) (sum uint64) {
	link := make(chan string)
	go func() {
		defer close(link)
		for i := uint64(1); i <= t.count; i++ {
			link <- wrapString(i)
		}
	}()
	for message := range link {
		sum += unwrapString(message)
	}
	return sum
}

func selectOfTwo(t *trial) (sum uint64) {
	a, b := make(chan uint64), make(chan uint64)
	go source(a, t.count)
	go source(b, t.count)
	for i := uint64(0); i < 2*t.count; i++ {
		select {
		case value := <-a:
			sum += value
		case value := <-b:
			sum += 2 * value
		}
	}
	return sum
}

func manyToMany(t *trial) uint64 {
	link, sums := make(chan uint64), make(chan uint64)
	for i := uint64(0); i < t.size; i++ {
		go source(link, t.count)
		go func() { sums <- sink(link, t.count) }()
	}
	return sink(sums, t.size)
}

func candidates(out chan<- uint64, limit uint64) {
	for n := uint64(2); n < limit; n++ {
		out <- n
	}
	close(out)
}

func dropMultiples(in <-chan uint64, out chan<- uint64, prime uint64) {
	for n := range in {
		if n%prime != 0 {
			out <- n
		}
	}
	close(out)
}

func sieve(t *trial) (sum uint64) {
	for i := uint64(0); i < t.count; i++ {
		tail := make(chan uint64)
		go candidates(tail, t.size)
		for prime, open := <-tail; open; prime, open = <-tail {
			sum += prime
			next := make(chan uint64)
			go dropMultiples(tail, next, prime)
			tail = next
		}
	}
	return sum
}
