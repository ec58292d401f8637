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
  // Gives whether this end belongs to a channel, and so is not empty.
  explicit operator bool() const noexcept { return core_ != nullptr; }

  // Drops this end, as its destructor would, and leaves it empty. It does nothing to an empty end.
  void reset() noexcept {
    if (core_ != nullptr) std::exchange(core_, nullptr)->drop_end(Side);
  }

  // For the library: which channel it belongs to. For a subscriber that is the broadcast.
  friend const void* channel_address(const channel_end& end) noexcept {
    return end.core_ != nullptr ? end.core_->note(0).subject : nullptr;
  }

  // For the library: the channel itself, or null.
  friend channel_core* core_of(const channel_end& end) noexcept { return end.core_; }

  // Gives the number of values that are buffered. Other fibres may change that at any moment.
  [[nodiscard]] std::size_t size() const { return state().size; }

  // Gives the number of values that the channel can buffer, which is zero for a rendezvous.
  [[nodiscard]] std::size_t capacity() const { return state().capacity; }

  // Gives whether this end can never transfer a value again. For a reader that is false while a
  // value is still buffered, even if the channel is closed.
  [[nodiscard]] bool has_ended() const {
    const channel_state seen = state();
    return seen.is_closed && (Side == channel_core::side::writers || seen.size == 0);
  }

 protected:
  // For the library: the special members of `reader` and `writer`, which count the ends.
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

  // For the library: the size, capacity and ending of the channel at one instant.
  [[nodiscard]] channel_state state() const { return require_channel(core_).state(); }

  // For the library: the channel, or null.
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

// The reading end of a channel of `T`. Copies are counted, and may be made and dropped on any
// thread. When the last one goes, the buffered values are destroyed and no write can complete.
//
// If the channel has failed, readers first get what is buffered, and then every way of reading
// throws the channel's exception.
//
// An end is empty if it is default-constructed, moved from or reset. Reading from an empty end or
// asking about its channel throws `usage_error`, as does using a channel on the wrong thread: see
// `channel()`.
template <class T>
class reader : public detail::channel_end<detail::channel_core::side::readers> {
 public:
  // The type of the values that it reads.
  using value_type = T;

  // Makes an empty reader, which belongs to no channel.
  reader() = default;

  // Awaited, or as an arm of `select`: gives the next value. If none can ever come, the fibre is
  // reaped, or the arm drops out of its select.
  auto read() const noexcept { return detail::read_request<T, false>(typed()); }

  // Awaited, or as an arm of `select`: gives the next value, or `std::nullopt` if none can ever
  // come.
  auto next() const noexcept { return detail::read_request<T, true>(typed()); }

  // Gives a value if one can be had without waiting, and otherwise `std::nullopt`. It needs no
  // fibre. `has_ended()` tells whether a value may still come.
  [[nodiscard]] std::optional<T> try_read() const {
    std::optional<T> value;
    constexpr std::uint8_t mode = detail::wait_mode::reads | detail::wait_mode::optional;
    channel().template try_transfer<true>(detail::current_worker(), {&value, mode}, false);
    return value;
  }

  // Gives how many of a broadcast's values this subscriber has lost so far, by being slow. It is
  // zero for a reader of any other channel.
  [[nodiscard]] std::uint64_t missed() const { return state().missed; }

  // Blocks a plain thread until it has the next value, or gives `std::nullopt` if none can ever
  // come. Once `stop` is requested it takes nothing, and gives `std::nullopt`.
  //
  // Throws `usage_error` in a fibre, or if the channel is not from `shared_channel()` or
  // `shared_broadcast()`.
  [[nodiscard]] std::optional<T> blocking_next(std::stop_token stop = {}) const {
    return next_within("blocking_next()", {.stop = std::move(stop)});
  }

  // As `blocking_next()`, but gives up after `span` of real time. It then gives `std::nullopt`, and
  // `has_ended()` tells that from the end of the channel.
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

// The writing end of a channel of `T`. Copies are counted, and may be made and dropped on any
// thread. When the last one goes, readers get what is buffered and then the end. If it goes because
// of an exception that its fibre does not catch, or that cancels its fibre, the channel fails, and
// they get that exception in place of the end.
//
// Whether an exception is caught is known only at the fibre's next request or at its end, so a
// writer that is destroyed during unwinding ends its channel only then. Call `close()` or `fail()`
// before any destructor that blocks on the reader, such as that of a `std::jthread` which reads to
// the end.
//
// In every way of writing, an rvalue is moved from only if it is delivered. An lvalue is copied, or
// treated as an rvalue if its type cannot be copied. A write that is made into a job takes its
// value at once.
//
// An end is empty if it is default-constructed, moved from or reset. Writing to an empty end,
// closing it or asking about its channel throws `usage_error`, as does using a channel on the wrong
// thread: see `channel()`.
template <class T>
class writer : public detail::channel_end<detail::channel_core::side::writers> {
 public:
  // The type of the values that it writes.
  using value_type = T;

  // Makes an empty writer, which belongs to no channel.
  writer() = default;

