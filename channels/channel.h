// Channels and their two ends.
#pragma once

#include <ramie/channels/detail/requests.h>
#include <ramie/rtl/continuation.h>
#include <ramie/rtl/worker/blocked_thread.h>

#include <chrono>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <memory>
#include <optional>
#include <stop_token>
#include <string_view>
#include <utility>

namespace ramie {

template <class T>
struct channel_ends;
template <class T>
class broadcast;

namespace detail {

template <class T>
channel_ends<T> make_channel(bool shared, std::size_t capacity, std::string_view name);

// A counted reference to one side of a channel. It does not need its value type to be complete, so
// a value may hold an end for more values like itself.
template <channel_core::side Side>
class channel_end {
 public:
  // Whether it belongs to a channel.
  explicit operator bool() const noexcept { return core_ != nullptr; }

  // Drops this end, as its destructor would.
  void reset() noexcept {
    if (core_ != nullptr) std::exchange(core_, nullptr)->drop_end(Side);
  }

  // Tells the library which channel it belongs to. For a subscriber that is the broadcast.
  friend const void* channel_address(const channel_end& end) noexcept {
    return end.core_ != nullptr ? end.core_->note(0).subject : nullptr;
  }

  // For the library: the channel itself, or null.
  friend channel_core* core_of(const channel_end& end) noexcept { return end.core_; }

  // How many values are buffered, and how many can be. Other fibres may change the first at once.
  [[nodiscard]] std::size_t size() const { return state().size; }
  [[nodiscard]] std::size_t capacity() const { return state().capacity; }

  // Whether it can never transfer a value again. A reader can while one is buffered.
  [[nodiscard]] bool has_ended() const {
    const channel_state seen = state();
    return seen.is_closed && (Side == channel_core::side::writers || seen.size == 0);
  }

 protected:
  channel_end() = default;
  explicit channel_end(channel_core& counted) noexcept : core_(&counted) {}
  channel_end(const channel_end& other) noexcept : core_(other.core_) {
    if (core_ != nullptr) core_->add_end(Side);
  }
  channel_end(channel_end&& other) noexcept : core_(std::exchange(other.core_, nullptr)) {}
  // NOLINTNEXTLINE(bugprone-unhandled-self-assignment): copy and swap.
  channel_end& operator=(const channel_end& other) noexcept {
    channel_end copy(other);
    std::swap(core_, copy.core_);
    return *this;
  }
  channel_end& operator=(channel_end&& other) noexcept {
    channel_end incoming(std::move(other));
    std::swap(core_, incoming.core_);
    return *this;
  }
  ~channel_end() { reset(); }

  [[nodiscard]] channel_state state() const { return require_channel(core_).state(); }

  channel_core* core_ = nullptr;
};

// Throws unless this thread may block on `channel`. Gives false if it has been asked to stop.
inline bool may_block(const channel_core& channel, const char* call, const wait_limit& limit) {
  channel.require_shared(call);
  refuse_to_block_a_fibre(call);
  return !limit.stop.stop_requested();
}

// An lvalue that can be neither copied nor const, and so has to be moved from.
template <class V, class T>
concept move_only = std::same_as<V, T> && !std::is_copy_constructible_v<T>;

// Small plain values are cheaper to hold than to point at, and then cannot dangle.
template <class T>
using held_rvalue =
    std::conditional_t<std::is_trivially_copyable_v<T> && std::is_copy_constructible_v<T> &&
                           sizeof(T) <= 2 * sizeof(void*),
                       T, T*>;

}  // namespace detail

// The reading end of a channel. Copies are counted, and may be made and dropped on any thread. When
// the last one goes, the buffer is emptied and no write can complete.
template <class T>
class reader : public detail::channel_end<detail::channel_core::side::readers> {
 public:
  using value_type = T;

  reader() = default;

  // If the channel has failed, each of the ways to read throws its exception in place of the end.
  //
  // Awaited: gives the next value. The fibre is reaped if none can ever come.
  auto read() const noexcept { return detail::read_request<T, false>(typed()); }

