// Keeps libnats from changing the rest of the process.
//
// With TLS, a write to a broken socket raises SIGPIPE, so libnats has the whole process ignore that
// signal. ramie undoes this, and makes sure that no thread which may write can take it. The threads
// of libnats and the sender are started with all signals blocked, and any other thread holds a
// `signals_kept_apart` while it writes.
#pragma once

#include <nats/nats.h>
#include <ramie/rtl/sync/signals_blocked.h>

namespace ramie::detail {

// Starts libnats, unless that has been done, and puts back the program's handling of SIGPIPE. The
// caller has blocked all signals. A failure shows in the next call of libnats.
void open_libnats();

// While it lives, no signal interrupts libnats on this thread, and a SIGPIPE that libnats raises
// there is discarded.
class signals_kept_apart : signals_blocked {
 public:
  ~signals_kept_apart() { discard_sigpipe(); }
};

// Has the present socket of `bus` closed in any program that this one starts. A child that kept it
// would keep the server sending requests to a worker that has died. It may block.
void close_on_exec(natsConnection* bus);

}  // namespace ramie::detail
