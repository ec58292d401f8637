// Places N queens so that none attacks another, prints the first way found, and counts them all.
// The frame only ever goes forward: each choice saves a copy of it, and backtracking brings that
// back.
#include <ramie/control/search.h>
#include <ramie/ramie.h>

#include <array>
#include <bit>
#include <charconv>
#include <cstdint>
#include <iostream>
#include <string_view>
#include <utility>

namespace {

constexpr int largest_board = 20;

class queens final : public ramie::control::copyable<queens> {
 public:
  queens(ramie::control::search& search, int size, std::uint64_t& solutions)
      : search_(search), size_(size), solutions_(solutions) {}

  ramie::step resume() override {
    if (std::exchange(pc, 1) == 1) place();
    if (row_ < size_) return call(search_.choice(std::popcount(safe())), chosen_);
    if (solutions_++ == 0) print();
    return call(search_.backtrack());
  }

 private:
  using squares = std::uint32_t;  // of one row, a bit for each

  [[nodiscard]] squares safe() const {
    return ((squares{1} << size_) - 1) & ~(columns_ | rising_ | falling_);
  }

  void place() {
    squares left = safe();
    for (std::size_t i = 0; i < chosen_; ++i) left &= left - 1;
    const squares queen = left & -left;
    board_[row_++] = queen;
    columns_ |= queen;
    rising_ = (rising_ | queen) << 1U;
    falling_ = (falling_ | queen) >> 1U;
  }

  void print() const {
    for (int row = 0; row < size_; ++row) {
      for (int column = 0; column < size_; ++column) {
        std::cout << (board_[row] == squares{1} << column ? 'Q' : '.')
                  << (column + 1 < size_ ? ' ' : '\n');
      }
    }
  }

  ramie::control::search& search_;
  int size_;
  std::uint64_t& solutions_;  // outside the frame, so backtracking leaves it alone

  int row_ = 0;
  std::array<squares, largest_board> board_{};
  squares columns_ = 0;  // these three are attacked in the current row
  squares rising_ = 0;
  squares falling_ = 0;
  std::size_t chosen_ = 0;  // which of the safe squares
};

}  // namespace

int main(int argc, char** argv) {
  const std::string_view text = argc > 1 ? argv[1] : "8";
  const char* const end = text.data() + text.size();
  int size = 0;
  if (argc > 2 || std::from_chars(text.data(), end, size).ptr != end || size < 1 ||
      size > largest_board) {
    std::cerr << "usage: queens [N]   (from 1 to " << largest_board << "; 8 by default)\n";
    return 2;
  }

  ramie::control::search search;
  std::uint64_t solutions = 0;
  ramie::run(search.run(ramie::make_task<queens>(search, size, solutions)));
  std::cout << solutions << (solutions == 1 ? " solution\n" : " solutions\n");
}
