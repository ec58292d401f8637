#pragma once

#include <ramie/rtl/worker/worker.h>

#include <atomic>
#include <condition_variable>
#include <mutex>

namespace ramie::detail {

// Lets a plain thread make one request. The thread stands in as an executor with one fibre that has
// no frames, so it waits and is claimed exactly as a fibre is.
class blocked_thread final : private executor {
 public:
  // Throws if the thread is running a fibre. `call` is the name that the user wrote.
  explicit blocked_thread(const char* call);
  ~blocked_thread() = default;

  template <class Request>
  auto await(Request request) {
    request.issue(worker_);
    finish_request();
    return request.await_resume();
  }

 private:
  void post(fibre& ready) noexcept override;
  void finish_request();
  void sleep() noexcept;

  worker worker_{*this};
  worker_scope scope_;
  fibre fibre_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::atomic<bool> posted_{false};
};

// Throws if the thread is running a fibre, which `call` would hold up along with all its peers.
void refuse_to_block_a_fibre(const char* call);

}  // namespace ramie::detail
