// The reading side of a broadcast. hub.h has the rules that the two keep.
#pragma once

#include <ramie/channels/detail/hub.h>

#include <atomic>
#include <cstdint>
#include <mutex>

namespace ramie::detail {

// It counts as a reader of its hub. Its own writer stands for its cursor, and goes with that.
template <class T>
class subscription final : public typed_channel<T> {
 public:
  [[nodiscard]] static subscription& make(hub<T>& source) {
    return source.with_access(
        nullptr, [&](auto& /*held*/) -> subscription& { return *new subscription(source); });
  }

 private:
  friend class hub<T>;
  using delegate_mode = channel_core::delegate_mode;
  using rubbish = typename backlog<T>::rubbish;
  using visit = typename hub<T>::visit;

  explicit subscription(hub<T>& source)
      : typed_channel<T>(channel_core::kind::delegated, source.is_shared(), {}),
        hub_(source),
        cursor_(source.backlog_.add_cursor()) {
    link_.value = this;
    link_.mode = wait_mode::reads;
    hub_.add_end(channel_core::side::readers);
    hub_.subscriptions_.fetch_add(1, std::memory_order_relaxed);
  }
  ~subscription() { hub_.release_end(channel_core::side::readers); }

  // Counts what it has lost since it last looked. Gives false if it has been disconnected.
  bool catch_up() noexcept {
    const std::uint64_t lost = hub_.backlog_.lost_by(cursor_);
    if (lost == 0) return true;
    if (hub_.policy_ == slow_reader::disconnect) return false;
    missed_ += lost;
    hub_.backlog_.catch_up(cursor_);
    return true;
  }

  // What a read would come to now.
  transfer_result prospect() noexcept {
    if (!catch_up()) return transfer_result::never;
    if (hub_.backlog_.has_value_for(cursor_)) return transfer_result::done;
    return hub_.waiters_.has_ended() ? transfer_result::never : transfer_result::not_yet;
  }

  transfer_result delegate(worker* self, party own, delegate_mode mode) override {
    if (self != nullptr) {
      rubbish spent;
      const typename hub<T>::access held(hub_, *self);
      // A read makes room only if no other subscriber is as far behind.
      const bool admits_nobody = hub_.waiters_.empty() || !hub_.backlog_.is_last_behind(cursor_);
      if (admits_nobody && hub_.backlog_.has_value_for(cursor_)) {
        read(own, self, self->host(), spent);
        return transfer_result::done;
      }
    }
    return read_or_wait(self, own, mode);
  }

  [[gnu::noinline]] transfer_result read_or_wait(worker* self, party own, delegate_mode mode) {
    return hub_.with_visit(self, [&](visit& here) {
      const transfer_result result = prospect();
      if (result == transfer_result::done) {
        read(own, self, this->running_on(self), here.spent);
        hub_.admit_senders(here);
      } else if (result == transfer_result::not_yet && mode == delegate_mode::parks) {
        const std::lock_guard guard(*this);
        go_hungry();
        this->template park<threading::many>(*self, own);
      }
      return result;
    });
  }

  bool enlist(worker& self, arm_waiter& arm) override {
    const typename hub<T>::access held(hub_, self);
    if (prospect() != transfer_result::not_yet) return false;
    const std::lock_guard guard(*this);
    go_hungry();
    arm.join(this->waiters_);
    return true;
  }

  void go_hungry() noexcept {
    this->set_owner(hub_.owner());
    if (!hub_.hungry_.holds(link_)) hub_.hungry_.push(link_, link_.mode);
  }

  RAMIE_INLINE void read(party own, worker* self, const fibre* reader, rubbish& spent) {
    hub_.backlog_.read(cursor_, this->place_of_reader(own), spent);
    hub_.trace_half(self, cursor_.position, nullptr, reader);
    if (self != nullptr) self->count_transfer();
  }

  // Gives the value that has just come to the reader that has waited longest. If the copy throws,
  // that reader will meet the exception itself, and the value goes to the next.
  void feed(visit& here) noexcept {
    while (hub_.backlog_.has_value_for(cursor_)) {
      waiter* const reader = this->waiters_.claim(wait_mode::reads);
      if (reader == nullptr) break;
      try {
        read({reader->value, reader->mode}, here.self, &fibre_of(*reader), here.spent);
        hub_.trace_outsider(here.self, fibre_of(*reader), false);
      } catch (...) {
        static_cast<void>(must_retry(*reader));
      }
      here.readers.push_last(fibre_of(*reader));
    }
    if (!this->waiters_.empty()) go_hungry();
  }

  channel_state state() override {
    return hub_.with_access(nullptr, [&](auto& /*held*/) {
      const bool is_connected = catch_up();
      const std::uint64_t ahead = hub_.backlog_.ahead_of(cursor_);
      return channel_state{.size = is_connected ? ahead : 0,
                           .capacity = hub_.capacity_,
                           .is_closed = !is_connected || hub_.waiters_.has_ended(),
                           .missed = is_connected ? missed_ : ahead};
    });
  }

  [[nodiscard]] wait_note note(std::uint8_t mode) const noexcept override {
    return hub_.note(mode);
  }

  [[nodiscard]] const channel_record& source_record() const noexcept override {
    return hub_.record_;
  }

  void destroy_values() noexcept override { leave_hub(this); }

  static void leave_hub(void* subject) noexcept {
    auto& self = *static_cast<subscription*>(subject);
    hub<T>& source = self.hub_;
    {
      typename hub<T>::outside_access held(source, leave_hub, subject);
      if (!held.is_granted()) return;
      visit here(held, nullptr);
      if (source.hungry_.holds(self.link_)) source.hungry_.remove(self.link_);
      if (self.catch_up()) source.backlog_.remove_cursor(self.cursor_, here.spent);
      source.subscriptions_.fetch_sub(1, std::memory_order_relaxed);
      source.admit_senders(here);
    }
    self.release_end(channel_core::side::writers);
  }

  void destroy_channel() noexcept override { delete this; }

  hub<T>& hub_;
  typename backlog<T>::cursor cursor_;
  std::uint64_t missed_ = 0;
  waiter link_;  // its place in `hungry_`
};

}  // namespace ramie::detail
