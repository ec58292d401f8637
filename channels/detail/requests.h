// What read(), next(), write() and offer() give: a request to await, or to hand to select.
#pragma once

#include <ramie/channels/detail/typed_channel.h>
#include <ramie/rtl/errors.h>
#include <ramie/rtl/request/returned_job.h>

#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

namespace ramie::detail {

template <class Pointer>
auto& require_channel(const Pointer& channel) {
  if (channel == nullptr) [[unlikely]] {
    misuse("the reader or writer is empty: it was moved from or reset, or never given a channel");
  }
  return *channel;
}

template <channel_core::side Side>
struct end_releaser {
  void operator()(channel_core* channel) const noexcept { channel->release_end(Side); }
};

// A pointer to a channel that counts as one of its ends. An end that is not in use is left alone.
template <channel_core::side Side, class T>
auto counted_end(typed_channel<T>* channel, bool in_use) noexcept {
  std::unique_ptr<typed_channel<T>, end_releaser<Side>> end(in_use ? channel : nullptr);
  if (end) end->add_end(Side);
  return end;
}

// Whether a write that has waited can throw. A broadcast copies its values, and allocates for
// them.
template <class T>
inline constexpr bool may_fail_after_waiting =
    !moves_safely<T> || (std::is_copy_constructible_v<T> && !std::is_trivially_copyable_v<T>);

template <class Request>
class channel_arm;

// Where a request has been moved from, g++ 12 may forget that its optional is empty, and warn users
// of the value that is not there.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

// read() or, with SeesEnd, next(). `End` is a counted_end() if the request has become a job.
template <class T, bool SeesEnd, class End = typed_channel<T>*>
class RAMIE_AWAITABLE read_request : public awaitable<read_request<T, SeesEnd, End>> {
 public:
  using result_type = std::conditional_t<SeesEnd, std::optional<T>, T>;

  explicit read_request(End channel) noexcept : channel_(std::move(channel)) {}

  // It has a value only while it is awaited.
  read_request(const read_request& other) noexcept : read_request(other.channel_) {}
  read_request(read_request&& other) noexcept : read_request(std::move(other.channel_)) {}
  // NOLINTNEXTLINE(bugprone-unhandled-self-assignment,cert-oop54-cpp): it copies one pointer.
  read_request& operator=(const read_request& other) noexcept {
    channel_ = other.channel_;
    return *this;
  }

  [[gnu::always_inline]] after_request issue(worker& self) {
    if constexpr (SeesEnd) value_.reset();
    return require_channel(channel_).template request<true>(self, own());
  }

  result_type await_resume() {
    if constexpr (SeesEnd) {
      if (!value_) this_worker->rethrow_error();
    } else {
      this_worker->rethrow_error();
    }
    return result(false);
  }

  channel_arm<read_request> as_arm() && { return channel_arm<read_request>(std::move(*this)); }

  auto to_owned(const ownership& terms) noexcept {
    auto end = counted_end<channel_core::side::readers>(channel_, terms.in_use);
    return read_request<T, SeesEnd, decltype(end)>(std::move(end));
  }

 private:
  friend class channel_arm<read_request>;

  static constexpr bool is_write = false;
  static constexpr std::uint8_t flags = SeesEnd ? wait_mode::sees_end : 0;

  // A number or pointer that is sure to come needs no flag to say that it has.
  static constexpr bool is_bare = !SeesEnd && std::is_scalar_v<T>;

  party own() noexcept {
    return {&value_, wait_mode::reads | (is_bare ? 0 : wait_mode::optional) | flags};
  }

  // For channel_arm.
  transfer_result try_now(worker& self) {
    return channel_->template try_transfer<true>(&self, own(), true);
  }

  result_type result(bool /*ended*/) {
    if constexpr (SeesEnd || is_bare) {
      return hand_out<result_type>(std::move(value_));
    } else {
      return hand_out<result_type>(std::move(*value_));
    }
  }

  End channel_;
  std::conditional_t<is_bare, T, std::optional<T>> value_;
};

#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic pop
#endif

// write() or, with SeesEnd, offer(). `Held` is T* for a value that stays with the caller until it
// is delivered, T for a copy, and taken_value<T> in a job.
template <class T, class Held, bool SeesEnd, class End = typed_channel<T>*>
class RAMIE_AWAITABLE write_request : public awaitable<write_request<T, Held, SeesEnd, End>> {
 public:
  using result_type = std::conditional_t<SeesEnd, bool, void>;

