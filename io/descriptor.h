// A file descriptor that fibres can wait for.
#pragma once

#include <ramie/io/file/descriptor_arm.h>

#include <memory>
#include <string>
#include <string_view>
#include <utility>

namespace ramie {
namespace io {
class descriptor;
}

namespace detail {

// Null if the descriptor is empty.
const std::shared_ptr<open_file>& file_of(const io::descriptor& handle) noexcept;

template <io_side Side>
struct await_ready_operation {
  static constexpr io_side side = Side;
  static constexpr std::string_view verb = Side == io_side::input ? "read" : "write to";

  static progress advance(const open_file& file) noexcept {
    return file.would_not_wait(Side) ? progress::done : progress::blocked;
  }
  static void result() noexcept {}
};

using readable_arm = descriptor_arm<await_ready_operation<io_side::input>>;
using writable_arm = descriptor_arm<await_ready_operation<io_side::output>>;

}  // namespace detail

namespace io {

// A counted handle, as a channel's end is: the descriptor is closed when the last copy goes. Copies
// may be used by the fibres of any schedulers and pools, also at once, and may outlive them.
class descriptor {
 public:
  descriptor() = default;
  explicit descriptor(std::shared_ptr<detail::open_file> file) noexcept : file_(std::move(file)) {}

  // Takes a descriptor over. Its flags stay as they are. `name` appears in errors and reports.
  [[nodiscard]] static descriptor adopt(int number, std::string_view name = {});

  // The same, but the caller closes it, once nothing here uses it any more.
  [[nodiscard]] static descriptor borrow(int number, std::string_view name = {});

  // Whether it has a descriptor that has not been closed.
  explicit operator bool() const noexcept { return file_ != nullptr && file_->is_open(); }

  // The number, or -1 if it has none.
  [[nodiscard]] int native_handle() const noexcept { return *this ? file_->number : -1; }

  [[nodiscard]] const std::string& name() const { return detail::require_file(file_).name; }

  // Awaited, or as arms of select: happen once a read, or a write, would not wait.
  [[gnu::noinline]] detail::readable_arm readable() const noexcept { return {file_, {}}; }
  [[gnu::noinline]] detail::writable_arm writable() const noexcept { return {file_, {}}; }

  // Closes it for every copy, from any thread. Whoever waits for it gets an error. Harmless twice.
  // It throws if the system reports a failure, which the last copy's destructor can only print.
  void close() const {
    if (file_ != nullptr) file_->close();
  }

 protected:
  std::shared_ptr<detail::open_file> file_;

 private:
  friend auto detail::file_of(const descriptor& handle) noexcept
      -> const std::shared_ptr<detail::open_file>&;
};

// The same waits, for a descriptor that belongs to other code and stays open meanwhile.
inline detail::readable_arm readable(int number) { return descriptor::borrow(number).readable(); }
inline detail::writable_arm writable(int number) { return descriptor::borrow(number).writable(); }

}  // namespace io
}  // namespace ramie
