// A trace as Trace Event JSON.
#include <ramie/inspect/trace.h>

#include <algorithm>
#include <map>
#include <ostream>
#include <unordered_map>
#include <utility>
#include <vector>

namespace ramie {
namespace {

using detail::json_literal;
using detail::trace_slice;
using detail::trace_transfer;

// Where an arrow starts or ends.
struct anchor {
  const trace_slice* slice = nullptr;
  time_point at;
  time_point since;  // the beginning of that piece of the slice
};

// Each fibre's slices, in the order of time.
//
// Perfetto points an arrow away from whichever of its two slices began first. A reader that takes a
// value in mid-run may have begun before the writer did, so its slice is then cut at the transfer.
class timeline {
 public:
  void add(const trace_slice& slice) { slices_[slice.fibre].push_back(&slice); }

  void sort() {
    for (auto& [fibre, slices] : slices_) std::ranges::sort(slices, {}, &trace_slice::begin);
  }

  // Transfers are given to these two in the order of time.
  //
  // A value leaves its writer in the run that offered it, which may be long over.
  anchor sending(std::uintptr_t fibre, time_point at) {
    const auto& slices = slices_[fibre];
    const auto later = std::ranges::upper_bound(slices, at, {}, &trace_slice::begin);
    return later == slices.begin() ? anchor{} : inside(**std::prev(later), at);
  }

  // It reaches its reader in the run under way, or else in the next.
  anchor receiving(std::uintptr_t fibre, time_point at, const anchor& from) {
    if (from.slice == nullptr) return {};
    at = std::max(at, from.at + duration(1));
    const auto& slices = slices_[fibre];
    const auto next = std::ranges::upper_bound(slices, at, {}, &trace_slice::end);
    if (next == slices.end()) return {};
    if (inside(**next, at).since <= from.since) cuts_[*next].push_back(at);
    return inside(**next, at);
  }

  // Calls `visit` with each piece of a slice.
  template <class Visit>
  void for_each_piece(const trace_slice& slice, Visit visit) const {
    trace_slice piece = slice;
    if (const auto found = cuts_.find(&slice); found != cuts_.end()) {
      for (const time_point cut : found->second) {
        piece.end = cut;
        visit(piece);
        piece.begin = cut;
      }
    }
    piece.end = slice.end;
    visit(piece);
  }

 private:
  [[nodiscard]] anchor inside(const trace_slice& slice, time_point at) const {
    const auto found = cuts_.find(&slice);
    const time_point since = found != cuts_.end() ? found->second.back() : slice.begin;
    return {&slice, std::max(since, std::min(at, slice.end - duration(1))), since};
  }

  std::unordered_map<std::uintptr_t, std::vector<const trace_slice*>> slices_;
  std::unordered_map<const trace_slice*, std::vector<time_point>> cuts_;
};

// Numbers are made into text here, as the stream's locale might group their digits.
class json_writer {
 public:
  json_writer(std::ostream& out, time_point start) noexcept : out_(out), start_(start) {}

  void track(std::size_t worker) {
    begin("M", "\"thread_name\"", worker, start_);
    out_ << R"(,"args":{"name":"worker )" << std::to_string(worker) << "\"}}";
  }

  void slice(const trace_slice& run, const std::string& name) {
    std::string& title = titles_[run.place];
    if (title.empty()) title = run.place.title();
    const std::string from = run.place.file + (':' + std::to_string(run.place.line));
    begin("X", json_literal(name.empty() ? title : name), run.worker, run.begin);
    out_ << ",\"dur\":" << microseconds(run.end - run.begin) << R"(,"args":{"function":)"
         << json_literal(title);
    if (run.place.line != 0) out_ << ",\"from\":" << json_literal(from);
    if (const auto pc = run.place.shown_pc()) out_ << ",\"pc\":" << std::to_string(*pc);
    out_ << "}}";
  }

  void arrow(const anchor& from, const anchor& to) {
    const std::string id = R"(,"cat":"transfer","id":)" + std::to_string(++arrows_);
    begin("s", "\"transfer\"", from.slice->worker, from.at);
    out_ << id << '}';
    begin("f", "\"transfer\"", to.slice->worker, to.at);
    out_ << id << R"(,"bp":"e"})";
  }

  void notice(const std::string& text, time_point at) {
    begin("i", json_literal(text), 0, at);
    out_ << R"(,"s":"g"})";
  }

 private:
  static std::string microseconds(duration span) {
    const auto nanoseconds = std::max(span, duration::zero()) / std::chrono::nanoseconds(1);
    return std::to_string(nanoseconds / 1000) + '.' +
           std::to_string(1000 + nanoseconds % 1000).substr(1);
  }

  void begin(const char* phase, const std::string& name, std::size_t worker, time_point at) {
    out_ << std::exchange(separator_, ",\n") << R"({"ph":")" << phase << R"(","name":)" << name
         << R"(,"pid":1,"tid":)" << std::to_string(worker + 1)
         << ",\"ts\":" << microseconds(at - start_);
  }

  std::ostream& out_;
  time_point start_;
  const char* separator_ = "\n";
  std::size_t arrows_ = 0;
  std::map<detail::frame_place, std::string> titles_;
};

}  // namespace

void trace::write_json(std::ostream& out) const {
  out << R"({"displayTimeUnit":"ns","otherData":{"dropped_events":)" << std::to_string(dropped_)
      << R"(},"traceEvents":[)";
  json_writer json(out, start_);
  for (std::size_t worker = 0; worker < workers_; ++worker) json.track(worker);

  timeline runs;
  time_point end = start_;
  for (const auto& event : events_) {
    if (const auto* run = std::get_if<trace_slice>(&event)) {
      runs.add(*run);
      end = std::max(end, run->end);
    }
  }
  runs.sort();

  std::vector<std::pair<anchor, anchor>> arrows;
  std::map<std::pair<const void*, std::uint64_t>, anchor> in_buffers;
  for (const auto& event : events_) {
    const auto* move = std::get_if<trace_transfer>(&event);
    if (move == nullptr) continue;
    const std::pair token(move->channel, move->serial);
    if (move->writer != 0) in_buffers[token] = runs.sending(move->writer, move->at);
    if (move->reader == 0) continue;
    const anchor from = in_buffers[token];
    const anchor to = runs.receiving(move->reader, move->at, from);
    if (to.slice != nullptr) arrows.emplace_back(from, to);
    in_buffers.erase(token);
  }

  for (const auto& event : events_) {
    const auto* run = std::get_if<trace_slice>(&event);
    if (run == nullptr) continue;
    runs.for_each_piece(*run,
                        [&](const trace_slice& each) { json.slice(each, names_[run->name]); });
  }
  for (const auto& [from, to] : arrows) json.arrow(from, to);
  if (dropped_ > 0) json.notice("trace full: " + std::to_string(dropped_) + " events dropped", end);
  out << "\n]}\n";
}

}  // namespace ramie
