// One stream of values for any number of subscribers.
#pragma once

#include <ramie/channels/channel.h>
#include <ramie/channels/detail/subscription.h>

#include <cstddef>
#include <string_view>
#include <type_traits>
#include <utility>

namespace ramie {

// Makes a `broadcast` for any mix of schedulers, pools and plain threads, under the rules of
// `shared_channel()`. A subscriber may be `capacity` values behind before `policy` applies, and
// `name` appears in reports. Throws `usage_error` if `capacity` is zero.
template <class T>
[[nodiscard]] broadcast<T> shared_broadcast(std::string_view name, std::size_t capacity,
                                            slow_reader policy = slow_reader::wait) {
  return broadcast<T>(true, name, capacity, policy);
}

// Makes a shared broadcast that has no name.
template <class T>
[[nodiscard]] broadcast<T> shared_broadcast(std::size_t capacity,
                                            slow_reader policy = slow_reader::wait) {
  return shared_broadcast<T>({}, capacity, policy);
}

// A writer whose values go to every subscriber, for the fibres of one scheduler or one pool. Each
// value is stored once, until the last subscriber has read it, and is copied as it is read, so `T`
// must be copyable. A value that is sent while there is no subscriber is dropped.
//
// When it is closed or its last copy goes, subscribers get what they have not read and then the
// end. Between threads, use `shared_broadcast()`.
template <class T>
class broadcast : public writer<T> {
  static_assert(std::is_copy_constructible_v<T>,
                "ramie: a broadcast gives each subscriber a copy; send a std::shared_ptr");

 public:
  // Makes an empty broadcast. Sending or subscribing then throws `usage_error`.
  broadcast() = default;

  // Makes a broadcast whose subscribers may be `capacity` values behind before `policy` applies.
  // `name` appears in reports. Throws `usage_error` if `capacity` is zero.
  explicit broadcast(std::size_t capacity, slow_reader policy = slow_reader::wait)
      : broadcast({}, capacity, policy) {}
  broadcast(std::string_view name, std::size_t capacity, slow_reader policy = slow_reader::wait)
      : broadcast(false, name, capacity, policy) {}

  // Gives a reader of what is sent from now on. Copies of that reader share one subscription, which
  // ends with the last of them. Its `missed()` counts the values that it has lost by being slow.
  [[nodiscard]] reader<T> subscribe() const {
    detail::require_channel(this->core_);
    auto& source = static_cast<detail::hub<T>&>(future_subscribers_.channel());
    return reader<T>(detail::subscription<T>::make(source));
  }

  // Awaited, or as an arm of `select`: sends the value to every subscriber, or drops it if there is
  // none. This is `write()` by another name. It waits only under `slow_reader::wait`, while a
  // subscriber is a whole capacity behind.
  auto send(T&& value) const { return this->write(std::move(value)); }
  auto send(const T& value) const { return this->write(value); }

 private:
  friend broadcast shared_broadcast<T>(std::string_view, std::size_t, slow_reader);

  broadcast(bool shared, std::string_view name, std::size_t capacity, slow_reader policy)
      : writer<T>(*new detail::hub<T>(shared, name, checked(capacity), policy)),
        future_subscribers_(*this->core_) {}

  static std::size_t checked(std::size_t capacity) {
    if (capacity == 0) detail::misuse("a broadcast's capacity must be at least 1, not zero");
    return capacity;
  }

  reader<T> future_subscribers_;  // keeps the hub open while it has none
};

}  // namespace ramie
