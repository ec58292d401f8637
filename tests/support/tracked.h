// A value that shows whether it was destroyed exactly once.
#pragma once

#include <cstdint>

// Holds an int, and may be used on any thread. Using or destroying one that is not alive, or that
// was copied bitwise, aborts the test. It allocates nothing, and orders no threads, so it hides no
// race from the thread sanitizer.
class tracked {
 public:
  static constexpr int moved_from = -1;  // the value that a move leaves behind

  explicit tracked(int value = 0) noexcept;
  tracked(const tracked& other) noexcept;
  tracked(tracked&& other) noexcept;
  tracked& operator=(const tracked& other) noexcept;
  tracked& operator=(tracked&& other) noexcept;
  ~tracked();

  [[nodiscard]] int value() const noexcept;

  // Totals for the process. Objects that were moved from are alive too.
  [[nodiscard]] static std::int64_t alive() noexcept;
  [[nodiscard]] static std::int64_t copies() noexcept;
  [[nodiscard]] static std::int64_t moves() noexcept;

 private:
  void require_alive(const char* action) const noexcept;

  int value_;
  const tracked* volatile self_ = this;  // volatile keeps the destructor's store
};

// Fails the test if a `tracked` made during its life outlives it. Declare it first, on the test's
// main thread.
class leak_check {
 public:
  leak_check() = default;
  leak_check(const leak_check&) = delete;
  leak_check& operator=(const leak_check&) = delete;
  ~leak_check();

  // How many more are alive than when it was made.
  [[nodiscard]] std::int64_t alive() const noexcept { return tracked::alive() - before_; }

 private:
  std::int64_t before_ = tracked::alive();
};
