// Write a test once, and have Catch2 run it on every kind of executor and channel:
//
//   TEST_CASE("a value arrives") {
//     test_executor on = each_executor();
//     const auto kind = each_channel();
//     auto [out, in] = kind.make<int>();
//     on.spawn(send(std::move(out)));
//     CHECK(on.run(in.read()) == 1);
//   }
//
// Call each each_ function at most once in a test, on its main thread. A failure names the kinds.
#pragma once

#include <ramie/ramie.h>

#include <catch2/catch.hpp>
#include <chrono>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

// A scheduler or a pool, behind one face. `->` reaches every member that they share. Mind that a
// pool starts a fibre at once, and a scheduler only in run() or finish().
class test_executor {
 public:
  // No workers means a scheduler.
  explicit test_executor(std::size_t workers, const ramie::options& chosen = {.virtual_time = true})
      : note_(Catch::MessageBuilder("executor", CATCH_INTERNAL_LINEINFO, Catch::ResultWas::Info)
              << (workers == 0 ? "on a scheduler" : "on a pool of " + std::to_string(workers))) {
    if (workers == 0) {
      scheduler_.emplace(chosen);
    } else {
      pool_.emplace(workers, chosen);
    }
  }

  [[nodiscard]] bool is_pool() const noexcept { return pool_.has_value(); }

  ramie::detail::executor_api& operator*() {
    return pool_ ? static_cast<ramie::detail::executor_api&>(*pool_) : scheduler_.value();
  }
  ramie::detail::executor_api* operator->() { return &**this; }

  template <class... Args>
  auto spawn(Args&&... args) {
    return (**this).spawn(std::forward<Args>(args)...);
  }

  template <class Work>
  auto run(Work&& job) {
    return (**this).run(std::forward<Work>(job));
  }

  // Lets a scheduler's fibres run until they wait, as a pool's do by themselves.
  void start() {
    if (scheduler_) scheduler_->run_ready();
  }

  // A scheduler's run() or a pool's wait(). Neither returns while a fibre waits on a shared
  // channel.
  ramie::report finish() { return pool_ ? pool_->wait() : scheduler_.value().run(); }

  // Runs the destructor now.
  void destroy() noexcept {
    scheduler_.reset();
    pool_.reset();
  }

 private:
  Catch::ScopedMessage note_;
  std::optional<ramie::scheduler> scheduler_;
  std::optional<ramie::pool> pool_;
};

// How to make a channel. It is a plain value, which fibres may copy.
struct channel_kind {
  bool shared = false;
  std::size_t capacity = 0;

  template <class T>
  [[nodiscard]] ramie::channel_ends<T> make(std::string_view name = {}) const {
    return shared ? ramie::shared_channel<T>(name, capacity) : ramie::channel<T>(name, capacity);
  }
};

// A channel_kind that failures mention for as long as it is in scope.
class noted_channel_kind : public channel_kind {
 public:
  explicit noted_channel_kind(channel_kind kind)
      : channel_kind(kind),
        note_(Catch::MessageBuilder("channel", CATCH_INTERNAL_LINEINFO, Catch::ResultWas::Info)
              << (shared ? "shared_channel(" : "channel(") << capacity << ')') {}

 private:
  Catch::ScopedMessage note_;
};

// A scheduler, and pools of 1, 2 and 4. Time is virtual unless `chosen` says otherwise.
inline test_executor each_executor(const ramie::options& chosen = {.virtual_time = true}) {
  return test_executor(GENERATE(0U, 1U, 2U, 4U), chosen);
}

inline test_executor each_pool(const ramie::options& chosen = {.virtual_time = true}) {
  return test_executor(GENERATE(1U, 2U, 4U), chosen);
}

// A local and a shared channel of one capacity.
inline noted_channel_kind each_channel(std::size_t capacity) {
  return noted_channel_kind({.shared = GENERATE(false, true), .capacity = capacity});
}

// Local and shared channels of capacity 0, 1 and 5.
inline noted_channel_kind each_channel() { return each_channel(GENERATE(0U, 1U, 5U)); }

// Awaited under virtual time: goes on once every other fibre has ended or is waiting.
inline auto settle() { return ramie::sleep_for(std::chrono::nanoseconds(1)); }
