// A mutex is a store of one permit that knows its holder.
#include <ramie/channels/mutex.h>
#include <ramie/rtl/continuation.h>

#include <array>
#include <atomic>
#include <cstdint>
#include <mutex>
#include <new>
#include <string>

namespace ramie {
namespace detail {
namespace {

// A guard that has been moved may outlive its holder, and a new fibre may then get the holder's
// address. This frame tells the two apart. It goes under the holder's stack, and so lasts exactly
// as long as the holder runs. A counted reference to the fibre would not do: a fibre that returned
// the guard would then keep itself, and the lock, for ever.
class fibre_tag final : public runtime_frame {
 public:
  static constexpr std::uint64_t none = 0;

  // Gives the fibre a tag unless it has one, and returns a stamp for was_tagged_by(), or `none` if
  // there is no memory. Only the first call walks down its stack.
  [[nodiscard]] static std::uint64_t stamp(fibre& subject) noexcept try {
    if (!has_tag(subject)) {
      bottom(subject)->caller_frame = frame_ptr(static_cast<hand_frame&>(*new fibre_tag));
      subject.life.fetch_or(fibre::tagged, std::memory_order_relaxed);
    }
    return next_serial.load(std::memory_order_relaxed);
  } catch (const std::bad_alloc&) {
    return none;
  }

  // Whether it had its tag when that stamp was given, and so is the fibre that had its address
  // then.
  [[nodiscard]] static bool was_tagged_by(const fibre& subject, std::uint64_t stamp) noexcept {
    return has_tag(subject) &&
           static_cast<fibre_tag&>(bottom(subject).hand_written()).serial_ < stamp;
  }

  step resume() override { return done(); }

 private:
  static bool has_tag(const fibre& subject) noexcept {
    return (subject.life.load(std::memory_order_relaxed) & fibre::tagged) != 0;
  }

  static frame_ptr bottom(const fibre& subject) noexcept {
    frame_ptr frame = subject.top;
    while (frame->caller_frame) frame = frame->caller_frame;
    return frame;
  }

  static inline constinit std::atomic<std::uint64_t> next_serial{1};
  const std::uint64_t serial_ = next_serial.fetch_add(1, std::memory_order_relaxed);
};

class mutex_store final : public permit_store {
 public:
  explicit mutex_store(std::string_view name) : permit_store(name, 1) {}

 private:
  void note_taker(const fibre* taker, std::source_location site) noexcept override {
    set_holder(taker, fibre_tag::none);
    site_ = site;
  }

  void note_move() noexcept override {
    // A guard may move under a channel's lock, where an inline child cannot be given a fibre.
    const bool is_fibre = this_worker != nullptr && !this_worker->is_in_inline_child();
    fibre* const mover = is_fibre ? this_worker->host() : nullptr;
    const std::uint64_t stamp =
        mover != nullptr && mover->top ? fibre_tag::stamp(*mover) : fibre_tag::none;
    const std::lock_guard guard(lock_);
    set_holder(stamp != fibre_tag::none ? mover : nullptr, stamp);
  }

  void set_holder(const fibre* holder, std::uint64_t stamp) noexcept {
    holder_ = holder;
    stamp_ = stamp;
    name_size_ =
        holder != nullptr ? holder->name().copy(holder_name_.data(), holder_name_.size()) : 0;
  }

  void check_waiter(const fibre& waiter) const override {
    if (&waiter != holder_) return;
    if (stamp_ != fibre_tag::none && !fibre_tag::was_tagged_by(waiter, stamp_)) return;
    misuse("a fibre locked mutex" + quoted(name_.text()) + ", which it already holds" + since() +
           "; release the guard first, or use a semaphore of 1 to hand a lock to another fibre");
  }

  [[nodiscard]] std::string describe() const override {
    const std::string holder = holder_ == nullptr ? "a plain thread"
                               : name_size_ == 0
                                   ? "a fibre"
                                   : "fibre" + quoted({holder_name_.data(), name_size_});
    return "lock mutex" + quoted(name_.text()) + ", held by " + holder + since();
  }

  [[nodiscard]] std::string since() const {
    return " (locked at " + std::string(site_.file_name()) + ':' + std::to_string(site_.line()) +
           ')';
  }

  // These are of the latest holder, which may be gone: `holder_` is only compared.
  const fibre* holder_ = nullptr;
  std::uint64_t stamp_ = fibre_tag::none;  // none while the guard is where lock() put it
  std::source_location site_;
  std::size_t name_size_ = 0;
  std::array<char, 96> holder_name_{};
};

}  // namespace
}  // namespace detail

mutex::mutex(std::string_view name)
    : permit_source(std::in_place_type<detail::mutex_store>, name) {}

}  // namespace ramie
