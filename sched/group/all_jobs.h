#pragma once

#include <ramie/rtl/worker/inline_calls.h>
#include <ramie/sched/group/group.h>

#include <optional>
#include <span>
#include <type_traits>

namespace ramie::detail {

// The jobs of one all(). They begin as inline children, and those that get fibres are a group.
class all_jobs final : public inline_children {
 public:
  // The jobs are filled in, by take(), before the first advance().
  explicit all_jobs(std::span<job> jobs) noexcept : inline_children(jobs) {}
  all_jobs(const all_jobs&) = delete;
  all_jobs& operator=(const all_jobs&) = delete;
  ~all_jobs() {
    if (next_ != end_) [[unlikely]]
      discard_unstarted();
  }

  template <class T>
  RAMIE_INLINE static void take(job& into, task<T>& source, std::optional<value_of<T>>& result) {
    if constexpr (std::is_void_v<T>) result.emplace();
    into.bottom = task_access::release(source, destination<value_of<T>>(result));
    into.owes_value = !std::is_void_v<T>;
  }

  // As those of a group.
  [[nodiscard]] RAMIE_INLINE bool advance(worker& self) {
    if (are_inline()) [[likely]] {
      if (!self.finish_inline_child()) return false;
      if constexpr (has_collector) next_[-1] = {};
      if (self.call_next(*this)) return false;
    } else if (next_ != end_) {
      return self.call_first(*this) ? false : begin_as_fibres(self);
    }
    return !fibres_ || fibres_->advance(self);
  }
  void cancel_and_wait(worker& self) noexcept {
    if (fibres_) fibres_->cancel_and_wait(self);
  }

 private:
  bool begin_as_fibres(worker& self);
  group& started_group(fibre& parent) noexcept;
  fibre& make_fibre(job& unstarted, fibre& parent, void* room) noexcept override;
  fibre& make_running_fibre(job& called, fibre& parent, void* room) noexcept override;
  void discard_unstarted() noexcept;

  std::optional<group> fibres_;
};

}  // namespace ramie::detail