  // Awaited: gives the next value, or nullopt if none can ever come.
  auto next() const noexcept { return detail::read_request<T, true>(typed()); }

  // Gives a value if one can be had without waiting.
  [[nodiscard]] std::optional<T> try_read() const {
    std::optional<T> value;
    constexpr std::uint8_t mode = detail::wait_mode::reads | detail::wait_mode::optional;
    channel().template try_transfer<true>(detail::current_worker(), {&value, mode}, false);
    return value;
  }

  // How many of a broadcast's values this subscriber has lost so far, by being slow.
  [[nodiscard]] std::uint64_t missed() const { return state().missed; }

  // next() for a plain thread, on a shared_channel. Once `stop` is requested it takes nothing, and
  // gives nullopt.
  [[nodiscard]] std::optional<T> blocking_next(std::stop_token stop = {}) const {
    return next_within("blocking_next()", {.stop = std::move(stop)});
  }

  // The same, but it gives up after `span` of real time. has_ended() tells that from the end.
  template <class Rep, class Period>
  [[nodiscard]] std::optional<T> blocking_next_for(std::chrono::duration<Rep, Period> span) const {
    return next_within("blocking_next_for()", detail::wait_limit::after(span));
  }

 private:
  friend class broadcast<T>;
  friend class detail::hand_requests;
  friend channel_ends<T> detail::make_channel<T>(bool, std::size_t, std::string_view);

  explicit reader(detail::channel_core& counted) noexcept : channel_end(counted) {}
  auto* typed() const noexcept { return static_cast<detail::typed_channel<T>*>(core_); }
  auto& channel() const { return detail::require_channel(typed()); }

  std::optional<T> next_within(const char* call, const detail::wait_limit& limit) const {
    if (!detail::may_block(channel(), call, limit)) return std::nullopt;
    if (auto value = try_read()) return value;
    return detail::blocked_thread(call).await(next(), limit);
  }
};

// The writing end of a channel. Copies are counted, and may be made and dropped on any thread. When
// the last one goes, readers get what is buffered and then the end. If it goes because of an
// exception that its fibre does not catch, or that cancels its fibre, they get that instead.
//
// An rvalue is moved from only if it is delivered. An lvalue is copied; one of a type that cannot
// be copied is treated as an rvalue. A write that is made into a job takes its value at once.
template <class T>
class writer : public detail::channel_end<detail::channel_core::side::writers> {
 public:
  using value_type = T;

  writer() = default;

  // Awaited: delivers the value. The fibre is reaped if no reader can ever take it.
  auto write(T&& value) const { return request<detail::held_rvalue<T>, false>(value); }
  auto write(const T& value) const { return request<T, false>(value); }
  template <detail::move_only<T> V>
  auto write(V& value RAMIE_BORROWED) const {
    return request<T*, false>(value);
  }

  // Awaited: delivers the value and gives true, or gives false if no reader can ever take it.
  auto offer(T&& value) const { return request<detail::held_rvalue<T>, true>(value); }
  auto offer(const T& value) const { return request<T, true>(value); }
  template <detail::move_only<T> V>
  auto offer(V& value RAMIE_BORROWED) const {
    return request<T*, true>(value);
  }

  // Delivers the value if that needs no waiting.
  [[nodiscard]] bool try_write(T&& value) const {
    const detail::party own{std::addressof(value), detail::wait_mode::writes};
    return channel().template try_transfer<false>(detail::current_worker(), own, false) ==
           detail::transfer_result::done;
  }
  [[nodiscard]] bool try_write(const T& value) const { return try_write(T(value)); }
  template <detail::move_only<T> V>
  [[nodiscard]] bool try_write(V& value) const {
    return try_write(std::move(value));
  }

