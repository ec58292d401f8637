// The rules of channels, as simply as they can be put: no waiters, no scheduler. A step is one
// fibre's action, or a read and a write together. The model decides whether some order of steps
// explains what the fibres of a real run saw.
#pragma once

#include <algorithm>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <set>
#include <vector>

namespace model {

enum class verb : std::uint8_t {
  read,
  next,
  try_read,
  drop_reader,
  write,
  offer,
  try_write,
  close,
  drop_writer,
};

struct action {
  verb what;
  int channel;
  int value = 0;  // positive, for a write

  [[nodiscard]] bool reads() const { return what <= verb::try_read; }
  [[nodiscard]] bool writes() const { return what >= verb::write && what <= verb::try_write; }
  [[nodiscard]] bool waits() const { return what != verb::try_read && what != verb::try_write; }
  [[nodiscard]] bool drops() const {
    return what == verb::drop_reader || what == verb::drop_writer;
  }
};

// A fibre holds one end for each drop in its script. Once reaped, it does nothing but its drops.
using script = std::vector<action>;

struct network {
  std::vector<std::size_t> capacities;
  std::vector<script> fibres;
};

enum class fate : std::uint8_t { finished, reaped, stuck };

// What one fibre saw: for each action that it completed, the value moved or else 0.
struct history {
  std::vector<int> results;
  fate end = fate::stuck;
};

class checker {
 public:
  checker(const network& net, const std::vector<history>& seen) : net_(net), seen_(seen) {}

  [[nodiscard]] bool explains() {
    const std::size_t channels = net_.capacities.size();
    return search({std::vector<std::size_t>(net_.fibres.size()),
                   std::vector<std::vector<int>>(channels), std::vector<int>(channels)});
  }

 private:
  struct state {
    std::vector<std::size_t> done;  // for each fibre, how many actions
    std::vector<std::vector<int>> buffers;
    std::vector<int> closed;
    auto operator<=>(const state&) const = default;
  };

  static constexpr int reaping = -1;

  [[nodiscard]] const action* upcoming(const state& now, std::size_t fibre) const {
    const script& all = net_.fibres[fibre];
    return now.done[fibre] < all.size() ? &all[now.done[fibre]] : nullptr;
  }

  [[nodiscard]] bool is_held(const state& now, verb drop, int channel) const {
    for (std::size_t fibre = 0; fibre < net_.fibres.size(); ++fibre) {
      const script& all = net_.fibres[fibre];
      for (std::size_t i = now.done[fibre]; i < all.size(); ++i) {
        if (all[i].what == drop && all[i].channel == channel) return true;
      }
    }
    return false;
  }

  // Advances the fibre, and gives whether the real one saw that result.
  [[nodiscard]] bool advance(state& now, std::size_t fibre, int result) const {
    const history& real = seen_[fibre];
    const std::size_t index = now.done[fibre]++;
    if (index < real.results.size()) return real.results[index] == result;
    return real.end == fate::reaped && (index > real.results.size() || result == reaping);
  }

  [[nodiscard]] bool is_dying(const state& now, std::size_t fibre) const {
    return now.done[fibre] > seen_[fibre].results.size();
  }

  // Calls `take(state, agrees)` for each step that `fibre` could make.
  template <class Take>
  void steps(const state& now, std::size_t fibre, Take take) const {
    const action* act = upcoming(now, fibre);
    if (act == nullptr) return;
    state after = now;
    std::vector<int>& buffer = after.buffers[act->channel];
    const auto alone = [&](int result) { take(after, advance(after, fibre, result)); };
    const auto at_end = [&] {
      alone(act->what == verb::read || act->what == verb::write ? reaping : 0);
    };
    const bool closed = now.closed[act->channel] != 0;

    if (is_dying(now, fibre) || act->drops()) return alone(0);
    if (act->what == verb::close) {
      after.closed[act->channel] = 1;
      return alone(0);
    }
    if (act->reads()) {
      if (!buffer.empty()) {
        const int oldest = buffer.front();
        buffer.erase(buffer.begin());
        return alone(oldest);
      }
      if (closed || !is_held(now, verb::drop_writer, act->channel)) return at_end();
    } else {
      if (closed || !is_held(now, verb::drop_reader, act->channel)) return at_end();
      if (buffer.size() < net_.capacities[act->channel]) {
        buffer.push_back(act->value);
        return alone(act->value);
      }
      if (buffer.empty()) rendezvous(now, fibre, *act, take);
    }
    if (!act->waits()) alone(0);
  }

  template <class Take>
  void rendezvous(const state& now, std::size_t writer, const action& write, Take take) const {
    for (std::size_t reader = 0; reader < net_.fibres.size(); ++reader) {
      const action* read = upcoming(now, reader);
      if (read == nullptr || is_dying(now, reader) || !read->reads() ||
          read->channel != write.channel || !(read->waits() || write.waits())) {
        continue;
      }
      state after = now;
      take(after, advance(after, writer, write.value) && advance(after, reader, write.value));
    }
  }

  // A run ends when no step is left, and then exactly the stuck fibres have actions to go.
  [[nodiscard]] bool search(const state& now) {
    if (!visited_.insert(now).second) return false;
    bool explained = false;
    bool is_final = true;
    for (std::size_t fibre = 0; fibre < net_.fibres.size(); ++fibre) {
      steps(now, fibre, [&](const state& after, bool agrees) {
        is_final = false;
        explained = explained || (agrees && search(after));
      });
      if (explained) return true;
      const history& real = seen_[fibre];
      const bool stuck = upcoming(now, fibre) != nullptr;
      is_final =
          is_final && stuck == (real.end == fate::stuck) && now.done[fibre] >= real.results.size();
    }
    return is_final;
  }

  const network& net_;
  const std::vector<history>& seen_;
  std::set<state> visited_;
};

}  // namespace model
