#include <ramie/inspect/detail/ledger.h>

#include <algorithm>
#include <set>
#include <vector>

namespace ramie::detail {
namespace {

duration times(duration span, double factor) noexcept {
  return std::chrono::duration_cast<duration>(span * factor);
}

// How many heads the account had at once, on average.
double width_of(const account& sums) noexcept {
  if (sums.live.time <= duration::zero()) return 1;
  return std::max(1.0, std::chrono::duration<double>(sums.head_time) / sums.live.time);
}

profile_row plain_row(const account& sums) {
  const auto time = [&](activity kind) { return sums.times[static_cast<std::size_t>(kind)]; };
  return {.name = sums.owner.name,
          .fibres = sums.heads,
          .values_in = sums.values_in,
          .values_out = sums.values_out,
          .busy = time(activity::busy),
          .starved = time(activity::starved),
          .blocked = time(activity::blocked),
          .waiting = time(activity::waiting),
          .ready = time(activity::ready)};
}

// Children may wait side by side, or beside a sibling that is starved. So the row's own work is no
// more than what is left of its heads' time.
void settle(profile_row& row, const account& sums, std::size_t workers) noexcept {
  const duration held_up = row.starved + row.blocked + row.ready;
  const bool passes_values = sums.owner.is_part() || row.values_in + row.values_out > 0;
  const duration work = row.busy + (passes_values ? row.waiting : duration::zero());
  row.load = std::max(times(std::min(work, sums.head_time - held_up), 1 / width_of(sums)),
                      row.busy / static_cast<duration::rep>(workers));
  // That adds the wait for children who have rows of their own.
  row.waiting = std::max(row.waiting, sums.head_time - held_up - row.busy);
}

// Adds the next of several parts that share a name.
void extend(profile_row& row, const profile_row& next, std::size_t workers) noexcept {
  row.fibres += next.fibres;
  row.values_out = next.values_out;
  row.busy += next.busy;
  row.starved += next.starved;
  row.blocked += next.blocked;
  row.waiting += next.waiting;
  row.ready += next.ready;
  row.load = std::max({row.load, next.load, row.busy / static_cast<duration::rep>(workers)});
}

// Puts each row after those that feed it, and otherwise keeps their order. A cycle is entered at
// its earliest row. The edges are sorted, before and after.
void sort_by_flow(profile& result) {
  const std::size_t count = result.rows.size();
  std::vector<std::size_t> feeders_left(count);
  for (const profile_edge& edge : result.edges) ++feeders_left[edge.to];
  std::set<std::pair<bool, std::size_t>> unplaced;  // those with no feeder left come first
  for (std::size_t row = 0; row < count; ++row) unplaced.emplace(feeders_left[row] > 0, row);

  std::vector<profile_row> sorted;
  std::vector<std::size_t> position(count);
  while (!unplaced.empty()) {
    const std::size_t row = unplaced.begin()->second;
    unplaced.erase(unplaced.begin());
    position[row] = sorted.size();
    sorted.push_back(std::move(result.rows[row]));
    for (const auto& edge : std::ranges::equal_range(result.edges, row, {}, &profile_edge::from)) {
      if (--feeders_left[edge.to] == 0 && unplaced.erase({true, edge.to}) > 0) {
        unplaced.emplace(false, edge.to);
      }
    }
  }
  result.rows = std::move(sorted);
  for (profile_edge& edge : result.edges)
    edge = {position[edge.from], position[edge.to], edge.values};
  std::ranges::sort(result.edges, {},
                    [](const profile_edge& e) { return std::pair(e.from, e.to); });
}

}  // namespace

ledger::index ledger::find_or_open(const flow_identity& owner) {
  if (const auto found = indices_.find(key_of(owner)); found != indices_.end())
    return found->second;
  if (accounts.size() + 1 >= most_accounts) {
    if (accounts.size() < most_accounts) accounts.emplace_back().owner.name = "(others)";
    return most_accounts - 1;
  }
  const auto opened = static_cast<index>(accounts.size());
  accounts.push_back({.owner = owner, .live = {}});
  indices_.emplace(key_of(accounts.back().owner), opened);
  return opened;
}

profile ledger::to_profile(std::size_t workers) const {
  // A pipeline's parts go together, where the first of them to run would be. So do the branches of
  // a merge or a tee, by their numbers, since on a pool any of them may be the first to run.
  std::map<std::size_t, index> first_of_family;
  std::map<std::size_t, index> first_of_pipeline;
  std::vector<std::tuple<index, std::size_t, index, std::uint32_t, bool, index>> order;
  for (index i = 0; i < accounts.size(); ++i) {
    const flow_identity& owner = accounts[i].owner;
    const auto first_in = [&](std::map<std::size_t, index>& firsts, std::size_t group) {
      return owner.is_part() ? firsts.try_emplace(group, i).first->second : i;
    };
    order.emplace_back(first_in(first_of_family, owner.family), owner.branch,
                       first_in(first_of_pipeline, owner.pipeline), owner.place, owner.is_helper,
                       i);
  }
  std::ranges::sort(order);

  profile result{.rows = {}, .edges = {}, .elapsed = live.time};
  std::map<key, std::size_t> row_named;
  std::vector<std::size_t> row_of(accounts.size());
  const flow_identity* latest = nullptr;
  std::size_t latest_row = 0;
  for (const auto& [family, branch, first, place, is_helper, i] : order) {
    const account& sums = accounts[i];
    const flow_identity& owner = sums.owner;
    // A helper comes straight after the fibres that it stands in for, if those have run.
    if (is_helper && latest != nullptr && latest->pipeline == owner.pipeline &&
        latest->place == place) {
      row_of[i] = latest_row;
      continue;
    }
    const auto [found, is_new] =
        row_named.try_emplace({owner.pipeline, owner.row, false, owner.name}, result.rows.size());
    latest = &owner;
    latest_row = row_of[i] = found->second;
    if (is_new) result.rows.emplace_back().name = owner.name;

    profile_row row = plain_row(sums);
    settle(row, sums, workers);
    if (is_new) result.rows.back().values_in = row.values_in;
    extend(result.rows[row_of[i]], row, workers);
  }

  std::map<std::pair<std::size_t, std::size_t>, std::uint64_t> between_rows;
  for (const auto& [ends, values] : flows) {
    const std::pair rows(row_of[ends.first], row_of[ends.second]);
    if (rows.first != rows.second) between_rows[rows] += values;
  }
  for (const auto& [rows, values] : between_rows) {
    result.edges.push_back({rows.first, rows.second, values});
  }
  sort_by_flow(result);
  return result;
}

}  // namespace ramie::detail
