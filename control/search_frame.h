// One run of a search.
#pragma once

#include <ramie/control/search.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

namespace ramie::detail {

// The frame beneath a search's body. It owns the choice points, and is what the fibre falls back to
// when the body backtracks; it then builds the stack up again, from a copy or by a replay.
class search_frame final : public runtime_frame {
 public:
  search_frame(control::search& owner, bool replays, std::function<task<>()> start, bool& found);
  ~search_frame() override;

  // Throws unless `owner` is running.
  static search_frame& of(const control::search& owner);

  // For the top frame. Each gives false if that must backtrack(); if not, it goes on with taken().
  [[nodiscard]] bool choose(std::size_t count);
  [[nodiscard]] bool choose_again();
  [[nodiscard]] std::size_t taken() const noexcept { return taken_; }

  // Takes the body's frames off the fibre. The top one is still running, so resume() destroys them.
  void backtrack(bool cuts);

  void commit() noexcept;
  [[nodiscard]] bool is_replaying() const noexcept { return !script_.empty(); }

  double merit = 0;

 private:
  // One answer on the way to a choice point. Points share the answers that they have in common.
  struct answer {
    answer(std::shared_ptr<answer> before, std::size_t chosen, std::size_t among) noexcept
        : earlier(std::move(before)), value(chosen), count(among) {}
    ~answer();

    std::shared_ptr<answer> earlier;
    std::size_t value;
    std::size_t count;  // 0 for next_choice()
  };

  using saved_values = std::vector<std::function<void()>>;

  struct point {
    double merit;
    std::int64_t rank;  // decides between equal merits
    std::size_t count;
    std::size_t next = 0;
    saved_values values{};
    std::vector<std::unique_ptr<copyable_frame>> frames{};  // to restore; the bottom one first
    std::shared_ptr<answer> trail{};                        // to replay

    bool operator<(const point& other) const noexcept {
      return merit != other.merit ? merit < other.merit : rank < other.rank;
    }
  };

  step resume() override;

  frame_ptr floor() noexcept { return frame_ptr(static_cast<hand_frame&>(*this)); }
  saved_values save_values() const;
  void save_frames(point& into);
  void restore_frames(fibre& host);
  void rewind();
  void follow_script(std::size_t count);
  void take(std::size_t count);
  void record(std::size_t value, std::size_t count);
  void drop_best() noexcept;

  control::search& owner_;
  const bool replays_;
  std::function<task<>()> start_;
  bool& found_;

  std::vector<point> points_;  // a heap; each has an alternative left
  std::int64_t points_made_ = 0;
  bool latest_is_open_ = false;  // the latest choice has an alternative left, and so is the best
  std::size_t taken_ = 0;
  frame_ptr abandoned_;  // from backtrack() to resume(), the top of the body's frames

  // Only for replay.
  std::shared_ptr<answer> trail_;      // the answers so far
  std::vector<const answer*> script_;  // those still to be given again; the next one last
  saved_values values_at_start_;
  saved_values values_after_script_;
  double merit_after_script_ = 0;
};

}  // namespace ramie::detail
