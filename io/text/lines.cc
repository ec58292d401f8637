#include <ramie/io/line_reader.h>
#include <ramie/io/text/line_steps.h>
#include <ramie/rtl/as_task.h>

namespace ramie::detail {
namespace {

struct refill_operation {
  static constexpr io_side side = io_side::input;
  static constexpr std::string_view verb = line_operation::verb;

  progress advance(open_file& file) const {
    return file.without_gap([&] { return refill(*splitter, file); });
  }
  static void result() noexcept {}

  line_splitter* splitter;
};

}  // namespace

flow lines_step::read_more(worker& self) {
  if (const auto* const path = std::get_if<std::filesystem::path>(&where_))
    where_ = io::open(*path);
  const io::stream& in = std::get<io::stream>(where_);
  origin_ = in.name();
  task<> job = as_task(descriptor_arm<refill_operation>(file_of(in), {&splitter_}));
  self.call(task_access::release(job));
  is_dry_ = false;
  return flow::waiting;
}

}  // namespace ramie::detail
