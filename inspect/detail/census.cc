#include <ramie/inspect/detail/census.h>

#include <algorithm>

namespace ramie::detail {

bool census::take(executor& subject) {
  fibres.clear();
  bool all_parked = true;
  subject.for_each_registry(
      [&](registry& some) { some.for_each([&](fibre& each) { all_parked &= add(each); }); });
  std::ranges::reverse(fibres);
  return all_parked;
}

bool census::add(fibre& subject) {
  fibre_info& info = fibres.emplace_back();
  info.id = reinterpret_cast<std::uintptr_t>(&subject);
  info.name = subject.title();
  const freeze_guard parked(subject);
  info.stack = stack_from(parked.holds() || !subject.is_pooled() ? subject.top : frame_ptr());
  if (!parked.holds()) return false;

  notes_.clear();
  subject.blocked_on->describe(subject, notes_);
  for (const wait_note& note : notes_) {
    info.waits.push_back({note.kind, reinterpret_cast<std::uintptr_t>(note.subject),
                          std::string(note.name), note.value_type, note.readers, note.writers,
                          note.partner_left, note.sees_end});
  }
  return true;
}

census::shared_stack census::stack_from(frame_ptr top) {
  scratch_.clear();
  for (frame_ptr frame = top; frame; frame = frame->caller_frame) {
    const frame_place place(frame);
    if (scratch_.empty() || scratch_.back().first != place) scratch_.emplace_back(place, 0);
    ++scratch_.back().second;
  }
  shared_stack& known = stacks_[scratch_];
  if (known != nullptr) return known;

  // The library's own frames are left out, but for the top one of a stack that has no others.
  std::vector<frame_info> frames;
  const auto show = [&](const raw_stack::value_type& run) {
    const auto& [place, repeats] = run;
    frames.push_back({place.title(), place.file, place.line, repeats, place.shown_pc()});
  };
  for (const auto& run : scratch_) {
    if (!run.first.is_internal()) show(run);
  }
  if (frames.empty() && !scratch_.empty()) show(scratch_.front());
  known = std::make_shared<const std::vector<frame_info>>(std::move(frames));
  return known;
}

}  // namespace ramie::detail
