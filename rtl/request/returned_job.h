#pragma once

#include <ramie/rtl/errors.h>
#include <ramie/rtl/worker/worker.h>

#include <memory>
#include <new>
#include <utility>
#include <vector>

namespace ramie::detail {

class returned_job;
RAMIE_ONE_COPY inline constinit thread_local returned_job* open_returned_job = nullptr;

// Exists around a call of a user's function that returns a request, such as
// `return out.write(name + "!")`. A write points at its value, which that return would destroy, so
// the writes that are made meanwhile move their values here. So does the last end of a channel.
class returned_job {
 public:
  returned_job() noexcept : outer_(std::exchange(open_returned_job, this)) {}
  returned_job(const returned_job&) = delete;
  returned_job& operator=(const returned_job&) = delete;
  ~returned_job() {
    open_returned_job = outer_;
    for (const auto& [release, subject] : releases_) release(subject);
  }

  // Gives false if none is open. Otherwise `release(subject)` is called once the job has been made.
  static bool put_off(void (*release)(void*) noexcept, void* subject) noexcept try {
    returned_job* const open = open_returned_job;
    if (open == nullptr || this_worker != open->caller_) return false;
    open->releases_.emplace_back(release, subject);
    return true;
  } catch (const std::bad_alloc&) {
    fatal_misuse("there is no memory to keep the channel of a request that a function returns");
  }

  // Gives the value for a write to point at.
  template <class T>
  RAMIE_THREAD_BOUND static T& keep_if_open(T& value) {
    if (open_returned_job == nullptr) [[likely]]
      return value;
    return open_returned_job->keep(value);
  }

 private:
  template <class T>
  [[gnu::noinline]] T& keep(T& value) {
    if (this_worker != caller_) return value;  // the function has started a run() of its own
    values_.emplace_back();
    values_.back() = std::make_shared<T>(std::move(value));
    return *static_cast<T*>(values_.back().get());
  }

  returned_job* outer_;
  const worker* caller_ = this_worker;
  std::vector<std::shared_ptr<void>> values_;
  std::vector<std::pair<void (*)(void*) noexcept, void*>> releases_;
};

}  // namespace ramie::detail
