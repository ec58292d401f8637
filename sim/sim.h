// Discrete-event simulation: processes on simulated time, timers, queues, statistics and random
// drawings. This header brings in all of them.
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
