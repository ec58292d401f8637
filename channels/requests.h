// What read(), next(), write() and offer() give: a request to await, or to hand to select.
#pragma once

#include <ramie/channels/typed_channel.h>
#include <ramie/rtl/errors.h>

#include <optional>
#include <type_traits>
#include <utility>

namespace ramie::detail {

template <class T>
typed_channel<T>& require_channel(typed_channel<T>* channel) {
  if (channel == nullptr) [[unlikely]] {
    misuse("the reader or writer is empty: it was moved from or reset, or never given a channel");
  }
  return *channel;
}

// The waiter of one arm of a select, on one channel.
class channel_arm_waiter {
 public:
  bool enlist(worker& self) { return !waiter_.is_prepared() || channel_->enlist(self, waiter_); }

  void withdraw() noexcept {
    if (waiter_.is_queued()) channel_->withdraw(waiter_);
  }

  [[nodiscard]] bool has_won() const noexcept { return waiter_.has_won(); }

  void describe(std::vector<wait_note>& notes) const {
    if (waiter_.is_queued()) notes.push_back(channel_->note(waiter_.mode));
  }

  // Follows a transfer that was tried on `channel`, and prepares to wait if it may yet succeed.
  attempt_result after_trying(transfer_result tried, channel_core& channel, wait& parent,
                              std::uint8_t mode, void* value) noexcept {
    waiter_.unprepare();
    if (tried == transfer_result::done) return attempt_result::won;
    if (tried == transfer_result::not_yet) {
      channel_ = &channel;
      waiter_.prepare(parent, mode, value);
      if (channel.is_shared()) parent.mark_outside();
    } else if ((mode & wait_mode::sees_end) != 0) {
      waiter_.outcome = ending::closed;
      return attempt_result::won;
    }
    return attempt_result::passed;
  }

 protected:
  [[nodiscard]] bool has_met_end() const noexcept { return waiter_.outcome == ending::closed; }

 private:
  channel_core* channel_ = nullptr;
  arm_waiter waiter_;
};

template <class Request>
class channel_arm;

// read() or, with SeesEnd, next().
template <class T, bool SeesEnd>
class RAMIE_AWAITABLE read_request : public awaitable<read_request<T, SeesEnd>> {
 public:
  using result_type = std::conditional_t<SeesEnd, std::optional<T>, T>;

  explicit read_request(typed_channel<T>* channel) noexcept : channel_(channel) {}

  [[gnu::always_inline]] void issue(worker& self) {
    if constexpr (SeesEnd) value_.reset();
    require_channel(channel_).read(self, {&value_, true}, flags);
  }

  result_type await_resume() {
    if constexpr (!moves_safely<T>) this_worker->rethrow_error();
    return result(false);
  }

  channel_arm<read_request> as_arm() && { return channel_arm<read_request>(std::move(*this)); }

 private:
  friend class channel_arm<read_request>;

  static constexpr std::uint8_t flags = SeesEnd ? wait_mode::sees_end : 0;

  attempt_result attempt(worker& self, wait& parent, channel_arm_waiter& arm) {
    typed_channel<T>& channel = require_channel(channel_);
    return arm.after_trying(channel.try_read(&self, {&value_, true}), channel, parent,
                            wait_mode::reads | wait_mode::optional | flags, &value_);
  }

  result_type result(bool /*ended*/) {
    if constexpr (SeesEnd) {
      return std::move(value_);
    } else {
      return std::move(*value_);
    }
  }

  typed_channel<T>* channel_;
  std::optional<T> value_;
};

// write() or, with SeesEnd, offer(). `Held` is T* for a value that stays with the caller until it
// is delivered, and T for a copy.
template <class T, class Held, bool SeesEnd>
class RAMIE_AWAITABLE write_request : public awaitable<write_request<T, Held, SeesEnd>> {
 public:
  using result_type = std::conditional_t<SeesEnd, bool, void>;

  template <class Source>
  write_request(typed_channel<T>* channel, Source& source)
      : channel_(channel), held_(hold(source)) {}

  [[gnu::always_inline]] void issue(worker& self) {
    require_channel(channel_).write(self, value(), flags);
  }

  result_type await_resume() {
    if constexpr (!moves_safely<T>) this_worker->rethrow_error();
    if constexpr (SeesEnd) return result(this_worker->take_refusal());
  }

  channel_arm<write_request> as_arm() && { return channel_arm<write_request>(std::move(*this)); }

 private:
  friend class channel_arm<write_request>;

  static constexpr std::uint8_t flags = SeesEnd ? wait_mode::sees_end : 0;
  static constexpr bool is_copy = std::is_same_v<Held, T>;

  template <class Source>
  static Held hold(Source& source) {
    if constexpr (is_copy) {
      return source;
    } else {
      return std::addressof(source);
    }
  }

  T& value() noexcept {
    if constexpr (is_copy) {
      return held_;
    } else {
      return *held_;
    }
  }

  attempt_result attempt(worker& self, wait& parent, channel_arm_waiter& arm) {
    typed_channel<T>& channel = require_channel(channel_);
    return arm.after_trying(channel.try_write(&self, value(), true), channel, parent,
                            wait_mode::writes | flags, std::addressof(value()));
  }

  static result_type result([[maybe_unused]] bool ended) noexcept {
    if constexpr (SeesEnd) return !ended;
  }

  typed_channel<T>* channel_;
  Held held_;
};

// One of the requests above, as an arm.
template <class Request>
class channel_arm : public channel_arm_waiter {
 public:
  using result_type = typename Request::result_type;

  explicit channel_arm(Request&& request) : request_(std::move(request)) {}

  attempt_result attempt(worker& self, wait& parent) {
    return request_.attempt(self, parent, *this);
  }
  result_type result() { return request_.result(has_met_end()); }

 private:
  Request request_;
};

}  // namespace ramie::detail
