#include <ramie/pipeline/detail/part_names.h>

#include <functional>
#include <utility>

namespace ramie::detail {
namespace {

std::size_t mix(std::size_t seed, std::size_t value) noexcept {
  return (seed ^ value) * 0x9e37'79b9'7f4a'7c15U + (seed >> 32U);
}

}  // namespace

void part_names::open(std::string name) {
  const std::size_t enclosing = open_.empty() ? no_name : open_.back();
  open_.push_back(name.empty() ? enclosing : names_.size());
  if (!name.empty()) names_.push_back({std::move(name), places_ + 1, 0});
}

// A name for exactly the parts that have just been named replaces theirs.
void part_names::close() {
  const std::size_t closed = open_.back();
  open_.pop_back();
  if (closed == (open_.empty() ? no_name : open_.back())) return;  // the name was empty
  given_name& outer = names_[closed];
  outer.last_place = places_;
  if (last_closed_ != no_name && names_[last_closed_].first_place == outer.first_place &&
      names_[last_closed_].last_place == places_) {
    names_[last_closed_].text = outer.text;
  } else {
    last_closed_ = closed;
  }
}

std::uint32_t part_names::add_part(std::string_view kind) {
  if (entries_.empty()) entries_.reserve(8);
  entries_.push_back({kind, ++places_, open_.empty() ? no_name : open_.back()});
  return static_cast<std::uint32_t>(entries_.size() - 1);
}

void part_names::set_branch(std::size_t number) noexcept {
  branch_ = number;
  if (entries_.empty()) places_ = 0;
}

std::vector<part_identity> part_names::identities(const part_identity* outer) const {
  constexpr std::size_t longest_prefix = 60;  // pipelines may nest to any depth
  std::string prefix;
  std::size_t pipeline = branch_;
  if (outer != nullptr) {
    prefix = (outer->name.size() > longest_prefix ? "..." : outer->name) + '/';
    pipeline = mix(mix(outer->pipeline, outer->place), branch_);
  }
  if (branch_ != 0) prefix += std::to_string(branch_) + '.';

  std::vector<part_identity> all;
  all.reserve(entries_.size());
  for (const entry& each : entries_) {
    part_identity& made = all.emplace_back();
    const bool is_named = each.name != no_name;
    made.name = is_named ? names_[each.name].text
                         : (prefix + std::to_string(each.place) + ' ').append(each.kind);
    made.place = each.place;
    made.row = is_named ? names_[each.name].first_place : each.place;
    pipeline = mix(pipeline, std::hash<std::string>()(made.name));
  }
  const bool is_branch = branch_ != 0 && outer != nullptr;
  for (part_identity& each : all) {
    each.pipeline = pipeline | 1U;
    each.family = is_branch ? mix(outer->pipeline, outer->place) : each.pipeline;
    each.branch = branch_;
  }
  return all;
}

}  // namespace ramie::detail
