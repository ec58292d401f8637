#pragma once

#include <ramie/io/ending/exit_duty.h>
#include <ramie/io/stream.h>
#include <sys/stat.h>

#include <filesystem>
#include <optional>

namespace ramie::detail {

// Where the output goes that is meant for a path. For a regular file, or a new one, that is a draft
// in the same folder, which takes the path's place only in commit(). The draft has no name until
// then if the file system allows, so that not even a kill leaves anything behind.
class output_file {
 public:
  explicit output_file(std::filesystem::path file) noexcept : given_(std::move(file)) {}
  output_file(const output_file&) = delete;
  output_file& operator=(const output_file&) = delete;
  // Removes a draft that has not been committed, as exit() does.
  ~output_file() { remove_draft(); }

  // Gives the stream to write to. A named pipe waits for its reader.
  task<io::stream> open();
  // Once all has been written. It replaces nothing once exit() has stopped the children, since that
  // may be why the input has ended.
  task<> commit();

 private:
  void remove_draft() const noexcept;
  io::stream try_open();
  void make_draft(const std::optional<struct stat>& old);
  template <class Make>
  int name_draft(Make make);

  const std::filesystem::path given_;
  std::filesystem::path target_;      // with no link at its end
  io::stream draft_;                  // empty if the path is simply written to
  std::filesystem::path draft_name_;  // this and the next change under lock_process()
  std::uint32_t generation_ = 0;      // of the process that has named it
  bool replaces_ = false;

  exit_duty duty_{[this](exit_phase phase) {
    if (phase == exit_phase::settle_files) remove_draft();
  }};
};

}  // namespace ramie::detail
