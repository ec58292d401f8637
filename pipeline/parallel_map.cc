#include <ramie/pipeline/parallel_map.h>

namespace ramie::detail {

std::vector<seat> seat::ring(std::size_t size) {
  std::vector<seat> seats(size);
  for (std::size_t i = 0; i < size; ++i) {
    auto [out, in] = channel<std::monostate>(1);
    seats[i].to_next_ = std::move(out);
    seats[(i + 1) % size].from_previous_ = std::move(in);
  }
  static_cast<void>(seats.back().to_next_.try_write(std::monostate()));  // there is room
  return seats;
}

}  // namespace ramie::detail
