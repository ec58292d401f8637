// The static storage and thread-locals of the program and its shared libraries, as roots.
//
// libgc would list the libraries with dl_iterate_phdr(), just before it stops the other threads.
// One of them could then unload a library that is on the list. And that call takes a lock, which
// may be held by a thread that is waiting for libgc's, or by one that a fork has left behind. So
// the libraries are found here instead, with no lock, while the other threads are stopped.
#include <link.h>
#include <linux/futex.h>
#include <ramie/gc/boehm.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <span>
#include <utility>

namespace ramie::detail {
namespace {

using segment = ElfW(Phdr);

constinit GC_push_other_roots_proc libgcs_push = nullptr;

// Calls `visit` with the bounds of each segment that can be written.
void for_each_writable(std::span<const segment> segments, ElfW(Addr) base,
                       void (*visit)(void* begin, void* end)) noexcept {
  for (const segment& each : segments) {
    if (each.p_type != PT_LOAD || (each.p_flags & PF_W) == 0) continue;
    auto* const begin = reinterpret_cast<std::byte*>(base + each.p_vaddr);
    visit(begin, begin + each.p_memsz);
  }
}

bool contains(std::span<const segment> segments, ElfW(Addr) offset) noexcept {
  return std::ranges::any_of(segments, [&](const segment& each) {
    return each.p_type == PT_LOAD && offset - each.p_vaddr < each.p_memsz;
  });
}

// Gives none if the library is gone: dlclose() unmaps it before it takes it off the list.
std::span<const segment> segments_of(const link_map& library) noexcept {
  const auto* const header = reinterpret_cast<const ElfW(Ehdr)*>(library.l_addr);
  std::uint32_t magic = 0;
  std::memcpy(&magic, ELFMAG, SELFMAG);
  if (peek(header, magic) != peeked::same) return {};
  const std::span segments(reinterpret_cast<const segment*>(library.l_addr + header->e_phoff),
                           header->e_phnum);
  const bool is_the_same = std::ranges::any_of(segments, [&](const segment& each) {
    return each.p_type == PT_DYNAMIC &&
           library.l_addr + each.p_vaddr == reinterpret_cast<ElfW(Addr)>(library.l_ld);
  });
  return is_the_same ? segments : std::span<const segment>();
}

// The first on the list is the program. libgc's own data points all over the heap, and is left out.
void push_libraries_and_stacks() {
  for (const link_map* each = _r_debug.r_map->l_next; each != nullptr; each = each->l_next) {
    const std::span<const segment> segments = segments_of(*each);
    if (contains(segments, reinterpret_cast<ElfW(Addr)>(libgcs_push) - each->l_addr)) continue;
    for_each_writable(segments, each->l_addr, GC_push_all);
  }
  push_stacks(libgcs_push);
}

}  // namespace

// A futex call that wakes nobody makes the comparison, and fails where a read would crash.
peeked peek(const void* address, std::uint32_t expected) noexcept {
  if (syscall(SYS_futex, address, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0L, address, expected) == 0) {
    return peeked::same;
  }
  return errno == EAGAIN ? peeked::different : peeked::unreadable;
}

void add_modules_to_roots() noexcept {
  const auto add_module = [](dl_phdr_info* module, std::size_t /*size*/, void* is_program) {
    const std::span segments(module->dlpi_phdr, module->dlpi_phnum);
    if (std::exchange(*static_cast<bool*>(is_program), false)) {
      for_each_writable(segments, module->dlpi_addr, GC_add_roots);
    }
    auto* const locals = static_cast<std::byte*>(module->dlpi_tls_data);
    for (const segment& each : segments) {
      if (each.p_type == PT_TLS && locals != nullptr) GC_add_roots(locals, locals + each.p_memsz);
    }
    return 0;
  };
  bool is_program = true;
  ::dl_iterate_phdr(add_module, &is_program);
  libgcs_push = GC_get_push_other_roots();
  GC_set_push_other_roots(push_libraries_and_stacks);
}

}  // namespace ramie::detail