  // Awaited, or as an arm of `select`: delivers the value to a reader or to the buffer. If no
  // reader can ever take it, the fibre is reaped, or the arm drops out of its select.
  auto write(T&& value) const { return request<detail::held_rvalue<T>, false>(value); }
  auto write(const T& value) const { return request<T, false>(value); }
  template <detail::move_only<T> V>
  auto write(V& value RAMIE_BORROWED) const {
    return request<T*, false>(value);
  }

  // Awaited, or as an arm of `select`: delivers the value and gives true, or gives false if no
  // reader can ever take it.
  auto offer(T&& value) const { return request<detail::held_rvalue<T>, true>(value); }
  auto offer(const T& value) const { return request<T, true>(value); }
  template <detail::move_only<T> V>
  auto offer(V& value RAMIE_BORROWED) const {
    return request<T*, true>(value);
  }

  // Delivers the value if that needs no waiting, and gives whether it has. It needs no fibre.
  // `has_ended()` tells whether a later try could succeed.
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

  // Blocks a plain thread until the value is delivered and gives true, or gives false if no reader
  // can ever take it. Once `stop` is requested it delivers nothing, and gives false.
  //
  // Throws `usage_error` in a fibre, or if the channel is not from `shared_channel()` or
  // `shared_broadcast()`.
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

  // As `blocking_offer()`, but gives up after `span` of real time. It then gives false, and
  // `has_ended()` tells that from the end of the channel.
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

  // Ends the channel for every writer. Readers still get what is buffered. It does nothing if the
  // channel has ended already.
  //
  // It may be called on any thread. If the channel is not shared and its scheduler is running on
  // another thread, that thread closes it at its next request, so a transfer may complete just
  // after `close()` returns.
  void close() const { channel().close(); }

  // Ends the channel as `close()` does, but once readers have what is buffered, every read throws
  // `error`. It does nothing if the channel is closed or has failed already. Throws `usage_error`
  // if `error` is null.
  //
  // Every reader gets the same exception object, as it does when a fibre's exception fails the
  // channel. The thread sanitizer cannot see the standard library count the holders of that object,
  // and may report a false race if fibres on several threads look inside it.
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

// The two ends of a new channel, as in `auto [out, in] = ramie::channel<int>();`.
template <class T>
struct channel_ends {
  writer<T> out;  // the writing end
  reader<T> in;   // the reading end
};

template <class T>
channel_ends<T> detail::make_channel(bool shared, std::size_t capacity, std::string_view name) {
  channel_core& core = typed_channel<T>::make(shared, capacity, name);
  return {writer<T>(core), reader<T>(core)};
}

// Makes a channel for the fibres of one scheduler or one pool. It buffers up to `capacity` values.
// With no capacity it is a rendezvous: a write completes when a reader takes the value. Values
// arrive in order, and waiting fibres are served in order. A transfer allocates nothing, and on a
// scheduler it needs no lock or atomic read-modify-write. Throws `std::bad_alloc` if there is no
// room for the buffer.
//
// The channel belongs to the first scheduler or pool whose fibre uses it, until that is destroyed.
// A fibre of another gets a `usage_error`. So does a thread that calls `try_read()`, `try_write()`,
// `size()`, `capacity()` or `has_ended()` while the channel's scheduler runs on a different thread.
// Use `shared_channel()` for these. Ends may be copied, dropped and closed on any thread.
//
// `T` needs only a move constructor, may be over-aligned, and must not be const. A buffer moves
// values under its lock, so keep moves cheap. It destroys them outside the lock, so a destructor
// may use the channel.
//
// If moving a value between two fibres throws, one gets the exception and the other goes on
// waiting. After the transfer, the reader moves the value once or twice more to return it. If that
// throws, the value is lost, and the reader gets a `std::runtime_error` with the first exception
// nested in it.
template <class T>
[[nodiscard]] channel_ends<T> channel(std::size_t capacity = 0) {
  return detail::make_channel<T>(false, capacity, {});
}

// Makes a channel as `channel(capacity)` does, with a name that appears in reports. The name may
// hold any bytes.
template <class T>
[[nodiscard]] channel_ends<T> channel(std::string_view name, std::size_t capacity = 0) {
  return detail::make_channel<T>(false, capacity, name);
}

// Makes a channel for any mix of schedulers, pools and plain threads. It is like one from
// `channel()`, but has no owner, always takes a lock, and allows the `blocking_` calls. Every
// ending works across threads, and a fibre always resumes on its own scheduler or pool.
//
// Another thread might always serve the channel, so a fibre that waits on it is never stuck, and
// keeps `run()` going. A deadlock through shared channels is therefore not detected.
//
// The lock spins, then yields, then sleeps. It is not fair, and has no priority inheritance. For a
// fast stream between two threads, buffer several hundred values. An end of the buffer may pause
// for up to 3 microseconds to let the other end get ahead.
template <class T>
[[nodiscard]] channel_ends<T> shared_channel(std::size_t capacity = 0) {
  return detail::make_channel<T>(true, capacity, {});
}

// Makes a channel as `shared_channel(capacity)` does, with a name that appears in reports.
template <class T>
[[nodiscard]] channel_ends<T> shared_channel(std::string_view name, std::size_t capacity = 0) {
  return detail::make_channel<T>(true, capacity, name);
}

}  // namespace ramie