  template <class Source>
  write_request(End channel, Source& source) : channel_(channel), held_(hold(source)) {}

  write_request(End channel, T& origin, bool is_users, const ownership& terms)
      : channel_(std::move(channel)), held_(origin, is_users, terms) {}

  [[gnu::always_inline]] after_request issue(worker& self) {
    return require_channel(channel_).template request<false>(self, own());
  }

  result_type await_resume() {
    if constexpr (may_fail_after_waiting<T>) this_worker->rethrow_error();
    return result(SeesEnd && this_worker->running()->take_refusal());
  }

  channel_arm<write_request> as_arm() && { return channel_arm<write_request>(std::move(*this)); }

  auto to_owned(const ownership& terms) {
    auto end = counted_end<channel_core::side::writers>(channel_, terms.in_use);
    return write_request<T, taken_value<T>, SeesEnd, decltype(end)>(
        std::move(end), *static_cast<T*>(own().value), std::is_pointer_v<Held> && !is_copy, terms);
  }

 private:
  friend class channel_arm<write_request>;

  static constexpr bool is_write = true;
  static constexpr std::uint8_t flags = SeesEnd ? wait_mode::sees_end : 0;
  static constexpr bool is_copy = std::is_same_v<Held, T>;

  template <class Source>
  static Held hold(Source& source) {
    if constexpr (is_copy) {
      return source;
    } else {
      return std::addressof(returned_job::keep_if_open(source));
    }
  }

  party own() noexcept {
    if constexpr (is_copy) {
      return {std::addressof(held_), wait_mode::writes | flags};
    } else {
      return {std::addressof(*held_), wait_mode::writes | flags};
    }
  }

  // For channel_arm.
  transfer_result try_now(worker& self) {
    return channel_->template try_transfer<false>(&self, own(), true);
  }

  result_type result([[maybe_unused]] bool ended) noexcept {
    if constexpr (std::is_same_v<Held, taken_value<T>>) {
      if (!ended) held_.note_delivery();
    }
    if constexpr (SeesEnd) return !ended;
  }

  End channel_;
  Held held_;
};

// One of the requests above, as an arm.
template <class Request>
class channel_arm {
 public:
  using result_type = typename Request::result_type;
  static constexpr bool is_write = Request::is_write;

  explicit channel_arm(Request&& request) : request_(std::move(request)) {}

  auto to_owned(const ownership& terms) { return request_.to_owned(terms).as_arm(); }

  [[nodiscard]] bool is_idle_on(executor_id home) const noexcept {
    return request_.channel_ != nullptr && request_.channel_->is_idle_on(home);
  }

  [[nodiscard]] std::pair<const void*, std::uint8_t> queue() noexcept {
    return {std::to_address(request_.channel_), wait_mode::side(request_.own().mode)};
  }

  [[gnu::always_inline]] void enlist_idle(wait& parent) noexcept {
    waiter_.prepare(parent, request_.own().mode, request_.own().value);
    request_.channel_->enlist_idle(waiter_);
  }

  attempt_result attempt(worker& self, wait& parent) {
    const channel_core& channel = require_channel(request_.channel_);
    waiter_.unprepare();
    const transfer_result tried =
        channel.is_idle_on(self.home_id()) ? transfer_result::not_yet : request_.try_now(self);
    if (tried == transfer_result::done) return attempt_result::won;
    if (tried == transfer_result::not_yet) {
      waiter_.prepare(parent, request_.own().mode, request_.own().value);
      if (channel.is_shared()) parent.mark_outside();
    } else if (Request::flags == wait_mode::sees_end) {
      waiter_.outcome = wait_result::closed;
      return attempt_result::won;
    }
    return attempt_result::passed;
  }

  [[gnu::always_inline]] bool enlist(worker& self) {
    return !waiter_.is_prepared() || request_.channel_->enlist(self, waiter_);
  }

  [[gnu::always_inline]] void withdraw() noexcept {
    if (waiter_.is_queued()) request_.channel_->withdraw(waiter_);
  }

  [[nodiscard]] bool has_won() const noexcept { return waiter_.has_won(); }
  result_type result() { return request_.result(waiter_.outcome == wait_result::closed); }

  void describe(std::vector<wait_note>& notes) const {
    if (waiter_.is_queued()) notes.push_back(request_.channel_->note(waiter_.mode));
  }

 private:
  Request request_;
  arm_waiter waiter_;
};

}  // namespace ramie::detail
