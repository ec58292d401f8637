// The memory of the machine stacks that interop/stackful.h runs functions on.
//
// A stack is a block of the heap, and so is treated as a frame is: a pointer to one of its locals
// or waiters keeps its fibre, and a fibre that only its own stack leads to is abandoned. A mark
// procedure scans just the part in use, which also keeps the collector off the guards.
#include <ramie/gc/boehm.h>
#include <ramie/rtl/memory/collector.h>
#include <sys/mman.h>
#include <unistd.h>

#include <new>

namespace ramie::detail {
namespace {

constinit int stack_kind = 0;

GC_ms_entry* mark_stack(GC_word* address, GC_ms_entry* pushed, GC_ms_entry* limit,
                        GC_word /*environment*/) {
  const auto& block = *reinterpret_cast<const stack_block*>(address);
  if (block.seal != GC_HIDE_POINTER(address)) return pushed;
  auto** const top = reinterpret_cast<void**>(block.top);
  for (void** word = top - (block.in_use / sizeof(void*)); word != top; ++word) {
    pushed = GC_MARK_AND_PUSH(*word, pushed, limit, word);
  }
  return pushed;
}

// Makes a block fit for other uses. Gives false if its guards have to stay.
bool remove_guards(void* address) noexcept {
  static_cast<stack_block*>(address)->seal = 0;
  const auto page = static_cast<std::uintptr_t>(getpagesize());
  const auto begin = reinterpret_cast<std::uintptr_t>(address);
  const std::uintptr_t first = begin & -page;
  return mprotect(reinterpret_cast<void*>(first), begin + GC_size(address) - first,
                  PROT_READ | PROT_WRITE) == 0;
}

// For a stack whose frame is collected without being destroyed.
void remove_guards_when_lost(void* address) noexcept {
  const auto finalize = [](void* lost, void* /*data*/) {
    if (!remove_guards(lost)) remove_guards_when_lost(lost);
  };
  GC_register_finalizer_no_order(address, finalize, nullptr, nullptr, nullptr);
}

}  // namespace

void start_stack_blocks() noexcept {
  const GC_word descriptor = GC_MAKE_PROC(GC_new_proc(mark_stack), 0);
  stack_kind = static_cast<int>(GC_new_kind(GC_new_free_list(), descriptor, 0, 0));
}

stack_block* allocate_stack_block(std::size_t size) noexcept {
  before_allocation();
  keep_pace();
  void* const address = GC_generic_malloc(sizeof(stack_block) + size, stack_kind);
  if (address == nullptr) return nullptr;
  auto* const block = ::new (address) stack_block;
  block->seal = GC_HIDE_POINTER(address);
  remove_guards_when_lost(address);
  return block;
}

void free_stack_block(stack_block& block) noexcept {
  if (!remove_guards(&block)) return;
  GC_register_finalizer_no_order(&block, nullptr, nullptr, nullptr, nullptr);
  GC_free(&block);
}

}  // namespace ramie::detail
