#include <ramie/pipeline/detail/work_window.h>

#include <algorithm>
#include <chrono>
#include <mutex>
#include <utility>

namespace ramie::detail {
namespace {

// After each batch the feeder, the drainer and their neighbours move to the mapper's worker, which
// takes a few microseconds. A batch should be long beside that, and short beside what users notice.
constexpr duration batch_time = std::chrono::microseconds(200);
constexpr std::size_t largest_batch = 128;

// Calls that wait leave their worker free for others.
constexpr std::size_t waiting_calls_per_worker = 8;

std::size_t choose_width(const work_window::limits& wanted, std::size_t workers) noexcept {
  const std::size_t usual = wanted.calls_may_wait ? waiting_calls_per_worker * workers : workers;
  const std::size_t width = wanted.width.value_or(usual);
  return std::min(width, wanted.window.value_or(width));
}

// If the channel is full, a signal is on its way already.
void send(const channel_ends<std::monostate>& signal) {
  static_cast<void>(signal.out.try_write(std::monostate()));
}

}  // namespace

work_window::work_window(const limits& wanted)
    : wanted_(wanted),
      workers_(this_worker->home().worker_count()),
      makes_batches_(workers_ > 1 && !wanted.calls_may_wait),
      batches_(choose_width(wanted, workers_)),
      room_(channel<std::monostate>("room in the window", 1)),
      work_(channel<std::monostate>("work in the window", width())),
      results_(channel<std::monostate>("results in the window", 1)),
      mappers_left_(width()) {}

bool work_window::is_no_longer_than_wide() const noexcept {
  return wanted_.keeps_order && wanted_.window == width();
}

// There is room for a few batches for each mapper. Where order is kept, there is also room for the
// results that pile up behind a slow call.
std::size_t work_window::capacity() const noexcept {
  if (wanted_.window) return *wanted_.window;
  const std::size_t least = wanted_.keeps_order ? 32 : 1;
  return width() * std::max(least, makes_batches_ ? 4 * batch_size_ : 1);
}

std::optional<work_window::item*> work_window::reserve() noexcept {
  const std::lock_guard guard(lock_);
  return reserve_locked();
}

std::optional<work_window::item*> work_window::reserve_locked() noexcept {
  feeder_waits_ = is_stopped_ || in_flight_ >= capacity();
  if (feeder_waits_) return std::nullopt;
  ++in_flight_;
  return free_ != nullptr ? std::exchange(free_, free_->next) : nullptr;
}

std::optional<work_window::item*> work_window::submit(item& filled) {
  std::unique_lock guard(lock_);
  pending_.push_back(&filled);
  filled = {.number = submitted_++};
  if (wanted_.keeps_order) {
    (oldest_ != nullptr ? newest_->later : oldest_) = &filled;
    newest_ = &filled;
  }
  const std::optional<item*> next = reserve_locked();
  if (idle_mappers_ > 0) {
    --idle_mappers_;
    guard.unlock();
    send(work_);
  }
  return next;
}

std::unique_ptr<const identity> work_window::lane_identity() const {
  auto lane = std::make_unique<identity>(*this_worker->running->served());
  lane->input = channel_address(work_.in);
  lane->output = nullptr;
  lane->is_lane = true;
  return lane;
}

bool work_window::take_batch(batch& own) {
  const time_point present = makes_batches_ ? now_real() : time_point();
  const std::lock_guard guard(lock_);
  if (makes_batches_ && own.size_ > 0) adjust_batch_size(own, present - own.taken_at_);
  if (own.size_ > 1) --long_batches_;

  // Other mappers look at a batch only under the window's lock, which is held.
  const std::size_t share = (pending_.size() + width() - 1) / width();
  const auto end = pending_.begin() + static_cast<std::ptrdiff_t>(std::min(share, batch_size_));
  own.items_.assign(pending_.begin(), end);
  own.begun_ = 0;
  pending_.erase(pending_.begin(), end);
  if (own.items_.empty() && long_batches_ > 0) split_a_batch(own);

  own.size_ = own.items_.size();
  own.taken_at_ = present;
  if (own.size_ > 1) ++long_batches_;
  if (own.size_ == 0) ++idle_mappers_;
  return own.size_ > 0;
}

void work_window::adjust_batch_size(const batch& done, duration took) noexcept {
  const auto calls = static_cast<duration::rep>(done.begun_);
  const auto fitting = static_cast<std::size_t>(calls * batch_time / std::max(took, duration(1)));
  batch_size_ = std::clamp<std::size_t>(fitting, 1, std::min(2 * batch_size_, largest_batch));
}

// Takes the later half of the values that some other mapper has not started.
void work_window::split_a_batch(batch& own) {
  for (batch& other : batches_) {
    const std::lock_guard guard(other.lock_);
    const std::size_t kept = (other.begun_ + other.items_.size()) / 2;
    if (kept == other.items_.size()) continue;
    own.items_.assign(other.items_.begin() + static_cast<std::ptrdiff_t>(kept), other.items_.end());
    other.items_.resize(kept);
    return;
  }
}

work_window::item* work_window::advance(batch& own, item* finished) {
  std::unique_lock own_guard(own.lock_);
  item* const next = own.begun_ < own.items_.size() ? own.items_[own.begun_++] : nullptr;
  if (own.begun_ < own.items_.size()) __builtin_prefetch(own.items_[own.begun_], 1);
  if (finished == nullptr) return next;
  const bool is_first = own.finished_ == nullptr;
  (is_first ? own.finished_ : own.last_finished_->next) = finished;
  own.last_finished_ = finished;
  own_guard.unlock();

  if (is_first) {
    std::unique_lock guard(lock_);
    (to_collect_ != nullptr ? last_to_collect_->next_to_collect_ : to_collect_) = &own;
    last_to_collect_ = &own;
    guard.unlock();
    send(results_);
  }
  return next;
}

bool work_window::has_pending() noexcept {
  const std::lock_guard guard(lock_);
  return !pending_.empty();
}

// An item counts as in flight until all that were given with it have been passed on. So it gives
// several only where that is a small part of the window.
work_window::item* work_window::take_results() {
  std::unique_lock guard(lock_);
  if (draining_ != nullptr) last_draining_->next = std::exchange(free_, draining_);
  in_flight_ -= std::exchange(draining_count_, 0);
  draining_ = nullptr;

  collect();
  const std::size_t most = std::clamp<std::size_t>(capacity() / (4 * width()), 1, batch_size_);
  for (; draining_count_ < most && oldest_ != nullptr && oldest_->is_finished; ++draining_count_) {
    item* const ready = std::exchange(oldest_, oldest_->later);
    (draining_ != nullptr ? last_draining_->next : draining_) = ready;
    last_draining_ = ready;
    ready->next = nullptr;
  }
  if (feeder_waits_ && in_flight_ < capacity()) {
    feeder_waits_ = false;
    guard.unlock();
    send(room_);
  }
  return draining_;
}

// Takes in what the mappers have finished. If order is not kept, it goes on in this order.
void work_window::collect() noexcept {
  while (batch* const source = to_collect_) {
    to_collect_ = std::exchange(source->next_to_collect_, nullptr);
    std::unique_lock guard(source->lock_);
    item* const first = std::exchange(source->finished_, nullptr);
    guard.unlock();
    for (item* each = first; each != nullptr; each = each->next) {
      each->is_finished = true;
      if (wanted_.keeps_order) continue;
      (oldest_ != nullptr ? newest_->later : oldest_) = each;
      newest_ = each;
    }
  }
}

void work_window::feeder_leaves() noexcept { work_.out.close(); }

// A mapper leaves when no more work can come. If it is reaped in a call or throws, the part fails,
// and its other fibres are cancelled.
void work_window::mapper_leaves() noexcept {
  std::unique_lock guard(lock_);
  const bool is_last = --mappers_left_ == 0;
  guard.unlock();
  if (is_last) results_.out.close();
}

void work_window::drainer_leaves() noexcept {
  std::unique_lock guard(lock_);
  is_stopped_ = true;
  pending_.clear();
  guard.unlock();
  room_.out.close();
  work_.out.close();
}

}  // namespace ramie::detail
