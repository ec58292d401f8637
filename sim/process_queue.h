#pragma once

#include <ramie/sim/process.h>

#include <cstddef>

namespace ramie::sim {

// Processes in line. A process is in at most one queue, so putting it in one takes it out of the
// other. Being in a queue has no bearing on being scheduled.
class process_queue {
 public:
  using iterator = detail::process_list::const_iterator;

  process_queue() = default;
  process_queue(const process_queue&) = delete;
  process_queue& operator=(const process_queue&) = delete;
  ~process_queue() { clear(); }

  [[nodiscard]] bool empty() const noexcept { return members_.empty(); }
  [[nodiscard]] std::size_t size() const noexcept { return members_.size(); }
  [[nodiscard]] iterator begin() const noexcept { return members_.begin(); }
  [[nodiscard]] iterator end() const noexcept { return members_.end(); }

  // These three give an empty process if the queue is empty.
  [[nodiscard]] process front() const noexcept { return empty() ? process() : members_.front(); }
  [[nodiscard]] process back() const noexcept { return empty() ? process() : members_.back(); }
  process pop_front() noexcept {
    process first = front();
    if (first) detail::process_access::find(first)->leave_queue();
    return first;
  }

  // Puts `member` in front of `position`.
  void insert(iterator position, const process& member) {
    detail::process_fibre& subject = detail::process_access::require(member);
    const auto added = members_.insert(position, member);
    subject.leave_queue();
    subject.queue = this;
    subject.place_in_queue = added;
  }
  void push_back(const process& member) { insert(end(), member); }
  void push_front(const process& member) { insert(begin(), member); }

  void clear() noexcept {
    while (!empty()) pop_front();
  }

 private:
  friend class detail::process_fibre;

  detail::process_list members_;
};

}  // namespace ramie::sim
