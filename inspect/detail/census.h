#pragma once

#include <ramie/inspect/detail/names.h>
#include <ramie/inspect/report.h>
#include <ramie/rtl/executor/executor.h>

#include <map>
#include <memory>
#include <utility>
#include <vector>

namespace ramie::detail {

class freeze_guard {
 public:
  explicit freeze_guard(fibre& subject) noexcept : frozen_(subject.freeze() ? &subject : nullptr) {}
  freeze_guard(const freeze_guard&) = delete;
  freeze_guard& operator=(const freeze_guard&) = delete;
  ~freeze_guard() {
    if (frozen_ != nullptr) frozen_->thaw();
  }

  [[nodiscard]] bool holds() const noexcept { return frozen_ != nullptr; }

 private:
  fibre* frozen_;
};

// Describes fibres for a report or snapshot, without stopping the ones that run.
class census {
 public:
  // Describes an executor's live fibres afresh, and gives whether all are parked. For a scheduler,
  // the caller is on its thread or may touch it (see remote_calls.h).
  bool take(executor& subject);

  // The oldest first, for each worker.
  std::vector<fibre_info> fibres;

 private:
  using raw_stack = std::vector<std::pair<frame_place, std::size_t>>;  // with its repeats
  using shared_stack = std::shared_ptr<const std::vector<frame_info>>;

  bool add(fibre& subject);
  shared_stack stack_from(frame_ptr top);

  std::map<raw_stack, shared_stack> stacks_;
  raw_stack scratch_;
  std::vector<wait_note> notes_;
};

}  // namespace ramie::detail
