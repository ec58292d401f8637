// A trace as Trace Event JSON.
#include <ramie/sched/trace.h>

#include <algorithm>
#include <map>
#include <ostream>
#include <unordered_map>
#include <utility>

namespace ramie {
namespace {

using detail::json_literal;
using detail::trace_slice;
using detail::trace_transfer;

// Where an arrow starts or ends.
struct anchor {
  const trace_slice* slice = nullptr;
  time_point at;
};

// Each fibre's slices, in the order of time.
class timeline {
 public:
  void add(const trace_slice& slice) { slices_[slice.fibre].push_back(&slice); }

  void sort() {
    for (auto& [fibre, slices] : slices_) std::ranges::sort(slices, {}, &trace_slice::begin);
  }

  // A value leaves its writer in the run that offered it, which may be long over.
  anchor sending(std::uintptr_t fibre, time_point at) {
    const auto& slices = slices_[fibre];
    const auto later = std::ranges::upper_bound(slices, at, {}, &trace_slice::begin);
    return later == slices.begin() ? anchor{} : inside(**std::prev(later), at);
  }

  // It reaches its reader in the run under way, or else in the next.
  anchor receiving(std::uintptr_t fibre, time_point at) {
    const auto& slices = slices_[fibre];
    const auto next = std::ranges::lower_bound(slices, at, {}, &trace_slice::end);
    return next == slices.end() ? anchor{} : inside(**next, at);
  }

 private:
  static anchor inside(const trace_slice& slice, time_point at) noexcept {
    return {&slice, std::max(slice.begin, std::min(at, slice.end - duration(1)))};
  }

  std::unordered_map<std::uintptr_t, std::vector<const trace_slice*>> slices_;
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
    out_ << "}}";
  }

  void arrow(const anchor& from, const anchor& to) {
    if (from.slice == nullptr || to.slice == nullptr) return;
    const std::string id = R"(,"cat":"transfer","id":)" + std::to_string(++arrows_);
    begin("s", "\"transfer\"", from.slice->worker, from.at);
    out_ << id << '}';
    begin("f", "\"transfer\"", to.slice->worker, std::max(from.at, to.at));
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
      json.slice(*run, names_[run->name]);
      runs.add(*run);
      end = std::max(end, run->end);
    }
  }
  runs.sort();

  std::map<std::pair<const void*, std::uint64_t>, anchor> in_buffers;
  for (const auto& event : events_) {
    const auto* move = std::get_if<trace_transfer>(&event);
    if (move == nullptr) continue;
    const std::pair token(move->channel, move->serial);
    if (move->writer != 0) in_buffers[token] = runs.sending(move->writer, move->at);
    if (move->reader == 0) continue;
    json.arrow(in_buffers[token], runs.receiving(move->reader, move->at));
    in_buffers.erase(token);
  }

  if (dropped_ > 0) json.notice("trace full: " + std::to_string(dropped_) + " events dropped", end);
  out << "\n]}\n";
}

}  // namespace ramie
