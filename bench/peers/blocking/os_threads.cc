#include <condition_variable>
#include <cstddef>
#include <deque>
#include <mutex>
#include <thread>
#include <utility>

#include "bench/harness/trial.h"
#include "bench/peers/blocking/workloads.h"

namespace bench {
namespace {

// The usual bounded queue. It notifies after unlocking, so that nobody wakes only to block again.
template <class T>
class queue {
 public:
  // One slot stands in for a rendezvous. The writer does not wait for the reader to take the value,
  // which can only save it switches.
  explicit queue(std::size_t capacity = 1) : capacity_(capacity) {}

  void push(T value) {
    std::unique_lock lock(mutex_);
    not_full_.wait(lock, [this] { return values_.size() < capacity_; });
    values_.push_back(std::move(value));
    lock.unlock();
    not_empty_.notify_one();
  }

  bool pop(T& value) {
    std::unique_lock lock(mutex_);
    not_empty_.wait(lock, [this] { return closed_ || !values_.empty(); });
    if (values_.empty()) {
      return false;
    }
    value = std::move(values_.front());
    values_.pop_front();
    lock.unlock();
    not_full_.notify_one();
    return true;
  }

  T value_pop() {
    T value{};
    pop(value);
    return value;
  }

  void close() {
    const std::scoped_lock lock(mutex_);
    closed_ = true;
    not_empty_.notify_all();
  }

 private:
  std::mutex mutex_;
  std::condition_variable not_full_;
  std::condition_variable not_empty_;
  std::deque<T> values_;
  std::size_t capacity_;
  bool closed_ = false;
};

struct os_threads {
  using fibre = std::thread;
  template <class T>
  using rendezvous = queue<T>;
  template <class T>
  using buffered = queue<T>;

  static constexpr bool open = true;

  // Each fibre is a thread; the driver confines the process to the row's number of CPUs.
  struct workers {
    explicit workers(word /*threads*/) {}
  };

  template <class Body>
  static fibre spawn(Body body) {
    return fibre(std::move(body));
  }

  static void yield() { std::this_thread::yield(); }
};

const registration workloads = blocking_workloads<os_threads>::register_all();

}  // namespace
}  // namespace bench
