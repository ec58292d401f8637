#pragma once

#include <ramie/rtl/sync/deadline.h>
#include <ramie/rtl/worker/inbox.h>
#include <ramie/rtl/worker/worker.h>

#include <chrono>
#include <stop_token>

namespace ramie::detail {

// When a plain thread gives up a wait: at a time on the steady clock, or once a stop is requested.
struct wait_limit {
  template <class Rep, class Period>
  static wait_limit after(std::chrono::duration<Rep, Period> span) {
    return {.deadline = later(now_real(), saturate(span))};
  }

  time_point deadline = never;
  std::stop_token stop{};
};

// Lets a plain thread make one request. The thread stands in as a worker with one fibre that has
// no frames, so it waits and is claimed exactly as a fibre is. Giving up is cancelling that fibre.
class blocked_thread {
 public:
  // Throws if the thread is running a fibre. `call` is the name that the user wrote.
  explicit blocked_thread(const char* call);
  ~blocked_thread() = default;

  template <class Request>
  auto await(Request request) {
    request.issue(worker_);
    finish_request({});
    return request.await_resume();
  }

  // The same, but at `limit` the request is withdrawn, and the result is empty or false.
  template <class Request>
  auto await(Request request, const wait_limit& limit) -> typename Request::result_type {
    request.issue(worker_);
    if (!finish_request(limit)) return {};
    return request.await_resume();
  }

 private:
  bool finish_request(const wait_limit& limit);
  bool sleep(const wait_limit& limit) noexcept;

  inbox mail_;
  const executor_parts parts_{.mail = &mail_};
  worker worker_{parts_, 0};
  worker_scope scope_;
  fibre fibre_;
};

// Throws if the thread is running a fibre, which `call` would hold up along with all its peers.
void refuse_to_block_a_fibre(const char* call);

}  // namespace ramie::detail
