// Seeing what the collector has destroyed.
//
// A conservative collector may keep a few things because of a stale word, which would also hide a
// missing root. So each test makes `many`, and expects all to stay or `nearly_all` to go.
#pragma once

#include <ramie/gc/gc.h>
#include <ramie/ramie.h>

#include <atomic>
#include <memory>
#include <utility>
#include <vector>

namespace gc = ramie::gc;

inline constexpr int many = 200;
inline constexpr int nearly_all = many - 20;

// Counts the deaths of its tokens, which may outlive it.
class witness {
  using count = std::shared_ptr<std::atomic<int>>;

 public:
  class token {
   public:
    explicit token(count deaths) : deaths_(std::move(deaths)) {}
    token(token&&) = default;
    ~token() {
      if (deaths_) ++*deaths_;
    }

   private:
    count deaths_;
  };

  [[nodiscard]] token issue() const { return token(deaths_); }
  [[nodiscard]] int deaths() const { return *deaths_; }

 private:
  count deaths_ = std::make_shared<std::atomic<int>>(0);
};

// Collects, and hands whatever was freed to new owners, so that a use after that shows.
inline void collect_and_reuse() {
  gc::collect();
  gc::collect();
  const auto blank = []() -> ramie::task<> { co_return; };
  std::vector<ramie::task<>> tasks;
  for (int i = 0; i < 4 * many; ++i) {
    static_cast<void>(gc::make<long>(-1));
    tasks.push_back(blank());
  }
}

// Sets a stress period for a scope.
class stress_scope {
 public:
  explicit stress_scope(std::size_t period) : previous_(gc::set_stress(period)) {}
  stress_scope(const stress_scope&) = delete;
  stress_scope& operator=(const stress_scope&) = delete;
  ~stress_scope() { gc::set_stress(previous_); }

 private:
  std::size_t previous_;
};

// Waits to read while it holds `kept`.
template <class... Kept>
ramie::task<> listen(ramie::reader<int> in, [[maybe_unused]] Kept... kept) {
  co_await in.read();
}

// Waits on a channel whose only writer it holds itself.
template <class... Kept>
ramie::task<> stall(Kept... kept) {
  auto [out, in] = ramie::channel<int>();
  return listen(std::move(in), std::move(out), std::move(kept)...);
}
