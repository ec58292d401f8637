#include <ramie/rtl/memory/flatten.h>

#include <new>
#include <utility>
#include <vector>

namespace ramie::detail {
namespace {

struct cascade {
  static constexpr int deepest = 32;
  int depth = 0;
  std::vector<std::pair<void (*)(void*) noexcept, void*>> put_off;
};

constinit thread_local cascade* current = nullptr;

bool try_put_off(void (*destroy)(void*) noexcept, void* subject) noexcept {
  try {
    current->put_off.emplace_back(destroy, subject);
    return true;
  } catch (const std::bad_alloc&) {
    return false;
  }
}

}  // namespace

void destroy_flat(void (*destroy)(void*) noexcept, void* subject) noexcept {
  if (current != nullptr) {
    if (current->depth >= cascade::deepest && try_put_off(destroy, subject)) return;
    ++current->depth;
    destroy(subject);
    --current->depth;
    return;
  }
  cascade outermost;
  current = &outermost;
  destroy(subject);
  while (!outermost.put_off.empty()) {
    const auto [destroy_next, next] = outermost.put_off.back();
    outermost.put_off.pop_back();
    destroy_next(next);
  }
  current = nullptr;
}

}  // namespace ramie::detail
