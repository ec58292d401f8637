#include <ramie/channels/detail/channel_record.h>
#include <ramie/rtl/fibre/failures.h>
#include <ramie/rtl/worker/worker.h>

#include <memory>
#include <new>
#include <string>

namespace ramie::detail {

// An entry never changes, since a report may be reading the name. A failure gets one of its own.
struct channel_record::entry {
  std::string name{};
  std::exception_ptr error{};
  fibre_ref origin{};
  std::unique_ptr<entry> with_name{};
};

std::uintptr_t channel_record::named(std::string_view name) {
  return reinterpret_cast<std::uintptr_t>(new entry{.name = std::string(name)});
}

channel_record::entry* channel_record::entry_in(std::uintptr_t word) noexcept {
  static_assert(alignof(entry) > verdict_bits);
  return reinterpret_cast<entry*>(word & ~verdict_bits);
}

void channel_record::drop_entry() noexcept { delete entry_in(word()); }

std::string_view channel_record::name() const noexcept {
  const entry* const kept = entry_in(word());
  if (kept == nullptr) return {};
  return kept->with_name ? kept->with_name->name : kept->name;
}

std::exception_ptr channel_record::failure() const noexcept {
  const verdict how = outcome();
  if (how == verdict::out_of_memory) return std::make_exception_ptr(std::bad_alloc());
  return how == verdict::failed ? entry_in(word())->error : nullptr;
}

void channel_record::end_cleanly(verdict how) noexcept {
  std::uintptr_t open = word() & ~verdict_bits;
  word_.compare_exchange_strong(open, open | static_cast<std::uintptr_t>(how));
}

void channel_record::fail(const std::exception_ptr& error, fibre* origin) noexcept {
  std::uintptr_t open = word();
  if ((open & verdict_bits) != 0) return;
  auto* const made = new (std::nothrow) entry{.error = error};
  if (made == nullptr) {
    word_.compare_exchange_strong(open, open | static_cast<std::uintptr_t>(verdict::out_of_memory));
    return;
  }
  if (origin != nullptr) made->origin = fibre_ref(*origin);
  made->with_name.reset(entry_in(open));
  const auto word = reinterpret_cast<std::uintptr_t>(made);
  if (word_.compare_exchange_strong(open, word | static_cast<std::uintptr_t>(verdict::failed)))
    return;
  static_cast<void>(made->with_name.release());  // NOLINT(bugprone-unused-return-value)
  delete made;
}

void channel_record::throw_failure() const {
  if (!has_failed()) return;
  if (const entry* const kept = entry_in(word()); kept != nullptr && kept->origin)
    failure_store::note_read(*kept->origin, running_root(), kept->error);
  std::rethrow_exception(failure());
}

}  // namespace ramie::detail
