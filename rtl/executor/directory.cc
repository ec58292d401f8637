#include <ramie/rtl/executor/directory.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/sync/fork.h>

#include <atomic>
#include <unordered_map>

namespace ramie::detail {
namespace {

// It is guarded by lock_process(), and never destroyed.
constinit std::unordered_map<executor_id, executor*>* by_id = nullptr;

const after_fork repair_executors(directory::leave_others_behind);

}  // namespace

constinit executor* directory::newest = nullptr;

executor_id directory::new_id(bool is_pool) noexcept {
  static constinit std::atomic<executor_id> next{4};
  return next.fetch_add(4, std::memory_order_relaxed) + (is_pool ? 1 : 0);
}

void directory::add(executor& made) {
  const auto lock = lock_process();
  if (by_id == nullptr) by_id = new std::unordered_map<executor_id, executor*>;
  by_id->emplace(made.id(), &made);
  made.older_ = newest;
  if (newest != nullptr) newest->newer_ = &made;
  std::atomic_signal_fence(std::memory_order_release);
  newest = &made;
}

void directory::remove(executor& going) noexcept {
  const auto lock = lock_process();
  by_id->erase(going.id());
  (going.newer_ != nullptr ? going.newer_->older_ : newest) = going.older_;
  if (going.older_ != nullptr) going.older_->newer_ = going.newer_;
}

executor* directory::find(executor_id id) noexcept {
  if (by_id == nullptr) return nullptr;
  const auto found = by_id->find(id);
  return found != by_id->end() ? found->second : nullptr;
}

void directory::visit_all_fibres(void (*visit)(fibre& live) noexcept) noexcept {
  for (executor* each = newest; each != nullptr; each = each->older_) {
    if (each->mail.is_left_behind()) continue;
    each->for_each_registry([visit](registry& fibres) { fibres.for_each_unlocked(visit); });
  }
}

void directory::leave_others_behind() noexcept {
  for (executor* each = newest; each != nullptr; each = each->older_) {
    const bool goes_on = !each->is_pool() && each->remote.is_safe_to_touch();
    each->was_forked_ = goes_on;
    goes_on ? each->shifts().front()->its_turn().forget_ticker() : each->mail.leave_behind();
  }
}

}  // namespace ramie::detail
