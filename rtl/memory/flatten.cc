#include <ramie/rtl/memory/flatten.h>

#include <new>
#include <utility>
#include <vector>

namespace ramie::detail {

struct cascade {
  static constexpr int deepest = 32;
  int depth = 0;
  std::vector<std::pair<void (*)(void*) noexcept, void*>> put_off;
};

namespace {

bool try_put_off(void (*destroy)(void*) noexcept, void* subject) noexcept {
  try {
    current_cascade->put_off.emplace_back(destroy, subject);
    return true;
  } catch (const std::bad_alloc&) {
    return false;
  }
}

}  // namespace

void destroy_flat(void (*destroy)(void*) noexcept, void* subject) noexcept {
  if (current_cascade != nullptr) {
    if (current_cascade->depth >= cascade::deepest && try_put_off(destroy, subject)) return;
    ++current_cascade->depth;
    destroy(subject);
    --current_cascade->depth;
    return;
  }
  cascade outermost;
  current_cascade = &outermost;
  destroy(subject);
  while (!outermost.put_off.empty()) {
    const auto [destroy_next, next] = outermost.put_off.back();
    outermost.put_off.pop_back();
    destroy_next(next);
  }
  current_cascade = nullptr;
}

}  // namespace ramie::detail
