#include <ramie/channels/select.h>
#include <ramie/io/line_reader.h>
#include <ramie/io/text/line_steps.h>
#include <ramie/pipeline/chain/interruption.h>
#include <ramie/rtl/as_task.h>

namespace ramie::detail {

// Another reader of the stream may have read ahead meanwhile.
struct lines_step::refill_operation {
  static constexpr io_side side = io_side::input;
  static constexpr std::string_view verb = line_operation::verb;

  progress advance(open_file& file) const {
    return file.without_gap([&] {
      const read_ahead::hold held(file.ahead());
      if (!held) return progress::deferred;
      const bool has_news = !held->empty() && step->dry_at_ != held->additions;
      if (has_news || step->splitter_.has_ended) return progress::done;
      return file.read_more(*held, step->splitter_.has_ended);
    });
  }
  static void result() noexcept {}

  lines_step* step;
};

namespace {

template <class Wait>
task<> dropping_result(Wait wait) {
  co_await wait;
}

}  // namespace

task<> lines_step::more() {
  if (in_.file == nullptr) {
    in_ = reading_reference(file_of(to_read(where_)));
    where_ = io::stream();
  }
  descriptor_arm<refill_operation> refill(in_.file, {this});
  if (stop == nullptr) return as_task(std::move(refill));
  return dropping_result(select_first(stop->in.read(), std::move(refill)));
}

void lines_step::note_dry(const read_ahead::hold& held) noexcept {
  is_dry_ = true;
  has_run_out_ = held && splitter_.has_ended;
  dry_at_ = held ? std::optional(held->additions) : std::nullopt;
}

bool lines_step::take_one(std::string& bytes_used) {
  const read_ahead::hold held(in_.file->ahead());
  const bool has_line = held && splitter_.take_into(line_, *held, in_.file->name);
  has_line ? void(bytes_used.append(splitter_.latest_bytes(*held))) : note_dry(held);
  return has_line;
}

task<> lines_step::send(lines_step self, writer_slot<std::string> out) {
  while (!self.has_run_out_) {
    task<> reading = self.more();
    co_await reading;
    for (undelivered_input line{*self.in_.file, {}}; self.take_one(line.bytes);
         line.bytes.clear()) {
      const bool has_readers = co_await out->offer(std::move(self.line_));
      if (!has_readers) co_return;
    }
  }
}

reader<std::string> reader_of(circuit& whole, pending<no_input, lines_step> values) {
  const auto start = [&](writer_slot<std::string> out) {
    return lines_step::send(std::move(values.last.logic), std::move(out));
  };
  return supply<std::string>({.part = values.last.part}, start).into_reader(whole);
}

}  // namespace ramie::detail
