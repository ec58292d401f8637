// The sums of a profile that is being recorded, and how they become its rows.
#pragma once

#include <ramie/inspect/detail/flow_identity.h>
#include <ramie/inspect/profile.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <map>
#include <string_view>
#include <tuple>
#include <utility>

namespace ramie::detail {

// What a fibre spends its time on. It is `supervising` while it waits for fibres whose own time is
// being counted, such as its children.
enum class activity : std::uint8_t { busy, ready, starved, blocked, waiting, supervising };
inline constexpr std::size_t activities = 6;

// For how long there has been at least one of something.
struct presence {
  void enter(duration now) noexcept {
    if (count++ == 0) time -= now;
  }
  void leave(duration now) noexcept {
    if (--count == 0) time += now;
  }

  std::size_t count = 0;
  duration time{};  // valid while `count` is 0
};

// The sums for all the fibres that serve equal identities. A head is one whose identity is its own,
// and not its parent's.
struct account {
  flow_identity owner;
  presence live;
  std::size_t heads = 0;
  duration head_time{};
  std::array<duration, activities> times{};
  std::uint64_t values_in = 0;
  std::uint64_t values_out = 0;
};

// Its size is bounded: the last account takes every identity that finds no room.
class ledger {
 public:
  using index = std::uint32_t;
  static constexpr index most_accounts = 4096;

  [[nodiscard]] index find_or_open(const flow_identity& owner);

  // No fibre is live in any account.
  [[nodiscard]] profile to_profile(std::size_t workers) const;

  std::deque<account> accounts;
  std::map<std::pair<index, index>, std::uint64_t> flows;  // values, from one account to another
  presence live;

 private:
  using key = std::tuple<std::size_t, std::uint32_t, bool, std::string_view>;
  static key key_of(const flow_identity& owner) noexcept {
    return {owner.pipeline, owner.place, owner.is_helper, owner.name};
  }

  std::map<key, index> indices_;
};

}  // namespace ramie::detail
