// ramie: fibres and synchronous channels. This header brings in all of the core.
#pragma once

// First, so that an unfit compiler is told so before anything else.
#include <ramie/rtl/config.h>

#include <ramie/channels/broadcast.h>
#include <ramie/channels/channel.h>
#include <ramie/channels/mutex.h>
#include <ramie/channels/read_any.h>
#include <ramie/channels/select.h>
#include <ramie/channels/semaphore.h>
#include <ramie/inspect/profile.h>
#include <ramie/inspect/report.h>
#include <ramie/inspect/trace.h>
#include <ramie/pipeline/pipeline.h>
#include <ramie/rtl/await_macros.h>
#include <ramie/rtl/continuation.h>
#include <ramie/rtl/errors.h>
#include <ramie/rtl/foreign.h>
#include <ramie/rtl/spawn.h>
#include <ramie/rtl/task.h>
#include <ramie/rtl/version.h>
#include <ramie/sched/combinators.h>
#include <ramie/sched/finally.h>
#include <ramie/sched/join_any.h>
#include <ramie/sched/pool.h>
#include <ramie/sched/rate_limit.h>
#include <ramie/sched/scheduler.h>
#include <ramie/sched/scope.h>
#include <ramie/sched/timers.h>
