#pragma once

#include <ramie/rtl/sync/deadline.h>
#include <ramie/rtl/worker/worker.h>

#include <chrono>
#include <memory>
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
  ~blocked_thread();

  template <class Request>
  auto await(Request request) {
    request.issue(*this_worker);
    finish_request({});
    return request.await_resume();
  }

  // The same, but at `limit` the request is withdrawn, and the result is empty or false.
  template <class Request>
  auto await(Request request, const wait_limit& limit) -> typename Request::result_type {
    request.issue(*this_worker);
    if (!finish_request(limit)) return {};
    return request.await_resume();
  }

 private:
  struct stand_in;

  bool finish_request(const wait_limit& limit);
  bool sleep(const wait_limit& limit) noexcept;

  std::unique_ptr<stand_in> own_;
};

// Throws if the thread is running a fibre, which `call` would hold up along with all its peers.
void refuse_to_block_a_fibre(const char* call);

}  // namespace ramie::detail
