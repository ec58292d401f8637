// A broadcast is two kinds of delegated channel: a hub, which is written, and its subscriptions,
// which are read. So their ends are ordinary ones.
//
// Access to the hub guards the backlog and every cursor. Senders wait in the hub's queue. A
// subscription's readers wait in its own, which is locked after the hub and has the hub's owner.
//
// Invariants:
//  - No sender waits while the backlog has room.
//  - No reader waits while its subscription has a value to read.
//  - A subscription with waiting readers is in the hub's `hungry_`, so a send visits no others.
#pragma once

#include <ramie/channels/detail/backlog.h>
#include <ramie/channels/detail/typed_channel.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <string_view>
#include <utility>

namespace ramie {

// What a broadcast does when a subscriber is a whole capacity behind and another value comes.
enum class slow_reader : std::uint8_t {
  wait,         // the sender waits for it
  drop_oldest,  // it loses the oldest value that it has not read
  disconnect,   // its reader ends, with none of the values that it has not read
};

namespace detail {

template <class T>
class subscription;

template <class T>
class hub final : public typed_channel<T> {
 public:
  hub(bool shared, std::string_view name, std::size_t capacity, slow_reader policy)
      : typed_channel<T>(channel_core::kind::delegated, shared, name.empty() ? "broadcast" : name),
        capacity_(capacity),
        policy_(policy) {}

 private:
  friend class subscription<T>;
  using access = channel_core::access;
  using outside_access = channel_core::outside_access;
  using delegate_mode = channel_core::delegate_mode;
  using rubbish = typename backlog<T>::rubbish;

  // One use of the hub. When it ends it lets go of the hub, wakes the fibres that it has claimed,
  // and then destroys the values that are spent.
  class visit {
   public:
    visit(access& held, worker* self) noexcept : self(self), held_(held) {}
    visit(const visit&) = delete;
    visit& operator=(const visit&) = delete;
    ~visit() {
      held_.unlock();
      readers_go_first ? hand_over_to_readers() : wake_all(readers);
      while (fibre* const sender = senders.pop()) wake(*sender, place::next);
    }

    worker* const self;
    bool readers_go_first = false;
    fibre_queue readers;
    fibre_queue senders;
    rubbish spent;

   private:
    void hand_over_to_readers() noexcept {
      fibre_queue last_first;
      while (fibre* const reader = readers.pop())
        self->may_run(*reader) ? last_first.push_first(*reader) : wake(*reader, place::last);
      while (fibre* const reader = last_first.pop()) {
        if (fibre_record* const record = reader->record()) record->note_wake();
        if (reader->release_claim()) self->hand_over(*reader);
      }
    }

    access& held_;
  };

  template <class Action>
  auto with_visit(worker* self, Action action) {
    return this->with_access(self, [&](access& held) {
      visit here(held, self);
      return action(here);
    });
  }

  [[nodiscard]] bool has_room() const noexcept {
    return policy_ != slow_reader::wait || backlog_.size() < capacity_;
  }

  // While nobody waits, neither side has anybody to wake, and does without a visit. That saves a
  // fifth of the instructions of the broadcast-1 row.
  transfer_result delegate(worker* self, party own, delegate_mode mode) override {
    if (self != nullptr) {
      rubbish spent;
      const access held(*this, *self);
      if (this->waiters_.is_idle() && hungry_.is_idle() && backlog_.size() < capacity_) {
        push(own.value, self, self->host(), spent);
        return transfer_result::done;
      }
    }
    return send_or_wait(self, own, mode);
  }

  [[gnu::noinline]] transfer_result send_or_wait(worker* self, party own, delegate_mode mode) {
    return with_visit(self, [&](visit& here) {
      if (this->waiters_.has_ended()) return transfer_result::never;
      if (!has_room()) {
        if (mode == delegate_mode::parks) this->template park<threading::many>(*self, own);
        return transfer_result::not_yet;
      }
      // A sender that never has to wait would otherwise overtake readers that are not slow at all.
      here.readers_go_first = policy_ != slow_reader::wait && mode != delegate_mode::tries;
      publish(own.value, this->running_on(self), here);
      return transfer_result::done;
    });
  }

  bool enlist(worker& self, arm_waiter& arm) override {
    const access held(*this, self);
    if (this->waiters_.has_ended() || has_room()) return false;
    arm.join(this->waiters_);
    return true;
  }

  RAMIE_INLINE void push(void* value, worker* self, const fibre* sender, rubbish& spent) {
    backlog_.push(*static_cast<T*>(value), spent);
    this->trace_half(self, backlog_.pushed(), sender, nullptr);
  }

  void publish(void* value, const fibre* sender, visit& here) {
    push(value, here.self, sender, here.spent);
    if (backlog_.size() > capacity_)
      backlog_.drop_first(policy_ == slow_reader::drop_oldest, here.spent);
    for_each_hungry([&](subscription<T>& each) { each.feed(here); });
  }

  void admit_senders(visit& here) noexcept {
    while (this->waiters_.may_hold(wait_mode::writes) && has_room()) {
      waiter* const sender = this->waiters_.claim(wait_mode::writes);
      if (sender == nullptr) break;
      try {
        publish(sender->value, &fibre_of(*sender), here);
        this->trace_outsider(here.self, fibre_of(*sender), true);
      } catch (...) {  // the sender will meet the exception itself
        static_cast<void>(must_retry(*sender));
      }
      here.senders.push_first(fibre_of(*sender));
    }
  }

  // Empties `hungry_`, and calls `action` on each that was there, under its lock.
  template <class Action>
  void for_each_hungry(Action action) noexcept {
    for (wait_queue left = std::exchange(hungry_, {}); waiter* const link = left.oldest();) {
      left.remove(*link);
      auto& each = *static_cast<subscription<T>*>(link->value);
      const std::lock_guard guard(each);
      action(each);
    }
  }

  void end_waits(fibre_queue& claimed) noexcept override {
    this->waiters_.end(claimed);
    for_each_hungry([&](subscription<T>& each) { each.end_queue(claimed); });
  }

  channel_state state() override {
    return this->with_access(nullptr, [&](access& /*held*/) {
      return channel_state{
          .size = backlog_.size(), .capacity = capacity_, .is_closed = this->waiters_.has_ended()};
    });
  }

  [[nodiscard]] wait_note note(std::uint8_t mode) const noexcept override {
    wait_note result = channel_core::note(mode);
    result.readers = subscriptions_.load(std::memory_order_relaxed);
    if (result.kind == wait_kind::write) result.partner_left = false;  // they come and go
    return result;
  }

  void destroy_values() noexcept override {}  // they have gone with the subscriptions
  void destroy_channel() noexcept override { delete this; }

  const std::size_t capacity_;
  const slow_reader policy_;
  backlog<T> backlog_;
  wait_queue hungry_;
  std::atomic<std::size_t> subscriptions_{0};  // for reports
};

}  // namespace detail
}  // namespace ramie
