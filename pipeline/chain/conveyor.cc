// The two sides of a conveyor. lanes.cc has what happens between them.
#include <ramie/pipeline/chain/conveyor.h>
#include <ramie/pipeline/chain/pace.h>

#include <algorithm>
#include <chrono>
#include <utility>

namespace ramie::detail {
namespace {

constexpr std::size_t most_for_each_lane = 2048;

// Calls that wait leave their worker free for others.
constexpr std::size_t waiting_calls_per_worker = 8;

std::uint32_t slots_for(std::size_t size_of_each) noexcept {
  constexpr std::size_t bytes = 32 << 10;
  return static_cast<std::uint32_t>(std::clamp<std::size_t>(bytes / size_of_each, 1, 512));
}

std::size_t width_of(const lane_work& work, std::size_t workers) noexcept {
  const std::size_t usual = work.calls_wait ? waiting_calls_per_worker * workers : workers;
  const std::size_t width = work.limits.width.value_or(usual);
  return std::min(width, work.limits.window.value_or(width));
}

}  // namespace

void conveyor::bell_arm::describe(std::vector<wait_note>& notes) const {
  end_arm::describe(notes);
  if (type_ == nullptr) return;
  wait_note& note = notes.back();
  note.value_type = type_;
  note.readers = note.writers = 1;
  note.sees_end = true;
}

conveyor::conveyor(const value_kind& values, bool may_batch)
    : value_(values), block_size_(slots_for(values.size)) {
  if (may_batch) most_capacity_ = most_for_each_lane;
}

conveyor::conveyor(lane_work& work, std::size_t workers)
    : value_(*work.value),
      work_(&work),
      keeps_order_(work.limits.keeps_order),
      block_size_(slots_for(work.value->size + work.result->size)),
      lanes_(std::min(width_of(work, workers), work.calls_wait ? SIZE_MAX : workers)) {
  const std::size_t width = width_of(work, workers);
  const bool by_position = keeps_order_ && work.limits.window == width;
  work.prepare(by_position ? width : lanes_.size(), by_position);
  const std::size_t usual = (keeps_order_ || !work.calls_wait ? 2 : 1) * lanes_.size();
  capacity_ = least_capacity_ = work.limits.window.value_or(usual);
  const bool is_fixed = work.limits.window || (work.calls_wait && !keeps_order_);
  most_capacity_ = is_fixed ? capacity_ : lanes_.size() * most_for_each_lane;
  idle_.reserve(lanes_.size());
  for (lane& each : lanes_) {
    each.own.lane = static_cast<std::size_t>(&each - lanes_.data());
    each.own.cutoff = &cutoff_;
  }
}

conveyor::~conveyor() {
  for (block& each : blocks_) {
    for (std::uint32_t slot = 0; slot < block_size_; ++slot) {
      const slot_state state = each.states[slot];
      if (state == slot_state::result) giving().destroy(each.results + (slot * giving().size), 1);
      if (state != slot_state::empty) value_.destroy(each.values + (slot * value_.size), 1);
    }
  }
}

void conveyor::append(std::deque<batch>& queue, const batch& more) {
  if (!queue.empty() && queue.back().in == more.in && queue.back().end == more.begin) {
    queue.back().end = more.end;
  } else {
    queue.push_back(more);
  }
}

conveyor::batch conveyor::take_front(std::deque<batch>& queue, std::size_t most) noexcept {
  batch& front = queue.front();
  const auto end = static_cast<std::uint32_t>(front.begin + std::min(most, front.size()));
  const batch taken{front.in, std::exchange(front.begin, end), end};
  if (front.size() == 0) queue.pop_front();
  return taken;
}

// An observer hears of a write before any reader can have the value.
void conveyor::trace(worker& self, const void* side, const batch& moved, bool writes) noexcept {
  if (self.observer() == nullptr) [[likely]]
    return;
  for (std::uint32_t slot = moved.begin; slot < moved.end; ++slot) {
    self.observer()->transferred({side, moved.in->first + slot + 1, false},
                                 writes ? self.host() : nullptr, writes ? nullptr : self.host());
  }
}

// ---- The loader.

std::size_t conveyor::mark_filled(const std::byte* filled) noexcept {
  if (filled == nullptr) return 0;
  const auto end = static_cast<std::size_t>(filled - filling_.in->values) / value_.size;
  std::fill(filling_.in->states + filling_.begin, filling_.in->states + end, slot_state::value);
  return end - filling_.begin;
}

void conveyor::abandon(const std::byte* filled) noexcept { mark_filled(filled); }

void conveyor::begin_block() {
  if (spare_blocks_.empty()) {
    const std::size_t value_bytes = block_size_ * value_.size;
    const std::size_t result_bytes = work_ != nullptr ? block_size_ * giving().size : 0;
    std::size_t left =
        value_bytes + value_.alignment + result_bytes + giving().alignment + block_size_;
    spare_blocks_.reserve(2 * (blocks_.size() + 1));
    block made;
    made.memory =
        std::make_unique_for_overwrite<std::byte[]>(left);  // NOLINT(modernize-avoid-c-arrays)
    void* place = made.memory.get();
    const auto carve = [&](std::size_t alignment, std::size_t bytes) {
      auto* const start = static_cast<std::byte*>(std::align(alignment, bytes, place, left));
      place = start + bytes;
      left -= bytes;
      return start;
    };
    made.values = carve(value_.alignment, value_bytes);
    made.results = work_ != nullptr ? carve(giving().alignment, result_bytes) : made.values;
    made.states = reinterpret_cast<slot_state*>(carve(1, block_size_));
    std::fill_n(made.states, block_size_, slot_state::empty);
    spare_blocks_.push_back(&blocks_.emplace_back(std::move(made)));
  }
  filling_ = {spare_blocks_.back(), 0, block_size_};
  spare_blocks_.pop_back();
  filling_.in->first = published_;
  filling_.in->unreleased = block_size_;
}

flow conveyor::publish(worker& self, const std::byte* filled, std::size_t most,
                       std::span<std::byte>& room) {
  const auto count = static_cast<std::uint32_t>(mark_filled(filled));
  const batch fresh{filling_.in, filling_.begin, filling_.begin + count};
  filling_.begin = fresh.end;
  room = {};
  trace(self, entrance(), fresh, true);

  visit here(*this);
  if (cutoff_.load(std::memory_order_relaxed) != UINT64_MAX) return flow::done;
  if (count > 0) {
    if (keeps_order_) append(ready_, fresh);
    published_ += count;
    if (work_ == nullptr) {
      here.ring(values_);
    } else {
      append(pending_, fresh);
      pending_count_ += count;
      call_a_lane(here);
    }
  }
  const std::size_t in_flight = published_ - released_;
  if (in_flight >= capacity_) {
    visit::reset(room_);
    return flow::waiting;
  }
  if (filling_.size() == 0) begin_block();
  const std::size_t slots = std::min({most, capacity_ - in_flight, filling_.size()});
  room = {filling_.in->values + (filling_.begin * value_.size), slots * value_.size};
  return flow::more;
}

conveyor::bell_arm conveyor::room_arm() noexcept {
  return {lock_,
          room_.queue,
          {.kind = wait_kind::write, .subject = entrance(), .value_type = value_.type}};
}

// A call that has failed is earlier in the stream than any ending of the loader's.
void conveyor::end(const std::exception_ptr& error, bool is_recall) noexcept {
  visit here(*this);
  has_ended_ = true;
  is_recalled_ = is_recall;
  if (!error_) error_ = error;
  here.ring(values_);
}

// ---- The unloader.

void conveyor::destroy(const batch& spent) const noexcept {
  if (spent.size() == 0) return;
  if (work_ != nullptr)
    giving().destroy(spent.in->results + (spent.begin * giving().size), spent.size());
  value_.destroy(spent.in->values + (spent.begin * value_.size), spent.size());
  std::fill_n(spent.in->states + spent.begin, spent.size(), slot_state::empty);
}

void conveyor::release(visit& here) noexcept {
  const batch spent = std::exchange(lent_, {});
  if (spent.size() == 0) return;
  released_ += spent.size();
  if ((spent.in->unreleased -= spent.size()) == 0) spare_blocks_.push_back(spent.in);
  if (released_ - released_at_look_ >= capacity_ && least_capacity_ < most_capacity_) follow_rate();
  // The loader is left to sleep until it can make a batch, unless the values are about to run out.
  const std::size_t in_flight = published_ - released_;
  const bool is_window = least_capacity_ == most_capacity_;
  if (in_flight < capacity_ && (is_window || in_flight <= capacity_ - (capacity_ / 4)))
    here.ring(room_);
}

void conveyor::follow_rate() noexcept {
  const time_point present = now_real();
  const duration took = std::max(present - std::exchange(last_look_, present), duration(1));
  const auto values =
      static_cast<duration::rep>(released_ - std::exchange(released_at_look_, released_));
  const auto fitting = static_cast<std::size_t>(values * time_in_flight / took);
  const bool makes_batches = work_ == nullptr || !work_->calls_wait;
  const std::size_t most =
      makes_batches ? std::min(2 * capacity_, most_capacity_) : least_capacity_;
  capacity_ = std::max(least_capacity_, std::min(fitting, most));
}

// How many of the oldest ready values, up to `most`, can be passed on.
std::size_t conveyor::finished_at_front(std::size_t most) const noexcept {
  if (ready_.empty()) return 0;
  const batch& front = ready_.front();
  most = std::min(most, front.size());
  if (work_ == nullptr || !keeps_order_) return most;
  if (this_worker->observer() != nullptr)
      [[unlikely]] {  // it hears of a result when that is reported
    for (const lane& each : lanes_) {
      if (each.is_busy && each.own.block == front.in && each.reported_to >= front.begin)
        most = std::min<std::size_t>(most, each.reported_to - front.begin);
    }
  }
  std::size_t count = 0;
  // Acquire pairs with the release in note_result().
  while (count < most &&
         std::atomic_ref(front.in->states[front.begin + count]).load(std::memory_order_acquire) ==
             slot_state::result) {
    ++count;
  }
  return count;
}

// Whether a call has failed, and every result that comes before that has been passed on.
bool conveyor::has_come_to_failure() const noexcept {
  const std::uint64_t cutoff = cutoff_.load(std::memory_order_relaxed);
  if (cutoff == UINT64_MAX) return false;
  if (keeps_order_) return released_ >= cutoff;
  return std::ranges::none_of(lanes_, [&](const lane& each) {
    return each.is_busy && each.own.block->first + each.reported_to < cutoff;
  });
}

flow conveyor::fetch(worker& self, value_run& next) {
  destroy(lent_);
  {
    visit here(*this);
    release(here);
    // What it is given counts as in flight until all of it has been passed on.
    const std::size_t count = finished_at_front(std::max<std::size_t>(1, capacity_ / 2));
    if (count == 0) {
      const bool is_over = has_come_to_failure() || (has_ended_ && released_ == published_);
      if (!is_over) {
        visit::reset(values_);
        return flow::waiting;
      }
      if (error_) std::rethrow_exception(error_);
      return is_recalled_ ? flow::recalled : flow::done;
    }
    lent_ = take_front(ready_, count);
  }
  trace(self, exit(), lent_, false);
  next = {lent_.in->results + (lent_.begin * giving().size), lent_.size()};
  return flow::more;
}

conveyor::bell_arm conveyor::values_arm() noexcept {
  return {lock_,
          values_.queue,
          {.kind = wait_kind::read, .subject = exit(), .value_type = giving().type}};
}

void conveyor::stop() noexcept {
  visit here(*this);
  cutoff_.store(0, std::memory_order_relaxed);
  here.ring(room_);
}

}  // namespace ramie::detail
