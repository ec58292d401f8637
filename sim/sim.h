// Discrete-event simulation: processes on simulated time, timers, queues, statistics and random
// drawings. This header brings in all of them.
//
// Most names follow Keld Helsgaun's "A Portable C++ Library for Coroutine Sequencing" and Bjarne
// Stroustrup's "A Set of C++ Classes for Co-routine Style Programming". These differ:
//
// | paper                                 | ramie                                           |
// |---------------------------------------|-------------------------------------------------|
// | Helsgaun's `Head`, `Link`             | `process_queue`; `std::list` for other things   |
// | `Accum`                               | `time_integral`                                 |
// | `Draw` (of a probability from 0 to 1) | `std::bernoulli_distribution`                   |
// | `Randint`                             | `std::uniform_int_distribution`                 |
// | `Negexp`                              | `std::exponential_distribution`                 |
// | `Histd`                               | `std::discrete_distribution`                    |
// | Stroustrup's `task`, `thistask`       | `process`, `current()`                          |
// | `resultis`, `result`, `cancel`        | `co_return`, `p.join()`, `p.terminate()`        |
// | `sleep`, `wakeup`                     | `passivate()`, `activate(p, delay(0s))`         |
// | `delay`                               | `hold(d)`, or `reactivate(p, delay(d))`         |
// | `clock_task`; `waitlist`, `waitvec`   | a loop on `clock_advance()`; `wait_any`         |
// | `WMODE`, `ZMODE`, `EMODE`             | `wait`, `refuse`, `error`                       |
// | `remember`, `forget`, `alert`         | a `process_queue`, and a loop that activates it |
// | `task_chain`, `print`                 | `scheduler::snapshot()`                         |
// | `exit_fct`, `error_fct`               | `run()` returns or throws                       |
#pragma once

#include <ramie/sim/drawings.h>
#include <ramie/sim/histogram.h>
#include <ramie/sim/process.h>
#include <ramie/sim/process_queue.h>
#include <ramie/sim/queue.h>
#include <ramie/sim/run.h>
#include <ramie/sim/scheduling.h>
#include <ramie/sim/time_integral.h>
#include <ramie/sim/timer.h>
#include <ramie/sim/waiting.h>
