// The calls of a parallel part, as the lanes of its conveyor make them.
#pragma once

#include <ramie/pipeline/chain/node.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>

namespace ramie::detail {

// What a slot of a conveyor holds. A result is kept beside its value, into which it may point.
enum class slot_state : std::uint8_t { empty, value, result };

// Neighbouring slots of a conveyor.
struct slot_block {
  std::uint64_t first = 0;  // the position of its first slot in the stream
  std::byte* values = nullptr;
  std::byte* results = nullptr;
  slot_state* states = nullptr;
};

// The batch that one lane is working through. The lane takes slots from the front, without a lock,
// and a lane that has run out of work may take some from the back. So a slow call holds up no
// other.
class lane_batch {
 public:
  // Gives whether there is another call to make, which is then that of `slot`.
  RAMIE_INLINE bool take_next() noexcept {
    // Release pairs with the acquire in take_back_half(), whose caller then sees the earlier
    // results.
    const std::uint64_t both = bounds_.fetch_add(1, std::memory_order_release);
    slot = static_cast<std::uint32_t>(both);
    return slot < both >> 32U && position() < cutoff->load(std::memory_order_relaxed);
  }

  // Release pairs with the acquire of whoever passes the result on.
  RAMIE_INLINE void note_result() noexcept {
    std::atomic_ref(block->states[slot]).store(slot_state::result, std::memory_order_release);
    finished_to = slot + 1;
  }

  [[nodiscard]] std::uint64_t position() const noexcept { return block->first + slot; }

  // The caller holds the conveyor's lock for these two.
  void assign(slot_block& in, std::uint32_t begin, std::uint32_t end) noexcept {
    block = &in;
    finished_to = begin;
    bounds_.store(std::uint64_t{end} << 32U | begin, std::memory_order_relaxed);
  }
  [[nodiscard]] bool take_back_half(lane_batch& thief) noexcept {
    for (std::uint64_t both = bounds_.load(std::memory_order_acquire);;) {
      const auto begin = static_cast<std::uint32_t>(both);
      const auto end = static_cast<std::uint32_t>(both >> 32U);
      if (begin >= end) return false;
      const std::uint32_t middle = begin + ((end - begin) / 2);
      if (bounds_.compare_exchange_weak(both, std::uint64_t{middle} << 32U | begin,
                                        std::memory_order_acquire)) {
        thief.assign(*block, middle, end);
        return true;
      }
    }
  }

  std::size_t lane = 0;
  slot_block* block = nullptr;
  std::uint32_t slot = 0;
  std::uint32_t finished_to = 0;
  const std::atomic<std::uint64_t>* cutoff = nullptr;  // no call starts at this position or later

 private:
  std::atomic<std::uint64_t> bounds_{0};  // the end, above the next slot
};

struct lane_limits {
  std::optional<std::size_t> width = std::nullopt;   // calls under way at once
  std::optional<std::size_t> window = std::nullopt;  // values taken but not yet passed on
  bool keeps_order = true;
  bool has_results = true;  // if not, the values before a failed one are of no use to anybody
};

class lane_work {
 public:
  lane_work(const lane_limits& limits, bool calls_wait, const value_kind& in,
            const value_kind& out) noexcept
      : limits(limits), calls_wait(calls_wait), value(&in), result(&out) {}
  lane_work(const lane_work&) = default;
  lane_work& operator=(const lane_work&) = delete;
  virtual ~lane_work() = default;

  // Before any call. The calls of one lane never overlap, and with `by_position` nor do those whose
  // positions are equal modulo `count`.
  virtual void prepare(std::size_t count, bool by_position) = 0;

  // Makes the calls of a batch, unless they wait. Gives `more` if it has come to the end.
  virtual flow call_all(lane_batch& own, meter& limit) = 0;
  // Otherwise, makes the call of the slot that has been taken.
  virtual task<> call_one(lane_batch& own) = 0;

  const lane_limits limits;
  const bool calls_wait;
  const value_kind* const value;
  const value_kind* const result;
};

}  // namespace ramie::detail