  // offer() for a plain thread, on a shared_channel. Once `stop` is requested it delivers nothing,
  // and gives false.
  bool blocking_offer(T&& value, std::stop_token stop = {}) const {
    return offer_within("blocking_offer()", value, {.stop = std::move(stop)});
  }
  bool blocking_offer(const T& value, std::stop_token stop = {}) const {
    return blocking_offer(T(value), std::move(stop));
  }
  template <detail::move_only<T> V>
  bool blocking_offer(V& value, std::stop_token stop = {}) const {
    return blocking_offer(std::move(value), std::move(stop));
  }

  // The same, but it gives up after `span` of real time. has_ended() tells that from the end.
  template <class Rep, class Period>
  bool blocking_offer_for(T&& value, std::chrono::duration<Rep, Period> span) const {
    return offer_within("blocking_offer_for()", value, detail::wait_limit::after(span));
  }
  template <class Rep, class Period>
  bool blocking_offer_for(const T& value, std::chrono::duration<Rep, Period> span) const {
    return blocking_offer_for(T(value), span);
  }
  template <detail::move_only<T> V, class Rep, class Period>
  bool blocking_offer_for(V& value, std::chrono::duration<Rep, Period> span) const {
    return blocking_offer_for(std::move(value), span);
  }

  // Ends the channel for every writer. Readers still get what is buffered. Harmless twice.
  void close() const { channel().close(); }

  // As close(), but once readers have what is buffered, every read throws `error`. It does nothing
  // if the channel is closed or has failed already.
  void fail(const std::exception_ptr& error) const {
    if (!error) detail::misuse("fail() was given no exception; use close() for a clean end");
    channel().close(error);
  }

  // For the library: drops the writer, which fails the channel if it is the last.
  friend void drop_with_failure(writer& out, const std::exception_ptr& error) noexcept {
    if (out) std::exchange(out.core_, nullptr)->drop_failed_writer(error);
  }

 private:
  friend class broadcast<T>;
  friend class detail::hand_requests;
  friend channel_ends<T> detail::make_channel<T>(bool, std::size_t, std::string_view);

  explicit writer(detail::channel_core& counted) noexcept : channel_end(counted) {}
  auto* typed() const noexcept { return static_cast<detail::typed_channel<T>*>(core_); }
  auto& channel() const { return detail::require_channel(typed()); }

  template <class Held, bool SeesEnd, class Source>
  auto request(Source& value) const {
    return detail::write_request<T, Held, SeesEnd>(typed(), value);
  }

  bool offer_within(const char* call, T& value, const detail::wait_limit& limit) const {
    if (!detail::may_block(channel(), call, limit)) return false;
    if (try_write(std::move(value))) return true;
    // NOLINTNEXTLINE(bugprone-use-after-move): only a value that is delivered is moved from.
    return detail::blocked_thread(call).await(request<T*, true>(value), limit);
  }
};

// A new channel's ends: `auto [out, in] = ramie::channel<int>();`
template <class T>
struct channel_ends {
  writer<T> out;
  reader<T> in;
};

template <class T>
channel_ends<T> detail::make_channel(bool shared, std::size_t capacity, std::string_view name) {
  channel_core& core = typed_channel<T>::make(shared, capacity, name);
  return {writer<T>(core), reader<T>(core)};
}

// A channel for the fibres of one scheduler or one pool. With no capacity it is a rendezvous: a
// write completes when a reader takes the value. `name` appears in reports.
template <class T>
[[nodiscard]] channel_ends<T> channel(std::size_t capacity = 0) {
  return detail::make_channel<T>(false, capacity, {});
}

template <class T>
[[nodiscard]] channel_ends<T> channel(std::string_view name, std::size_t capacity = 0) {
  return detail::make_channel<T>(false, capacity, name);
}

// A channel for any mix of schedulers, pools and plain threads.
template <class T>
[[nodiscard]] channel_ends<T> shared_channel(std::size_t capacity = 0) {
  return detail::make_channel<T>(true, capacity, {});
}

template <class T>
[[nodiscard]] channel_ends<T> shared_channel(std::string_view name, std::size_t capacity = 0) {
  return detail::make_channel<T>(true, capacity, name);
}

}  // namespace ramie
